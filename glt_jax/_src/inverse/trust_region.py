"""A fit of unknowns θ to data: a trust-region Gauss–Newton method around the forward solver.

A trial solves the forward problem at θ, and compares it with the data up to a horizon in time. It
is accepted if it lowers χ²(θ) = Σ ((u(θ) − data) / σ)², with the prior of any unknown function. The
next θ minimizes the linearized χ² within a radius, which grows after a success and shrinks after a
failure. Once little is left to gain, the horizon moves on. After the last, it may start again.
"""

import math
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import adaptive_loop, costs, estimate, sweeps
from glt_jax._src.adapt import policy as patch_policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.inverse import policy, starts, steps
from glt_jax._src.inverse.comparison import Comparison
from glt_jax._src.inverse.run_state import FitRun, Trial
from glt_jax._src.inverse.starts import Start
from glt_jax._src.problems import parameters
from glt_jax._src.problems.parameters import Vector
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.stops import Stop
from glt_jax._src.solvers.evidence import Posterior


def begin(comparison: Comparison, discretization: Discretization, number: int) -> FitRun:
    """A run before its first step."""
    return _started(comparison, discretization, number, starts.first(comparison))


def _started(
    comparison: Comparison, discretization: Discretization, number: int, start: Start
) -> FitRun:
    goal = max(policy.LOOSEST_GOAL, comparison.patch_problem.tolerance)
    patch_problem = comparison.problem_at(start.unknowns, goal)
    forward = sweeps.first(discretization.on(patch_problem), number)
    history = np.zeros((0, 3 + len(start.unknowns)))
    return FitRun(number, start.unknowns, start.horizon, goal, forward, history, start=start.number)


def advance(
    comparison: Comparison, discretization: Discretization, run: FitRun, budget: Budget
) -> FitRun:
    """The run after an iteration of the forward solve or, once that is over, its comparison."""
    discretization = discretization.on(comparison.problem_at(run.unknowns, run.goal))
    if _is_solved(run):
        if _overruns(run, budget, policy.COMPARING * run.forward.work):
            return replace(run, stopped_by=Stop.SECONDS)
        return _after_trial(comparison, discretization, run, budget)
    used, cap = budget.spent(run)
    if run.step and used >= 1:
        return replace(run, stopped_by=cap)
    timed = run.step > 0 and budget.end is not None
    if timed and _overruns(run, budget, _iteration_work(discretization, run)):
        return replace(run, stopped_by=Stop.SECONDS)
    before = run.forward
    forward = adaptive_loop.advance(discretization, before, Budget(work=patch_policy.WORK))
    step = run.step + forward.step - before.step
    work = run.work + forward.work - before.work
    return replace(run, forward=forward, step=step, work=work)


def _is_solved(run: FitRun) -> bool:
    """Whether the forward solve of the trial in hand has gone as far as it will."""
    forward = run.forward
    reached = run.horizon < 1 and forward.window[0] >= run.horizon
    return reached or bool(forward.stopped_by) or forward.work > _allowance(run)


def _iteration_work(discretization: Discretization, run: FitRun) -> float:
    """A guess at the operations of the next iteration."""
    layout = discretization.layout(run.forward.mesh, not run.forward.marched)
    return policy.FACTORS_IN_ITERATION * layout.cost[0]


def _overruns(run: FitRun, budget: Budget, work: float) -> bool:
    """Whether so much more work would end after the seconds are up, at the pace so far."""
    if budget.end is None:
        return False
    return costs.spent_after(replace(budget, steps=None), run, work).share >= 1


def _after_trial(
    comparison: Comparison, discretization: Discretization, run: FitRun, budget: Budget
) -> FitRun:
    """Accepts or rejects the trial in hand, and takes up the next."""
    trial = _compared(comparison, discretization, run)
    run = replace(run, trials=run.trials + 1)
    if trial is not None and _improves(comparison, run, trial):
        row = [run.step, budget.now, comparison.loss(trial), *run.unknowns]
        run = replace(run, accepted=trial, history=np.vstack([run.history, row]))
        if run.last:
            return _ended(comparison, discretization, run, Stop.TOLERANCE)
        run = replace(run, radius=max(run.radius, run.length * policy.RADIUS_FACTOR), rejections=0)
    elif run.accepted is None or run.rejections >= policy.MOST_REJECTIONS:
        return _ended(comparison, discretization, run, Stop.FAILURE)
    else:
        run = replace(run, radius=run.length / policy.RADIUS_FACTOR, rejections=run.rejections + 1)
    if run.trials >= policy.MOST_TRIALS:
        return _ended(comparison, discretization, run, Stop.STALL)
    return _stepped(comparison, discretization, run)


def _allowance(run: FitRun) -> float:
    """A trial far dearer than the last has probably left the problems that can be solved."""
    if run.accepted is not None:
        return max(policy.LEAST_WORK, policy.DEARER * run.accepted.forward.work)
    guessed = run.start or (len(run.unknowns) and not run.unknowns.any())
    return policy.LEAST_WORK if guessed else math.inf


def _compared(comparison: Comparison, discretization: Discretization, run: FitRun) -> Trial | None:
    """As far in time as the forward solve got, if that is any further than the last trial."""
    forward = run.forward
    horizon = run.horizon
    slabs = forward.best.slabs if forward.best else forward.marched
    usable = max(policy.USABLE, run.goal)
    while slabs and not estimate.overall(discretization.patch_problem, slabs) <= usable:
        slabs = slabs[:-1]
    if not slabs or (forward.best and forward.best.unsettled):
        return None
    if slabs[-1].window[1] < horizon:
        horizon = slabs[-1].window[1]
        if run.accepted is None or horizon <= run.accepted.horizon:
            return None
    with np.errstate(all="ignore"):
        return comparison.trial(discretization, forward, slabs, horizon, judged=run.last)


def _improves(comparison: Comparison, run: FitRun, trial: Trial) -> bool:
    if run.accepted is None or trial.horizon > run.accepted.horizon:
        return True
    assert run.noise is not None and run.hyperparameters is not None
    before = run.accepted.misfit
    weighed = Posterior(before, comparison.prior(before.unknowns), run.noise, run.hyperparameters)
    trusted = run.expected < policy.INSIGNIFICANT and not _is_searching(comparison, run)
    allowed = 10 * policy.INSIGNIFICANT * trusted
    return (run.goal < run.accepted.goal and allowed > 0) or (
        weighed.cost(trial.misfit) < weighed.cost(before) + allowed
    )


def _stepped(comparison: Comparison, discretization: Discretization, run: FitRun) -> FitRun:
    """The run with its next trial in hand."""
    assert run.accepted is not None
    accepted = run.accepted
    misfit = run.accepted.misfit
    posterior = comparison.posterior(accepted)
    bounds = parameters.bounds(comparison.problem)
    radius, units = _trust_region(comparison, run, posterior)
    unknowns, length, fall = steps.within(posterior, bounds, radius, units)
    # Where the model does not fit at the stated noise, only a larger fall means anything.
    fall /= max(1, misfit.squares @ posterior.noise**-2 / misfit.counts.sum())
    near = _is_near(comparison, run, fall)
    if _is_beaten(comparison, run, fall, near):
        return _ended(comparison, discretization, run, Stop.STALL)
    blur = (posterior.noise / comparison.sizes / np.sqrt(misfit.counts.clip(1)))[misfit.counts > 0]
    finest = max(comparison.patch_problem.tolerance, patch_policy.FINEST_GOAL)
    goal = max(min(blur.min() / policy.UNDER_NOISE, policy.LOOSEST_GOAL), finest)
    horizon = accepted.horizon
    small = (run.small_steps + 1) * (fall < policy.INSIGNIFICANT)
    last = False
    if horizon < 1 and (near or run.rejections > policy.MOST_REJECTIONS / 2):
        horizon = next(each for each in policy.HORIZONS if each > horizon)
        small = 0
    elif horizon == 1 and accepted.goal <= 3 * goal:
        last = fall < policy.SETTLED or small >= policy.MOST_SMALL_STEPS
        goal = max(goal / policy.UNDER_NOISE, finest) if last else goal
    patch_problem = comparison.problem_at(unknowns, goal)
    return replace(
        run,
        unknowns=unknowns,
        horizon=horizon,
        goal=goal,
        forward=_forward(discretization.on(patch_problem), accepted, run.number),
        noise=posterior.noise,
        hyperparameters=posterior.hyperparameters,
        expected=fall,
        length=length,
        small_steps=small,
        last=last,
    )


def _trust_region(
    comparison: Comparison, run: FitRun, posterior: Posterior
) -> tuple[float, Vector]:
    """Its radius, and the units of that. In time, a later start keeps near its lattice point.

    Or an unknown with a large unit, such as the damping of a fast oscillation, would run away.
    """
    if not run.start or comparison.patch_problem.time is None:
        return run.radius, posterior.units
    own = np.maximum(np.abs(posterior.misfit.unknowns), comparison.patch_problem.held_units)
    return min(run.radius, policy.LATER_RADIUS), np.minimum(posterior.units, own)


def _is_near(comparison: Comparison, run: FitRun, fall: float) -> bool:
    """Whether the data so far are fitted about as well as they can be from here."""
    assert run.accepted is not None
    if _is_searching(comparison, run):
        return fall < min(policy.NEAR_ENOUGH, policy.NEAR_SHARE * run.accepted.misfit.counts.sum())
    return fall < policy.NEAR_ENOUGH


def _is_searching(comparison: Comparison, run: FitRun) -> bool:
    """Whether a later start is still far from its first data.

    The misfit of a few values then passes for their noise, so that no change of χ² looks large.
    """
    assert run.accepted is not None
    early = run.start > 0 and run.accepted.horizon < 1
    return early and comparison.loss(run.accepted) > policy.ROUGH_FIT**2


def _is_beaten(comparison: Comparison, run: FitRun, fall: float, near: bool) -> bool:
    """Whether an earlier start fits all the data as well as this one will fit those so far."""
    assert run.accepted is not None
    tried = run.accepted.horizon == 1 and run.trials >= policy.FAIR_TRIALS
    if run.best is None or not (near or tried):
        return False
    if near and _has_returned(comparison, run):
        return True
    left = max(1 - fall / run.accepted.misfit.counts.sum(), 0)
    return left * comparison.loss(run.accepted) > policy.CLEARLY_WORSE * comparison.loss(run.best)


def _has_returned(comparison: Comparison, run: FitRun) -> bool:
    """Whether this start has come to the best one's minimum, and can gain nothing on it."""
    if run.best is None or run.accepted is None or run.accepted.horizon < 1:
        return False
    best = run.best.misfit.unknowns
    misfit = run.accepted.misfit
    units = np.maximum(np.abs(best), comparison.patch_problem.held_units)
    close = (np.abs(misfit.unknowns - best) < policy.SAME_PLACE * units).all()
    gain = comparison.loss(run.best) / (comparison.loss(run.accepted) or 1) - 1
    return bool(close and abs(gain) * misfit.counts.sum() < policy.INSIGNIFICANT)


def _forward(discretization: Discretization, accepted: Trial, number: int) -> PatchRun:
    """A steady solve goes on from the last one's mesh and solution."""
    fresh = sweeps.first(discretization, number)
    before = accepted.forward
    if discretization.patch_problem.time is not None:
        return fresh
    return replace(
        fresh, mesh=before.mesh, current=before.current, amplification=before.amplification
    )


def _ended(
    comparison: Comparison, discretization: Discretization, run: FitRun, reason: str
) -> FitRun:
    """Stops, or if the model does not fit, starts again elsewhere."""
    run = replace(run, returns=run.returns + _has_returned(comparison, run))
    if reason == Stop.TOLERANCE and _is_best(comparison, run):
        run = replace(run, best=run.accepted)
    start = starts.following(comparison, run)
    if start is None:
        return replace(run, stopped_by=Stop.TOLERANCE if run.best else reason)
    names = "history", "best", "returns", "step", "work"
    kept = {name: getattr(run, name) for name in names}
    return replace(_started(comparison, discretization, run.number, start), **kept)


def _is_best(comparison: Comparison, run: FitRun) -> bool:
    """Whether this start ends better than those before. The nearer to the guess wins a tie."""
    assert run.accepted is not None
    if run.best is None:
        return True
    guess = comparison.patch_problem.held
    units = comparison.patch_problem.held_units
    new, old = (
        np.linalg.norm((t.misfit.unknowns - guess) / units) for t in (run.accepted, run.best)
    )
    tie = policy.INSIGNIFICANT / run.accepted.misfit.counts.sum()
    allowed = 1 + tie if new < old else 1 - tie
    return comparison.loss(run.accepted) < allowed * comparison.loss(run.best)
