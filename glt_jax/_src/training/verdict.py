"""Whether a result can be trusted, its standard errors, and the reasons for any doubt."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.objective import compatibility
from glt_jax._src.objective.linearization import Linearization
from glt_jax._src.objective.terms import EQUATION
from glt_jax._src.problems import parameters, probes, unknown_function
from glt_jax._src.training import causes, errors, smoothing
from glt_jax._src.training.budget import CAPS
from glt_jax._src.training.run_state import Solved
from glt_jax._src.training.setup import Setup
from glt_jax._src.training.stage import State

CONTRADICTION = "contradict each other"
_ON_BOUND = 1e-6
_ROUGH = 3e-3  # Of a function's variation, in the last fifth of its degrees.


class Verdict(NamedTuple):
    """How far a result can be trusted. `notes` are the warnings for the user.

    The `uncertainty` of a number is its standard error, and of a function its weights' covariance.
    `correlation` is that of the errors of the unknowns that are numbers, in their order.
    """

    error_estimate: float
    converged: bool
    notes: list[str]
    uncertainty: dict[str, Any]
    correlation: Float[np.ndarray, "numbers numbers"] | None = None


def judge(setup: Setup, windows: Sequence[Solved], stopped_by: str, improving: bool) -> Verdict:
    """The verdict on a solution of these windows, whose loss was still `improving` or not."""
    policy = setup.policy
    found = [errors.of(policy, window.state, window.linear) for window in windows]
    worst = int(np.argmax([each.numerical for each in found]))
    (_, state, linear), error = windows[worst], found[worst].numerical
    # Steps fit the fields to one batch of the data at a time, and so to a batch's noise.
    cap = policy.noisiest if errors.residual(linear) < policy.trusted else policy.unsatisfied
    noise = min(found[worst].statistical * math.sqrt(_batches(setup)), cap)
    converged = error <= max(setup.settings.tolerance, policy.trusted, noise)
    covariance, units = np.array(linear.covariance, float), state.scales.units
    if linear.reduced is not None and converged:
        averaged = smoothing.posterior(setup, windows[worst]).covariance() / np.outer(units, units)
        for name in parameters.functions(setup.problem):
            span = parameters.spans(setup.problem)[name]
            covariance[span, span] = averaged[span, span]
    change = pending_change(setup, linear)[1]
    of_them = covariance, linear.guessed, change
    uncertainty, notes, determined = of_unknowns(setup, state.unknowns, units, *of_them)
    notes += of_levels(setup, linear.floating)
    if not converged:
        # A standard error describes a minimum, and this is none.
        uncertainty = dict.fromkeys(uncertainty, math.inf)
        why = _why_not(setup, state, linear, error, stopped_by, improving)
        notes.insert(0, not_converged(setup, error, why))
    return Verdict(
        errors.overall(policy, windows),
        bool(converged and determined),
        notes,
        uncertainty,
        correlation(setup, covariance, change),
    )


def not_converged(setup: Setup, error: float, why: str) -> str:
    """The warning for a solution that is not to be trusted."""
    head = f"The solution has not converged: its error may be {error:.1g} of its variation."
    tail = " Its unknowns may be far off, and have no standard errors."
    return f"{head} {why}{tail if setup.problem.unknowns else ''}"


def with_quadrature(setup: Setup, judged: Verdict, error: float) -> Verdict:
    """The verdict, if the integrals in the residuals add this error."""
    judged = judged._replace(error_estimate=math.hypot(judged.error_estimate, error))
    if error <= max(setup.settings.tolerance, setup.policy.rough_integral):
        return judged
    note = (
        f"An integral's quadrature may add an error of {error:.1g}. Split the integral where its "
        "integrand jumps or is singular, or into parts of a few wavelengths each."
    )
    trusted = judged.converged and error <= max(setup.settings.tolerance, setup.policy.trusted)
    return judged._replace(converged=trusted, notes=[*judged.notes, note])


def with_complaints(judged: Verdict, complaints: Iterable[tuple[str, bool]]) -> Verdict:
    """The verdict with these notes. After a grave one the result is not to be trusted."""
    for note, grave in complaints:
        judged = judged._replace(notes=[*judged.notes, note])
        if grave:
            uncertainty = dict.fromkeys(judged.uncertainty, math.inf)
            judged = judged._replace(converged=False, uncertainty=uncertainty)
    return judged


def of_levels(setup: Setup, floating: Numbers) -> list[str]:
    """The warning for fields to which any constant can be added, if there are any."""
    if not floating.any():
        return []
    return [
        f"Nothing fixes the level of {_listed(np.array(setup.problem.field_names)[floating])}: the "
        "solution holds up to an added constant, which was chosen to make its mean zero. For "
        "another level, pin its value with a Dirichlet or an At condition."
    ]


def pending_change(setup: Setup, linear: Linearization) -> tuple[np.ndarray, np.ndarray]:
    """The correction of the unknowns, as the part to apply and the part that counts as error.

    Steps see only a batch of a large data set. The correction sees all of it, so it is applied.
    """
    change = np.where(linear.guessed > setup.policy.guessed, 0, linear.step.unknowns)
    return (change, 0 * change) if _batches(setup) > 1 else (0 * change, change)


def _why_not(
    setup: Setup,
    state: State,
    linear: Linearization,
    error: float,
    stopped_by: str,
    improving: bool,
) -> str:
    policy, losses, residual = setup.policy, errors.physics_losses(linear), errors.residual(linear)
    worst = max(losses, key=losses.__getitem__)
    if not math.isfinite(residual):
        return f"The residual of {worst} is NaN or infinite at some points."
    seen = f"The residual is {residual:.1g} of the size of its terms, and largest in {worst}"
    if worst in linear.peaks:
        seen += f", near {probes.describe(setup.problem.domain.axes, linear.peaks[worst])}"
    if residual > policy.unsatisfied:
        floor, involved = compatibility.defect(setup.ansatz, state.scales, state.unknowns)
        if floor > policy.contradicted * residual:
            return (
                f"{seen}. No function can do much better: {' and '.join(involved)} "
                f"{CONTRADICTION}, as their means cannot all be zero. Check that sources and "
                "fluxes balance, and that no two conditions disagree."
            )
    loose = residual < min(error / 100, policy.unsatisfied)
    unheld = f"The residual is only {residual:.1g}, but it does not hold the solution in place"
    missing = causes.of_looseness(setup.problem, setup.terms[EQUATION]) if loose else ""
    capped = stopped_by in (*CAPS, "callback")
    cap = causes.of_cap(stopped_by, improving) if capped else ""
    # A network that was stopped early may be near zero only because it began there.
    early = capped and improving and stopped_by != "budget"
    if not early and residual < policy.unsatisfied and errors.vanishes(policy, state, linear):
        return (
            "It is zero almost everywhere. If that is not what you expect, add the source, initial "
            "value or boundary value that drives it."
        )
    if missing:
        return f"{unheld}: {missing}."
    if loose:
        return f"{unheld}: so small a residual leaves room for that error. {cap}".strip()
    if capped and improving:
        return f"{seen}. {cap}"
    ended = "More training no longer helped." if stopped_by == "stall" else cap
    return (
        f"{seen}. {ended}".strip() + " Look there for a jump, a corner or fine detail, with "
        "solution.plot(). Try several `seeds`, or begin with an easier version of the problem."
    )


def correlation(
    setup: Setup, covariance: Numbers, change: Numbers
) -> Float[np.ndarray, "numbers numbers"]:
    """Of the numbers' errors. As in `of_unknowns`, the `change` still to come counts as error."""
    functions = parameters.functions(setup.problem)
    spans = parameters.spans(setup.problem)
    numbers = [span.start for name, span in spans.items() if name not in functions]
    moments = (np.asarray(covariance, float) + np.outer(change, change))[np.ix_(numbers, numbers)]
    deviations = np.sqrt(np.diag(moments)).clip(1e-150)
    return (moments + moments.T) / 2 / np.outer(deviations, deviations)


def of_unknowns(
    setup: Setup,
    values: np.ndarray,
    units: Numbers,
    covariance: Numbers,
    guessed: Numbers,
    change: np.ndarray,
) -> tuple[dict[str, Any], list[str], bool]:
    """Standard errors, warnings, and whether the data determine every unknown.

    The covariance, and the `change` that is still to come, are in `units`.
    """
    problem, first = setup.problem, parameters.leading(setup.problem)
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
    open_ones = (guessed > setup.policy.guessed) & ~on_bound.any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        tied = np.abs(covariance / np.outer(deviations, deviations)) > setup.policy.tied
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
            notes += _of_detail(setup, name, weights[name], whole[span, span])
    return uncertainty, notes, not open_ones.any()


def _of_detail(setup: Setup, name: str, weights: np.ndarray, covariance: Numbers) -> Iterator[str]:
    """The warning for a function whose series the data would have go on."""
    degrees = unknown_function.modes(parameters.functions(setup.problem)[name]).sum(axis=1)
    last = degrees > 0.8 * degrees.max()
    least = max(_ROUGH * np.linalg.norm(weights[1:]), math.sqrt(np.diag(covariance)[last].sum()))
    if np.linalg.norm(weights[last]) > least:
        yield (
            f"The data show finer detail in {name!r} than its series holds, so its band is too "
            "narrow. Narrow its ranges, or state a jump with Piecewise."
        )


def _batches(setup: Setup) -> float:
    """How many of a step's batches the data would fill."""
    return 1.0 if setup.data is None else len(setup.data.x) / setup.sizes[0].training.data_n


def _listed(names: Sequence[str] | np.ndarray) -> str:
    return " and ".join(repr(str(name)) for name in names)
