"""Whether a result can be trusted, its standard errors, and the reasons for any doubt."""

import math
from collections.abc import Sequence

import numpy as np

from glt_jax._src.forms import causes, compatibility
from glt_jax._src.forms.terms import EQUATION
from glt_jax._src.network.loss.linearization import Linearization
from glt_jax._src.network.training import errors, smoothing
from glt_jax._src.network.training.run_state import Solved
from glt_jax._src.network.training.setup import Setup
from glt_jax._src.network.training.stage import State
from glt_jax._src.problems import parameters, probes
from glt_jax._src.run import status, thresholds
from glt_jax._src.run.status import (
    CAPS,
    CONTRADICTION,
    Status,
    correlation,
    not_converged,
    of_levels,
    of_unknowns,
)


def judge(setup: Setup, windows: Sequence[Solved], stopped_by: str, improving: bool) -> Status:
    """The verdict on a solution of these windows, whose loss was still `improving` or not."""
    policy = setup.policy
    found = [errors.of(policy, window.state, window.linear) for window in windows]
    worst = int(np.argmax([each.numerical for each in found]))
    (_, state, linear), error = windows[worst], found[worst].numerical
    # Steps fit the fields to one batch of the data at a time, and so to a batch's noise.
    cap = (
        policy.noisiest if errors.residual(linear) < thresholds.TRUSTED else thresholds.UNSATISFIED
    )
    noise = min(found[worst].statistical * math.sqrt(_batches(setup)), cap)
    converged = error <= max(setup.settings.tolerance, thresholds.TRUSTED, noise)
    covariance, units = np.array(linear.covariance, float), state.scales.units
    if linear.reduced is not None and converged:
        averaged = smoothing.posterior(setup, windows[worst]).covariance() / np.outer(units, units)
        for name in parameters.functions(setup.problem):
            span = parameters.spans(setup.problem)[name]
            covariance[span, span] = averaged[span, span]
    change = pending_change(setup, linear)[1]
    of_them = covariance, linear.guessed, change
    uncertainty, notes, determined = of_unknowns(setup.problem, state.unknowns, units, *of_them)
    notes += of_levels(setup.problem, linear.floating)
    if not converged:
        # A standard error describes a minimum, and this is none.
        uncertainty = dict.fromkeys(uncertainty, math.inf)
        why = _why_not(setup, state, linear, error, stopped_by, improving)
        notes.insert(0, not_converged(setup.problem, error, why))
    return Status(
        errors.overall(policy, windows),
        bool(converged and determined),
        notes,
        uncertainty,
        correlation(setup.problem, covariance, change),
    )


def pending_change(setup: Setup, linear: Linearization) -> tuple[np.ndarray, np.ndarray]:
    """The correction of the unknowns, as the part to apply and the part that counts as error.

    Steps see only a batch of a large data set. The correction sees all of it, so it is applied.
    """
    change = np.where(linear.guessed > thresholds.GUESSED, 0, linear.step.unknowns)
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
    if residual > thresholds.UNSATISFIED:
        floor, involved = compatibility.defect(setup.ansatz, state.scales, state.unknowns)
        if floor > policy.contradicted * residual:
            return (
                f"{seen}. No function can do much better: {' and '.join(involved)} "
                f"{CONTRADICTION}, as their means cannot all be zero. Check that sources and "
                "fluxes balance, and that no two conditions disagree."
            )
    loose = residual < min(error / 100, thresholds.UNSATISFIED)
    unheld = f"The residual is only {residual:.1g}, but it does not hold the solution in place"
    missing = causes.of_looseness(setup.problem, setup.terms[EQUATION]) if loose else ""
    capped = stopped_by in (*CAPS, "callback")
    cap = status.of_cap(stopped_by, improving) if capped else ""
    # A network that was stopped early may be near zero only because it began there.
    early = capped and improving and stopped_by != "budget"
    if not early and residual < thresholds.UNSATISFIED and errors.vanishes(policy, state, linear):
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


def _batches(setup: Setup) -> float:
    """How many of a step's batches the data would fill."""
    return 1.0 if setup.data is None else len(setup.data.x) / setup.sizes[0].training.data_n
