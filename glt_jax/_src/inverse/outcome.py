"""What a fit to data has found, and how far that can be trusted."""

import math
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import estimate, outcome
from glt_jax._src.inverse import policy
from glt_jax._src.inverse.comparison import Comparison
from glt_jax._src.inverse.run_state import FitRun, Trial
from glt_jax._src.problems import parameters
from glt_jax._src.run import status, thresholds
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Status

_UNDETERMINED = (
    "To fit data, patches need conditions that determine the solution once the unknowns are given. "
    "State a missing boundary value as an Unknown or an UnknownFunction, or set method to "
    '"network".'
)
_TRIALS = 4  # In which a fit that is still under way lowers its misfit.


def of(comparison: Comparison, run: FitRun, unfinished: str = "interrupt") -> Outcome:
    """The outcome of a run. `unfinished` stands for the reason if it has not stopped."""
    problem, trial = comparison.problem, run.best or run.accepted
    unknowns, goal = (trial.misfit.unknowns, trial.goal) if trial else (run.unknowns, run.goal)
    forward = trial.forward if trial else run.forward
    forward = replace(forward, stopped_by=forward.stopped_by or run.stopped_by)
    found = outcome.of(comparison.problem_at(unknowns, goal), forward)
    judged = found.status._replace(uncertainty=dict.fromkeys(problem.unknowns, math.inf))
    if not run.stopped_by:
        judged = outcome.unchecked(problem)
    elif run.best and judged.converged:
        judged = _judged(comparison, run.best, judged)
        if run.stopped_by != "tolerance" and not run.best.fits:
            note = f"The search for a better fit did not end. {_of_cap(run, improving=True)}"
            judged = judged._replace(notes=[*judged.notes, note])
    elif not run.best:
        why = _why_unsettled(comparison, run)
        note = f"The solution has not converged: the fit to the data has not settled. {why}"
        judged = judged._replace(error_estimate=math.inf, converged=False, notes=[note])
    columns = dict(zip(("step", "seconds", "loss"), run.history.T, strict=False))
    return found._replace(
        steps=run.step,
        loss=comparison.loss(trial) + found.loss if trial else math.inf,
        stopped_by=run.stopped_by or unfinished,
        unknowns=parameters.stored(problem, unknowns),
        status=judged,
        history=columns | parameters.history(problem, run.history[:, 3:]),
    )


def fits(run: FitRun) -> bool:
    """Whether it has settled on unknowns that explain the data, and that the solution feels."""
    if run.best is None or not run.best.fits or run.best.error > policy.USABLE:
        return False
    return run.best.tangents.size == 0 or bool(run.best.misfit.triangles[..., :-1].any())


def _why_unsettled(comparison: Comparison, run: FitRun) -> str:
    """For a fit of which no start came to an end."""
    if run.stopped_by == "stall":
        return f"The unknowns were still moving after {policy.MOST_TRIALS} trials."
    if run.stopped_by != "failure":
        return _of_cap(run, _is_under_way(run))
    if len(run.history):
        return "No step from the last values could be solved for and lowered the misfit."
    slabs = run.forward.best.slabs if run.forward.best else run.forward.marched
    trusted = thresholds.TRUSTED
    if any(slab.loose > trusted or slab.floating.any() for slab in slabs):
        return _UNDETERMINED
    return (
        "The equation could not be solved with the first guess at the unknowns. Improve the guess, "
        'or set method to "network".'
    )


def _is_under_way(run: FitRun) -> bool:
    """Whether it has data still to take up, is about to settle, or has been lowering its misfit."""
    if run.accepted is None or run.accepted.horizon < 1 or run.expected < policy.NEAR_ENOUGH:
        return True
    return status.is_improving(run.history[:, 2], _TRIALS)


def _of_cap(run: FitRun, improving: bool) -> str:
    if run.stopped_by == "memory":
        return "A forward solve would not fit in memory."
    return status.of_cap(run.stopped_by, improving)


def _judged(comparison: Comparison, trial: Trial, forward: Status) -> Status:
    """The verdict on the forward solve, with what the noise leaves open."""
    assert trial.forward.best is not None
    if not len(unknowns := trial.misfit.unknowns):
        return forward
    posterior, patch_problem = comparison.posterior(trial, ambition=0), comparison.patch_problem
    covariance, units = posterior.covariance(), posterior.units
    relative = covariance / np.outer(units, units)
    guessed = np.diag(relative) / policy.OPEN**2
    uncertainty, notes, determined = status.of_unknowns(
        patch_problem.formulation.problem, unknowns, units, relative, guessed, 0 * unknowns
    )
    variances = np.sum(trial.tangents @ covariance * trial.tangents, axis=2).mean(axis=1)
    noise = estimate.relative(patch_problem, trial.forward.best.slabs, np.sqrt(variances.clip(0)))
    error = math.hypot(forward.error_estimate, noise)
    correlation = status.correlation(patch_problem.formulation.problem, relative, 0 * unknowns)
    return Status(error, determined, [*forward.notes, *notes], uncertainty, correlation)
