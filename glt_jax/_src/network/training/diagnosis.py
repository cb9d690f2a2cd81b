"""The status of a trained network: whether it has converged, and if not, the likely cause."""

import math
from collections.abc import Sequence

import numpy as np

from glt_jax._src.forms import compatibility
from glt_jax._src.network.loss.linearization import Linearization
from glt_jax._src.network.training import errors, smoothing
from glt_jax._src.network.training.run_state import Solved
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.network.training.stage import TrainingState
from glt_jax._src.problems import parameters, probes
from glt_jax._src.run import identification, notes, thresholds
from glt_jax._src.run.status import Code, Status
from glt_jax._src.run.stops import CAPS, Stop


def status(
    setup: NetworkSetup, windows: Sequence[Solved], stopped_by: str, improving: bool
) -> Status:
    """That of a solution of these windows, whose loss was still `improving` or not."""
    problem = setup.problem
    found = [errors.of(setup.policy, window.state, window.linear) for window in windows]
    worst = int(np.argmax([each.numerical for each in found]))
    _, state, linear = windows[worst]
    error = found[worst].numerical
    # Steps fit the fields to one batch of the data at a time, and so to a batch's noise.
    satisfied = errors.residual(linear) < thresholds.TRUSTED
    most_noise = setup.policy.noisiest if satisfied else thresholds.UNSATISFIED
    noise = min(found[worst].statistical * math.sqrt(_batches(setup)), most_noise)
    converged = error <= max(thresholds.trusted(setup.settings.tolerance), noise)
    covariance = np.array(linear.covariance, float)
    units = state.scales.units
    if linear.reduced is not None and converged:
        averaged = smoothing.posterior(setup, windows[worst]).covariance() / np.outer(units, units)
        for name in parameters.functions(problem):
            span = parameters.spans(problem)[name]
            covariance[span, span] = averaged[span, span]
    overall = errors.overall(setup.policy, windows)
    change = pending_change(setup, linear)[1]
    result = identification.status(
        problem, overall, state.unknowns, units, covariance, linear.guessed, change
    )
    result = result.with_notes(*notes.of_levels(problem, linear.null_constants))
    if converged:
        return result
    contradiction = _contradiction(setup, state, linear)
    if contradiction:
        return result.with_headline(
            notes.inaccurate(problem, error, contradiction, Code.CONTRADICTION)
        )
    why = _why_not(setup, state, linear, error, stopped_by, improving)
    return result.with_headline(notes.inaccurate(problem, error, why))


def pending_change(setup: NetworkSetup, linear: Linearization) -> tuple[np.ndarray, np.ndarray]:
    """The correction of the unknowns, as the part to apply and the part that counts as error.

    Steps see only a batch of a large data set. The correction sees all of it, so it is applied.
    """
    change = np.where(linear.guessed > thresholds.GUESSED, 0, linear.step.unknowns)
    return (change, 0 * change) if _batches(setup) > 1 else (0 * change, change)


def _contradiction(setup: NetworkSetup, state: TrainingState, linear: Linearization) -> str:
    """The sentences for a residual that no function could lower much, if it is one."""
    residual = errors.residual(linear)
    if not thresholds.UNSATISFIED < residual < math.inf:
        return ""
    floor, involved = compatibility.defect(setup.ansatz, state.scales, state.unknowns)
    if not floor > setup.policy.contradicted * residual:
        return ""
    return (
        f"{_of_residual(setup, linear)} No function can do much better: {' and '.join(involved)} "
        "contradict each other, as their means cannot all be zero. Check that sources and "
        "fluxes balance, and that no two conditions disagree."
    )


def _of_residual(setup: NetworkSetup, linear: Linearization) -> str:
    """The sentence on how large it is, and where."""
    losses = errors.physics_losses(linear)
    residual = errors.residual(linear)
    worst = max(losses, key=losses.__getitem__)
    if not math.isfinite(residual):
        return f"The residual of {worst} is NaN or infinite at some points."
    seen = f"The residual is {residual:.1g} of the size of its terms, and largest in {worst}"
    if worst in linear.peaks:
        seen += f", near {probes.describe(setup.problem.domain.axes, linear.peaks[worst])}"
    return f"{seen}."


def _why_not(
    setup: NetworkSetup,
    state: TrainingState,
    linear: Linearization,
    error: float,
    stopped_by: str,
    improving: bool,
) -> str:
    residual = errors.residual(linear)
    seen = _of_residual(setup, linear)
    if not math.isfinite(residual):
        return seen
    capped = stopped_by in (*CAPS, Stop.CALLBACK)
    cap = notes.of_cap(stopped_by, improving) if capped else ""
    # A network that was stopped early may be near zero only because it began there.
    early = capped and improving and stopped_by != Stop.BUDGET
    satisfied = residual < thresholds.UNSATISFIED
    if satisfied and not early and errors.vanishes(setup.policy, state, linear):
        return (
            "It is zero almost everywhere. If that is not what you expect, add the source, initial "
            "value or boundary value that drives it."
        )
    if satisfied and residual < error / 100:
        head = f"The residual is only {residual:.1g}, but it does not hold the solution in place"
        missing = setup.formulation.coverage.missing
        if missing:
            return f"{head}: {missing}."
        return f"{head}: so small a residual leaves room for that error. {cap}".strip()
    if capped and improving:
        return f"{seen} {cap}"
    ended = "More training no longer helped." if stopped_by == Stop.STALL else cap
    return (
        f"{seen} {ended}".strip() + " Look there for a jump, a corner or fine detail, with "
        "solution.plot(). Try several `seeds`, or begin with an easier version of the problem."
    )


def _batches(setup: NetworkSetup) -> float:
    """How many of a step's batches the data would fill."""
    return 1.0 if setup.data is None else len(setup.data.x) / setup.sizes[0].training.data_n
