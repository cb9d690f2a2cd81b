"""One seed's course, a round at a time: solve on a mesh, then refine, check, or move on."""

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


def begin(discretization: Discretization, number: int) -> PatchRun:
    """A run before its first round. A dear march first makes sure of a rough answer."""
    patch_problem = discretization.patch_problem
    window = WHOLE
    goal = patch_problem.tolerance or policy.FIRST_GOAL
    if patch_problem.time is not None:
        window = patch_problem.cutter.window(0.0, growth.first_slab(discretization))
        if patch_problem.dim == 3 or (patch_problem.dim == 2 and patch_problem.forms[0].reads):
            goal = max(goal, policy.ROUGH_GOAL)
    history, scale = (
        np.zeros((0, 3 + len(patch_problem.unknowns))),
        goals.rounded(patch_problem.frame.scale),
    )
    return PatchRun(
        number, discretization.mesh_for_guess, window, goal, scale, patch_problem.unknowns, history
    )


def advance(discretization: Discretization, run: PatchRun, budget: Budget) -> PatchRun:
    """The run after one more round."""
    patch_problem, marching = discretization.patch_problem, run.window != WHOLE
    if run.step and (cap := costs.exhausted(budget, run)):
        return replace(run, stopped_by=cap)
    if not run.scores:
        mesh = discretization.for_loads(run.mesh, run.window)
        if mesh is None:
            return replace(run, step=run.step + 1, stopped_by=Stop.MEMORY)
        run = replace(run, mesh=mesh)
    if run.path and not run.path.ended:
        return continuation.advance(discretization, run, budget)
    previous = patch_problem.memory([slab.patchwork for slab in run.marched])
    system, wary = discretization.system(run.mesh, run.window, previous), continuation.is_open(run)
    guess = transfer.values_of(run.current) if run.current else discretization.continued(previous)
    costs.require_time_for(budget, run, system.layout)
    # From no guess, damped steps may end on any branch.
    strict = wary and not run.current and not patch_problem.guess
    run, fit = fitting.fit(
        discretization, run, system, transfer.onto(system, guess, run.current), strict
    )[:2]
    if wary and continuation.in_trouble(fit):
        return continuation.begin(discretization, run)
    if fit is None or (marching and not fit.settled and fit.pending > fit.residuals.max()):
        if not marching or run.share <= policy.SHORTEST_SLAB:
            return replace(run, stopped_by=Stop.FAILURE)
        parts = 2 if fit and fit.pending < 0.1 else 4
        return replace(slabs.shortened(discretization, run, parts, run.mesh), current=None)
    if marching and (finer := slabs.for_growth(discretization, run, fit)):
        return finer
    row = [run.step, budget.now, system.layout.shares @ fit.residuals**2, *fit.point.unknowns]
    run = replace(
        run,
        current=system.patchwork(fit.point.weights),
        unknowns=fit.point.unknowns,
        history=np.vstack([run.history, row]),
        scores=(*run.scores, float(np.linalg.norm(fit.scores))),
        defects=(*run.defects[: len(run.scores)], estimate.defect(patch_problem, fit)),
        unsettled=0 if fit.settled else run.unsettled + 1,
    )
    stop_reason = Stop.STALL if goals.stalled(patch_problem, run, fit) else ""
    suspect = conflicts.is_suspected(patch_problem, run, fit)
    if not stop_reason and not suspect and run.scores[-1] * run.amplification > goals.target(run):
        finer, stop_reason = _refined(discretization, run, fit, budget)
        if not stop_reason:
            return finer
    return _checked(discretization, run, fit, budget, stop_reason)


def _checked(
    discretization: Discretization, run: PatchRun, fit: Fit, budget: Budget, stop_reason: str
) -> PatchRun:
    """Solves again with higher degrees, and goes on by the error that this shows."""
    assert run.current is not None
    patch_problem, earlier = discretization.patch_problem, run.best
    mesh = run.mesh._replace(degrees=run.mesh.degrees + patch_problem.enrichment)
    previous = patch_problem.memory([slab.patchwork for slab in run.marched])
    system = discretization.system(mesh, run.window, previous)
    costs.require_time_for(budget, run, system.layout)
    before = transfer.onto(system, transfer.values_of(run.current), run.current)
    run, wider, linear = fitting.fit(discretization, run, system, before)
    if wider is None or linear is None:
        return replace(run, stopped_by=Stop.FAILURE)
    missed = audit.of(patch_problem, wider, run.scale, run.share, previous)
    on_slab = run.scale, run.window, run.inherited, missed.rows
    slab, inherited = estimate.assess(patch_problem, wider, linear, before, fit.residuals, *on_slab)
    unmet = conflicts.persistent(patch_problem, fit, wider)
    run = replace(run, conflicts=(*run.conflicts, unmet)[-policy.CONFLICT_ROUNDS :])
    slab = slab._replace(unmet=max(unmet, goals.hidden(patch_problem, run, policy.CONFLICT_ROUNDS)))
    overlooked = audit.overlooked(fit, wider, missed)
    if overlooked.any():
        fit = fit._replace(residuals=np.maximum(fit.residuals, overlooked))
        run = replace(run, scores=(*run.scores[:-1], float(np.linalg.norm(fit.scores))))
        if stop_reason == Stop.STALL and not goals.stalled(patch_problem, run, fit):
            stop_reason = ""
    solved, to_come = (*run.marched, slab), goals.variation_to_come(patch_problem, run)
    own = estimate.relative(patch_problem, solved, slab.own, to_come * (run.window != WHOLE))
    if overlooked.any() and earlier and own * run.share > policy.AMPLIFIED * earlier.error:
        run = replace(run, best=None)  # Its estimate knew nothing of this load.
        earlier = None
    if run.floor is not None:
        own = max(own, (slab.own / growth.size_of(patch_problem, wider, run.floor)).max())
    met = max(own, slab.unmet) <= goals.target(run) and unmet <= conflicts.least(patch_problem)
    measured = min(max(own / (run.scores[-1] or 1), 1e-6), 1e9)
    run = replace(run, amplification=math.sqrt(measured * run.amplification) if met else measured)
    judged = run if run.window[1] < 1 else _with_attempt(discretization, run, solved, wider, linear)
    if slab.loose > thresholds.TRUSTED or not math.isfinite(own):
        return replace(judged, stopped_by=Stop.STALL)
    if conflicts.is_established(patch_problem, run):
        stop_reason = stop_reason or Stop.STALL
    if not met and not stop_reason:
        # A pass in slabs counts once it is done, so that it is not compared with itself.
        finer, stop_reason = _refined(
            discretization, judged if run.window == WHOLE else run, fit, budget
        )
        if not stop_reason:
            return finer
    if run.window[1] < 1:
        errors = estimate.remembered(patch_problem, run.inherited, inherited)
        run = replace(run, marched=solved, inherited=errors)
        late = bool(costs.forbids(budget, run, fit.system.layout))
        afforded = 0.0 if met else own * policy.AMBITION[late]
        run = goals.loosened(
            run, afforded, costs.lag(budget, run, patch_problem.cutter.progress(run.window[1]))
        )
        return slabs.following(discretization, run, fit, late)
    return _next_pass(discretization, judged, earlier, budget, stop_reason)


def _with_attempt(
    discretization: Discretization,
    run: PatchRun,
    solved: tuple[SolvedSlab, ...],
    fit: Fit,
    linear: Linearized,
) -> PatchRun:
    """The run with these slabs as its best, unless it has better."""
    patch_problem, unknowns = discretization.patch_problem, fit.point.unknowns
    error, units = estimate.overall(patch_problem, solved), patch_problem.units
    if run.best and run.best.error <= error:
        return run
    of_unknowns = unknowns, *uncertainty.of(fit, linear, units), (unknowns - run.unknowns) / units
    return replace(run, best=Attempt(solved, error, run.goal, not fit.settled, *of_unknowns))


def _refined(
    discretization: Discretization, run: PatchRun, fit: Fit, budget: Budget
) -> tuple[PatchRun, str]:
    """The run with a finer mesh, or else the cap that allows none."""
    refiner, time, stop_reason = (
        discretization.refiner(run.window),
        discretization.patch_problem.time,
        "",
    )
    for marked in policy.MARKED:
        mesh = refiner.refined(fit, run.scale, goals.per_patch(run, fit), marked)
        if mesh.key() == run.mesh.key():  # The worst cells are as small as cells can be.
            return run, Stop.STALL
        finer = replace(run, mesh=discretization.cut_cells.occupied(mesh))
        if time is None:
            variation = norms.spread(fit.system, fit.point.fields)[1]
            finer = goals.rescaled(discretization.patch_problem, finer, variation)
        elif finer.mesh.layered(time) > policy.LAYERED and run.share > policy.SHORTEST_SLAB:
            finer = slabs.shortened(discretization, run, 2, finer.mesh.first_half(time))
        if _below_rounding(discretization, finer):
            return run, Stop.STALL
        if not (
            stop_reason := costs.forbids(
                budget, finer, discretization.layout(finer.mesh, not run.marched)
            )
        ):
            return finer, ""
    return run, stop_reason


def _below_rounding(discretization: Discretization, run: PatchRun) -> bool:
    """Whether some cell is so thin that its points could not be told apart."""
    lower, upper = discretization.patch_problem.box(run.window)
    sides = (run.mesh.upper - run.mesh.lower) * (upper - lower)
    last_bits = np.spacing(np.abs(lower + run.mesh.lower * (upper - lower)))
    return bool((sides < policy.FEWEST_BITS * last_bits).any())


def _next_pass(
    discretization: Discretization,
    run: PatchRun,
    earlier: Attempt | None,
    budget: Budget,
    stop_reason: str,
) -> PatchRun:
    """Stops, or aims finer: errors may have grown in time, or there may be no tolerance."""
    assert run.best is not None
    patch_problem, marching = discretization.patch_problem, run.window != WHOLE
    tolerance, error = patch_problem.tolerance, run.best.error
    if error <= tolerance:
        return replace(run, stopped_by=Stop.TOLERANCE)
    used, cap = budget.spent(run)
    wanted = tolerance or policy.FIRST_GOAL
    rough = run.goal > wanted
    left = (policy.FIRST_PASS if rough and cap == Stop.BUDGET else 1) - used
    if marching:
        stop_reason = cap if policy.NEXT_PASS * (used - run.pass_began) > left else ""
    missed = (marching and not rough) or error > run.goal
    floor = run.floor
    if marching and not rough and floor is None and error > run.goal:
        floor = growth.floor_for(patch_problem, run.best)
    in_vain = earlier is not None and error > earlier.error / 2 and missed
    if floor is not run.floor or (floor is not None and run.goal == wanted):
        in_vain = False  # A finer goal has not been tried yet.
    in_vain |= estimate.unmet(run.best.slabs) >= error
    in_vain |= conflicts.is_established(patch_problem, run)
    if stop_reason or in_vain or run.goal <= policy.FINEST_GOAL:
        run = replace(run, stopped_by=stop_reason or Stop.STALL)
    finer = min(tolerance / error / 3, 0.3) if tolerance else policy.NEXT_GOAL
    goal = run.goal
    if floor is run.floor:
        goal = max(goals.binding(patch_problem, run) * finer, policy.FINEST_GOAL)
    if rough:
        cost = (used - run.pass_began) / max(left, 1e-9) if cap != Stop.STEPS else 0.0
        goal = max(wanted, min(run.goal, policy.ROUGH_MARGIN * error) * cost**policy.FALL_FOR_COST)
    if not marching:
        return run if stop_reason else replace(run, goal=goal)
    kept = "conflicts", "history", "best", "step", "work", "stopped_by"
    fresh = replace(
        begin(discretization, run.number), **{name: getattr(run, name) for name in kept}
    )
    fresh = replace(fresh, goal=goal, pass_began=used, floor=floor)
    if floor is not None:
        return fresh
    return goals.rescaled(patch_problem, fresh, goals.variation_to_come(patch_problem, run))
