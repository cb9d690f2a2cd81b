"""What a fit to data has found, and how far that can be trusted."""

import math
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import estimate, outcome
from glt_jax._src.inverse import policy
from glt_jax._src.inverse.comparison import Comparison
from glt_jax._src.inverse.run_state import FitRun, Trial
from glt_jax._src.problems import parameters
from glt_jax._src.run import identification, notes, status, thresholds
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Code, Note, Status
from glt_jax._src.run.stops import Stop

_UNDETERMINED = (
    "To fit data, patches need conditions that determine the solution once the unknowns are given. "
    "State a missing boundary value as an Unknown or an UnknownFunction, or set method to "
    '"network".'
)
_TRIALS = 4  # In which a fit that is still under way lowers its misfit.


def of(comparison: Comparison, run: FitRun, unfinished: str = Stop.INTERRUPT) -> Outcome:
    """The outcome of a run. `unfinished` stands for the reason if it has not stopped."""
    problem = comparison.problem
    trial = run.best or run.accepted
    unknowns = trial.misfit.unknowns if trial else run.unknowns
    latest = trial or run
    forward = replace(latest.forward, stopped_by=latest.forward.stopped_by or run.stopped_by)
    found = outcome.of(comparison.problem_at(unknowns, latest.goal), forward)
    columns = dict(zip(("step", "seconds", "loss"), run.history.T, strict=False))
    return found._replace(
        steps=run.step,
        loss=comparison.loss(trial) + found.loss if trial else math.inf,
        stopped_by=run.stopped_by or unfinished,
        unknowns=parameters.stored(problem, unknowns),
        status=_status(comparison, run, found.status),
        history=columns | parameters.history(problem, run.history[:, 3:]),
    )


def fits(run: FitRun) -> bool:
    """Whether it has settled on unknowns that explain the data, and that the solution feels."""
    if run.best is None or not run.best.fits or run.best.error > policy.USABLE:
        return False
    return run.best.tangents.size == 0 or bool(run.best.misfit.triangles[..., :-1].any())


def _why_unsettled(comparison: Comparison, run: FitRun) -> str:
    """For a fit of which no start came to an end."""
    if run.stopped_by == Stop.STALL:
        return f"The unknowns were still moving after {policy.MOST_TRIALS} trials."
    if run.stopped_by != Stop.FAILURE:
        return _of_cap(run, _is_under_way(run))
    if len(run.history):
        return "No step from the last values could be solved for and lowered the misfit."
    slabs = run.forward.best.slabs if run.forward.best else run.forward.marched
    if any(slab.null_share > thresholds.TRUSTED or slab.null_constants.any() for slab in slabs):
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
    if run.stopped_by == Stop.MEMORY:
        return "A forward solve would not fit in memory."
    return notes.of_cap(run.stopped_by, improving)


def _status(comparison: Comparison, run: FitRun, forward: Status) -> Status:
    """That of the fit, from that of its forward solve."""
    names = comparison.problem.unknowns
    if not run.stopped_by:
        return notes.unchecked(names)
    if run.best is None:
        why = _why_unsettled(comparison, run)
        return notes.unsolved(
            names, notes.not_converged(why, "the fit to the data has not settled")
        )
    found = forward._replace(uncertainty=dict.fromkeys(names, math.inf))
    if not found.converged:
        return found
    if len(run.best.misfit.unknowns):
        found = _with_noise(comparison, run.best, found)
    if run.stopped_by == Stop.TOLERANCE or run.best.fits:
        return found
    text = f"The search for a better fit did not end. {_of_cap(run, improving=True)}"
    return found.with_notes(Note(Code.SEARCH, text))


def _with_noise(comparison: Comparison, trial: Trial, forward: Status) -> Status:
    """Adds what the noise leaves open: the mean over points of t C tᵀ, with t = ∂u/∂unknowns."""
    assert trial.forward.best is not None
    patch_problem = comparison.patch_problem
    posterior = comparison.posterior(trial, least_share=0)
    covariance = posterior.covariance()
    variances = np.sum(trial.tangents @ covariance * trial.tangents, axis=2).mean(axis=1)
    noise = estimate.relative(patch_problem, trial.forward.best.slabs, np.sqrt(variances.clip(0)))
    relative = covariance / np.outer(posterior.units, posterior.units)
    found = identification.status(
        patch_problem.formulation.problem,
        math.hypot(forward.error_estimate, noise),
        trial.misfit.unknowns,
        posterior.units,
        relative,
        guessed=np.diag(relative) / policy.OPEN**2,
        change=np.zeros(len(relative)),
    )
    return found._replace(notes=[*forward.notes, *found.notes])
