"""The standard errors of identified unknowns, and warnings for those that the data leave open."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.problems import parameters, unknown_function
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run import thresholds
from glt_jax._src.run.notes import listed
from glt_jax._src.run.status import Code, Note, Status

_ON_BOUND = 1e-6
_ROUGH = 3e-3  # Of a function's variation, in the last fifth of its degrees.


def status(
    problem: Problem,
    error: float,
    values: Float[np.ndarray, " unknowns"],
    units: Numbers,
    covariance: Numbers,
    guessed: Numbers,
    change: Numbers,
) -> Status:
    """That of a solution with this error. It has converged if the data determine every unknown.

    The standard error of unknown i is unitᵢ √(Cᵢᵢ + changeᵢ²).

    Args:
        covariance, change: C, and the correction that is still to come, both in `units`.
        guessed: The share of each variance that only the damping keeps finite.
    """
    units = np.asarray(units)
    covariance = np.asarray(covariance)
    change = np.asarray(change)
    # A function is as open as its level is: its prior holds all the rest.
    first = parameters.leading(problem)
    names = np.array(list(problem.unknowns))
    bounds = parameters.bounds(problem)[:, first]
    on_bound = np.abs(np.asarray(values)[first] - bounds) <= _ON_BOUND * units[first]
    undetermined = (np.asarray(guessed)[first] > thresholds.GUESSED) & ~on_bound.any(axis=0)
    errors = units[first] * np.hypot(np.sqrt(np.diag(covariance)[first]), change[first])
    errors = np.where(undetermined | on_bound.any(axis=0), np.inf, errors)
    uncertainty = dict(zip(names.tolist(), errors.tolist(), strict=True))
    notes = [
        *_of_undetermined(names, undetermined, covariance[np.ix_(first, first)]),
        *_of_bounds(names, on_bound, bounds),
    ]
    for name in parameters.functions(problem):
        if math.isfinite(uncertainty[name]):
            span = parameters.spans(problem)[name]
            uncertainty[name] = covariance[span, span] * np.outer(units[span], units[span])
            weights = parameters.named(problem, values)[name]
            notes += _of_detail(problem, name, weights, uncertainty[name])
    correlation = _correlation(problem, covariance, change)
    return Status(error, not undetermined.any(), notes, uncertainty, correlation)


def _correlation(
    problem: Problem, covariance: Numbers, change: Numbers
) -> Float[np.ndarray, "numbers numbers"]:
    """Mᵢⱼ / √(Mᵢᵢ Mⱼⱼ) with M = C + change changeᵀ, for the unknowns that are numbers."""
    functions = parameters.functions(problem)
    spans = parameters.spans(problem)
    numbers = [span.start for name, span in spans.items() if name not in functions]
    moments = (np.asarray(covariance, float) + np.outer(change, change))[np.ix_(numbers, numbers)]
    deviations = np.sqrt(np.diag(moments)).clip(1e-150)
    return (moments + moments.T) / 2 / np.outer(deviations, deviations)


def _of_undetermined(
    names: np.ndarray, undetermined: Bool[np.ndarray, " names"], covariance: Numbers
) -> Iterator[Note]:
    """One warning for each group of them whose errors are correlated."""
    deviations = np.sqrt(np.diag(covariance))
    with np.errstate(divide="ignore", invalid="ignore"):
        correlated = np.abs(covariance / np.outer(deviations, deviations)) > thresholds.TIED
    for group in sorted({tuple(names[row & undetermined]) for row in correlated[undetermined]}):
        if len(group) > 1:
            text = (
                f"The data cannot tell {listed(group)} apart: only a combination of them is "
                "determined. Fix one of them, or measure something that separates them."
            )
        else:
            text = f"The data do not determine {listed(group)}: fix it, or add measurements."
        yield Note(Code.UNDETERMINED, text)


def _of_bounds(
    names: np.ndarray, on_bound: Bool[np.ndarray, "2 names"], bounds: Float[np.ndarray, "2 names"]
) -> Iterator[Note]:
    for side, unknown in np.argwhere(on_bound):
        text = (
            f"{listed([names[unknown]])} ended on its {('lower', 'upper')[side]} bound, "
            f"{bounds[side, unknown]:g}, so it has no standard error. Widen the bounds, or check "
            "the equation."
        )
        yield Note(Code.RANGE, text)


def _of_detail(
    problem: Problem, name: str, weights: np.ndarray, covariance: Numbers
) -> Iterator[Note]:
    """The warning for a function whose series the data would have go on."""
    degrees = unknown_function.modes(parameters.functions(problem)[name]).sum(axis=1)
    last = degrees > 0.8 * degrees.max()
    least = max(_ROUGH * np.linalg.norm(weights[1:]), math.sqrt(np.diag(covariance)[last].sum()))
    if np.linalg.norm(weights[last]) > least:
        text = (
            f"The data show finer detail in {name!r} than its series holds, so its band is too "
            "narrow. Narrow its ranges, or state a jump with Piecewise."
        )
        yield Note(Code.RANGE, text)
