"""One iteration of hp-adaptive least squares on a slab: solve, estimate, mark, refine.

Solve. Gauss–Newton finds the piecewise polynomial u that minimizes the weighted squares of the
residuals: of the equation and the conditions at collocation points, and of continuity.

Estimate. Patch K has the error indicator η_K, its residual times a power of its volume, and
η² = Σ η_K². The indicator costs nothing, but knows the error e only up to a factor: e ≈ C η. So
once C η meets the slab's target τ, the problem is solved again with higher degrees. How far u then
moves gives the error estimate e, which alone can accept a slab, and a new C = e / η.

Mark. Of n patches, each may have η_K ≤ τ / (C √n). Those above that and above θ max η_K are
marked, with the least θ of `policy.MARKED` whose mesh the budget allows.

Refine. A marked patch gets higher degrees where its coefficients fall fast, and is split elsewhere.

In a run, η is `indicators[-1]` and C is `amplification`. A steady problem is one slab.
"""

import math
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import (
    audit,
    conflicts,
    continuation,
    costs,
    estimate,
    fitting,
    goals,
    growth,
    policy,
    slabs,
    sweeps,
)
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.estimate import SolvedSlab
from glt_jax._src.adapt.run_state import Attempt, PatchRun
from glt_jax._src.run import thresholds
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.stops import Stop
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.solvers import uncertainty
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces import norms, transfer
from glt_jax._src.spaces.jacobian import Linearized
from glt_jax._src.spaces.patch_problem import PatchProblem


def advance(discretization: Discretization, run: PatchRun, budget: Budget) -> PatchRun:
    """The run after one more iteration, or one more stage of its continuation."""
    patch_problem = discretization.patch_problem
    cap = costs.exhausted(budget, run) if run.step else ""
    if cap:
        return replace(run, stopped_by=cap)
    if not run.indicators:
        mesh = discretization.for_loads(run.mesh, run.window)
        if mesh is None:
            return replace(run, step=run.step + 1, stopped_by=Stop.MEMORY)
        run = replace(run, mesh=mesh)
    if run.path and not run.path.ended:
        return continuation.advance(discretization, run, budget)

    run, fit = _solve(discretization, run, budget)
    retry = _retry(discretization, run, fit)
    if retry is not None:
        return retry
    assert fit is not None
    run = _with_solution(patch_problem, run, fit, budget.now)

    reason = Stop.STALL if goals.stalled(patch_problem, run, fit) else ""
    too_coarse = run.indicators[-1] * run.amplification > goals.target(run)
    if too_coarse and not reason and not conflicts.is_suspected(patch_problem, run, fit):
        finer, reason = _refine(discretization, run, fit, budget)
        if not reason:
            return finer
    return _estimate(discretization, run, fit, budget, reason)


def _solve(
    discretization: Discretization, run: PatchRun, budget: Budget
) -> tuple[PatchRun, Fit | None]:
    """Gauss–Newton on the run's mesh, from its last solution or the end of the slab before."""
    patch_problem = discretization.patch_problem
    previous = patch_problem.memory([slab.patchwork for slab in run.marched])
    system = discretization.system(run.mesh, run.window, previous)
    guess = transfer.values_of(run.current) if run.current else discretization.continued(previous)
    costs.require_time_for(budget, run, system.layout)
    weights = transfer.onto(system, guess, run.current)
    # From no guess, damped steps may end on any branch.
    strict = continuation.is_open(run) and not run.current and not patch_problem.guess
    run, fit, _ = fitting.fit(discretization, run, system, weights, strict)
    return run, fit


def _retry(discretization: Discretization, run: PatchRun, fit: Fit | None) -> PatchRun | None:
    """If the solve is of no use: the run with a continuation, with another slab, or stopped."""
    if continuation.is_open(run) and continuation.in_trouble(fit):
        return continuation.begin(discretization, run)
    if run.window == WHOLE:
        return replace(run, stopped_by=Stop.FAILURE) if fit is None else None
    if fit is None or (not fit.settled and fit.pending > fit.residuals.max()):
        if run.share <= policy.SHORTEST_SLAB:
            return replace(run, stopped_by=Stop.FAILURE)
        parts = 2 if fit and fit.pending < 0.1 else 4
        return replace(slabs.shortened(discretization, run, parts, run.mesh), current=None)
    return slabs.for_growth(discretization, run, fit)


def _with_solution(patch_problem: PatchProblem, run: PatchRun, fit: Fit, now: float) -> PatchRun:
    loss = fit.system.layout.shares @ fit.residuals**2
    return replace(
        run,
        current=fit.system.patchwork(fit.point.weights),
        unknowns=fit.point.unknowns,
        history=np.vstack([run.history, [run.step, now, loss, *fit.point.unknowns]]),
        indicators=(*run.indicators, float(np.linalg.norm(fit.indicators))),
        defects=(*run.defects[: len(run.indicators)], estimate.defect(patch_problem, fit)),
        unsettled=0 if fit.settled else run.unsettled + 1,
    )


def _estimate(
    discretization: Discretization, run: PatchRun, fit: Fit, budget: Budget, reason: str
) -> PatchRun:
    """Estimates the error, and then refines, takes up the next slab, or ends the sweep.

    `reason` is why the mesh cannot be refined, if that is known.
    """
    assert run.current is not None
    patch_problem = discretization.patch_problem
    marching = run.window != WHOLE
    earlier = run.best

    # Solve with higher degrees, and look between the collocation points for a missed load.
    mesh = run.mesh._replace(degrees=run.mesh.degrees + patch_problem.enrichment)
    previous = patch_problem.memory([slab.patchwork for slab in run.marched])
    system = discretization.system(mesh, run.window, previous)
    costs.require_time_for(budget, run, system.layout)
    before = transfer.onto(system, transfer.values_of(run.current), run.current)
    run, enriched, linear = fitting.fit(discretization, run, system, before)
    if enriched is None or linear is None:
        return replace(run, stopped_by=Stop.FAILURE)
    missed = audit.of(patch_problem, enriched, run.scale, run.share)
    slab, carried = estimate.assess(
        patch_problem,
        enriched,
        linear,
        before,
        fit.residuals,
        run.scale,
        run.window,
        run.inherited,
        missed.rows,
    )
    conflict = conflicts.persistent(patch_problem, fit, enriched)
    run = replace(run, conflicts=(*run.conflicts, conflict)[-policy.CONFLICT_ESTIMATES :])
    hidden = goals.hidden(patch_problem, run, policy.CONFLICT_ESTIMATES)
    slab = slab._replace(unmet=max(conflict, hidden))
    solved = (*run.marched, slab)

    # The error that this slab adds.
    to_come = goals.variation_to_come(patch_problem, run) * marching
    error = estimate.relative(patch_problem, solved, slab.own, to_come)
    overlooked = audit.overlooked(fit, enriched, missed)
    if overlooked.any():
        fit = fit._replace(residuals=np.maximum(fit.residuals, overlooked))
        run = replace(run, indicators=(*run.indicators[:-1], float(np.linalg.norm(fit.indicators))))
        if reason == Stop.STALL and not goals.stalled(patch_problem, run, fit):
            reason = ""
        if earlier and error * run.share > policy.AMPLIFIED * earlier.error:
            run = replace(run, best=None)  # Its estimate knew nothing of this load.
            earlier = None
    if run.floor is not None:
        error = max(error, (slab.own / growth.size_of(patch_problem, enriched, run.floor)).max())
    met = max(error, slab.unmet) <= goals.target(run) and conflict <= conflicts.least(patch_problem)
    run = _recalibrated(run, error, met)

    is_last = run.window[1] >= 1
    ended = _with_attempt(patch_problem, run, solved, enriched, linear) if is_last else run
    if slab.null_share > thresholds.TRUSTED or not math.isfinite(error):
        return replace(ended, stopped_by=Stop.STALL)
    if not reason and conflicts.is_established(patch_problem, run):
        reason = Stop.STALL
    if not met and not reason:
        # A sweep of slabs counts once it is done, so that it is not compared with itself.
        finer, reason = _refine(discretization, run if marching else ended, fit, budget)
        if not reason:
            return finer
    if is_last:
        return sweeps.following(discretization, ended, earlier, budget, reason)
    inherited = estimate.remembered(patch_problem, run.inherited, carried)
    run = replace(run, marched=solved, inherited=inherited)
    return _next_slab(discretization, run, fit, budget, 0.0 if met else error)


def _recalibrated(run: PatchRun, error: float, met: bool) -> PatchRun:
    """With C = e / η. If the target was met, C moves only half way there, in its logarithm."""
    measured = min(max(error / (run.indicators[-1] or 1), 1e-6), 1e9)
    return replace(run, amplification=math.sqrt(measured * run.amplification) if met else measured)


def _with_attempt(
    patch_problem: PatchProblem,
    run: PatchRun,
    solved: tuple[SolvedSlab, ...],
    fit: Fit,
    linear: Linearized,
) -> PatchRun:
    """The run with these slabs as its best, unless it has better."""
    error = estimate.overall(patch_problem, solved)
    if run.best and run.best.error <= error:
        return run
    unknowns = fit.point.unknowns
    covariance, guessed = uncertainty.of(fit, linear, patch_problem.units)
    change = (unknowns - run.unknowns) / patch_problem.units
    best = Attempt(solved, error, run.goal, not fit.settled, unknowns, covariance, guessed, change)
    return replace(run, best=best)


def _next_slab(
    discretization: Discretization, run: PatchRun, fit: Fit, budget: Budget, afforded: float
) -> PatchRun:
    """With a relaxed target if the march is behind, or could only afford a larger error."""
    late = bool(costs.forbids(budget, run, fit.system.layout))
    progress = discretization.patch_problem.cutter.progress(run.window[1])
    run = goals.relaxed(
        run, afforded * policy.RELAXATION_AFTER_MISS[late], costs.lag(budget, run, progress)
    )
    return slabs.following(discretization, run, fit, late)


def _refine(
    discretization: Discretization, run: PatchRun, fit: Fit, budget: Budget
) -> tuple[PatchRun, str]:
    """Marks and refines. Returns the run with a finer mesh, or else the reason that it has none."""
    refiner = discretization.refiner(run.window)
    time = discretization.patch_problem.time
    reason = ""
    for marked in policy.MARKED:
        mesh = refiner.refined(fit, run.scale, goals.per_patch(run, fit), marked)
        if mesh.key() == run.mesh.key():  # The worst cells are as small as cells can be.
            return run, Stop.STALL
        finer = replace(run, mesh=discretization.cut_cells.occupied(mesh))
        if time is None:
            _, variation = norms.spread(fit.system, fit.point.fields)
            finer = goals.rescaled(discretization.patch_problem, finer, variation)
        elif finer.mesh.layered(time) > policy.LAYERED and run.share > policy.SHORTEST_SLAB:
            finer = slabs.shortened(discretization, run, 2, finer.mesh.first_half(time))
        if _below_rounding(discretization, finer):
            return run, Stop.STALL
        reason = costs.forbids(budget, finer, discretization.layout(finer.mesh, not run.marched))
        if not reason:
            return finer, ""
    return run, reason


def _below_rounding(discretization: Discretization, run: PatchRun) -> bool:
    """Whether some cell is so thin that its points could not be told apart."""
    lower, upper = discretization.patch_problem.box(run.window)
    sides = (run.mesh.upper - run.mesh.lower) * (upper - lower)
    last_bits = np.spacing(np.abs(lower + run.mesh.lower * (upper - lower)))
    return bool((sides < policy.FEWEST_BITS * last_bits).any())
