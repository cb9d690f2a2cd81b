"""Whether a result can be trusted, and the reasons for any doubt."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.problems import parameters, unknown_function
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run import thresholds


class Status(NamedTuple):
    """How far a result can be trusted. `notes` are the warnings for the user.

    The `uncertainty` of a number is its standard error, and of a function its weights' covariance.
    `correlation` is that of the errors of the unknowns that are numbers, in their order.
    """

    error_estimate: float
    converged: bool
    notes: list[str]
    uncertainty: dict[str, Any]
    correlation: Float[np.ndarray, "numbers numbers"] | None = None


CAPS = ("steps", "seconds", "budget")


CONTRADICTION = "contradict each other"


_ON_BOUND = 1e-6


_ROUGH = 3e-3  # Of a function's variation, in the last fifth of its degrees.


def not_converged(problem: Problem, error: float, why: str) -> str:
    """The warning for a solution that is not to be trusted."""
    head = f"The solution has not converged: its error may be {error:.1g} of its variation."
    tail = " Its unknowns may be far off, and have no standard errors."
    return f"{head} {why}{tail if problem.unknowns else ''}"


def with_quadrature(tolerance: float, judged: Status, error: float) -> Status:
    """The verdict, if the integrals in the residuals add this error."""
    judged = judged._replace(error_estimate=math.hypot(judged.error_estimate, error))
    if error <= max(tolerance, thresholds.ROUGH_INTEGRAL):
        return judged
    note = (
        f"An integral's quadrature may add an error of {error:.1g}. Split the integral where its "
        "integrand jumps or is singular, or into parts of a few wavelengths each."
    )
    trusted = judged.converged and error <= max(tolerance, thresholds.TRUSTED)
    return judged._replace(converged=trusted, notes=[*judged.notes, note])


def with_complaints(judged: Status, complaints: Iterable[tuple[str, bool]]) -> Status:
    """The verdict with these notes. After a grave one the result is not to be trusted."""
    for note, grave in complaints:
        judged = judged._replace(notes=[*judged.notes, note])
        if grave:
            uncertainty = dict.fromkeys(judged.uncertainty, math.inf)
            judged = judged._replace(converged=False, uncertainty=uncertainty)
    return judged


def of_levels(problem: Problem, floating: Numbers) -> list[str]:
    """The warning for fields to which any constant can be added, if there are any."""
    if not floating.any():
        return []
    return [
        f"Nothing fixes the level of {_listed(np.array(problem.field_names)[floating])}: the "
        "solution holds up to an added constant, which was chosen to make its mean zero. For "
        "another level, pin its value with a Dirichlet or an At condition."
    ]


def correlation(
    problem: Problem, covariance: Numbers, change: Numbers
) -> Float[np.ndarray, "numbers numbers"]:
    """Of the numbers' errors. As in `of_unknowns`, the `change` still to come counts as error."""
    functions = parameters.functions(problem)
    spans = parameters.spans(problem)
    numbers = [span.start for name, span in spans.items() if name not in functions]
    moments = (np.asarray(covariance, float) + np.outer(change, change))[np.ix_(numbers, numbers)]
    deviations = np.sqrt(np.diag(moments)).clip(1e-150)
    return (moments + moments.T) / 2 / np.outer(deviations, deviations)


def of_unknowns(
    problem: Problem,
    values: np.ndarray,
    units: Numbers,
    covariance: Numbers,
    guessed: Numbers,
    change: np.ndarray,
) -> tuple[dict[str, Any], list[str], bool]:
    """Standard errors, warnings, and whether the data determine every unknown.

    The covariance, and the `change` that is still to come, are in `units`.
    """
    first = parameters.leading(problem)
    whole, weights = (
        np.asarray(covariance) * np.outer(units, units),
        parameters.named(problem, values),
    )
    # A function is as open as its level is: its prior holds all the rest.
    values, units, guessed, change = (
        np.asarray(a)[first] for a in (values, units, guessed, change)
    )
    covariance, bounds = covariance[np.ix_(first, first)], parameters.bounds(problem)[:, first]
    names, deviations = np.array(list(problem.unknowns)), np.sqrt(np.diag(covariance))
    standard_errors = units * np.hypot(deviations, change)
    on_bound = np.abs(values - bounds) <= _ON_BOUND * units
    open_ones = (guessed > thresholds.GUESSED) & ~on_bound.any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        tied = np.abs(covariance / np.outer(deviations, deviations)) > thresholds.TIED
    notes = []
    for group in sorted({tuple(names[row & open_ones]) for row in tied[open_ones]}):
        notes.append(
            f"The data cannot tell {_listed(group)} apart: only a combination of them is "
            "determined. Fix one of them, or measure something that separates them."
            if len(group) > 1
            else f"The data do not determine {_listed(group)}: fix it, or add measurements."
        )
    for side, unknown in np.argwhere(on_bound):
        notes.append(
            f"{_listed([names[unknown]])} ended on its {('lower', 'upper')[side]} bound, "
            f"{bounds[side, unknown]:g}, so it has no standard error. Widen the bounds, or check "
            "the equation."
        )
    standard_errors = np.where(open_ones | on_bound.any(axis=0), np.inf, standard_errors)
    uncertainty = dict(zip(names.tolist(), standard_errors.tolist(), strict=True))
    for name in parameters.functions(problem):
        if math.isfinite(uncertainty[name]):
            span = parameters.spans(problem)[name]
            uncertainty[name] = whole[span, span]
            notes += _of_detail(problem, name, weights[name], whole[span, span])
    return uncertainty, notes, not open_ones.any()


def _of_detail(
    problem: Problem, name: str, weights: np.ndarray, covariance: Numbers
) -> Iterator[str]:
    """The warning for a function whose series the data would have go on."""
    degrees = unknown_function.modes(parameters.functions(problem)[name]).sum(axis=1)
    last = degrees > 0.8 * degrees.max()
    least = max(_ROUGH * np.linalg.norm(weights[1:]), math.sqrt(np.diag(covariance)[last].sum()))
    if np.linalg.norm(weights[last]) > least:
        yield (
            f"The data show finer detail in {name!r} than its series holds, so its band is too "
            "narrow. Narrow its ranges, or state a jump with Piecewise."
        )


def _listed(names: Sequence[str] | np.ndarray) -> str:
    return " and ".join(repr(str(name)) for name in names)


_PROGRESS = 0.8  # The last third of a run has to bring its best figure down to this share.


def is_improving(figures: Float[np.ndarray, " n"], least: int) -> bool:
    """Whether a loss or an error fell in the last third of a run, or its last `least` entries.

    A run that is no longer than that has had no time to stall.
    """
    recent = max(len(figures) // 3, least)
    if len(figures) <= recent:
        return True
    figures = np.nan_to_num(figures, nan=np.inf, posinf=np.inf)
    return bool(figures[-recent:].min() < _PROGRESS * figures[:-recent].min())


def of_cap(stopped_by: str, improving: bool) -> str:
    """The sentence for a run that was stopped from outside. More helps only one that improves."""
    limit = "the default budget" if stopped_by == "budget" else f"`{stopped_by}`"
    if not improving:
        return f"Training was ended by {limit}, but had stopped improving before that."
    advice = {
        "budget": ": allow more `seconds`",
        "seconds": ": allow more",
        "steps": ": allow more",
    }
    return f"Training was cut short by {limit}{advice.get(stopped_by, '')}."
