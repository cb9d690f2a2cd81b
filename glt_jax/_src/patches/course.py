"""One seed's course, a round at a time: solve on a mesh, then refine, check, or move on."""

import math
from dataclasses import replace

import numpy as np

from glt_jax._src.patches import (
    audit,
    conflicts,
    continuation,
    estimate,
    fitting,
    goals,
    growth,
    norms,
    policy,
    slabs,
    transfer,
    uncertainty,
)
from glt_jax._src.patches.budget import Budget
from glt_jax._src.patches.estimate import Assessed
from glt_jax._src.patches.jacobian import Linearized
from glt_jax._src.patches.newton import Fit
from glt_jax._src.patches.run_state import Attempt, PatchRun
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.training.run_state import WHOLE


def begin(shop: Workshop, number: int) -> PatchRun:
    """A run before its first round. A dear march first makes sure of a rough answer."""
    setting = shop.setting
    window = WHOLE
    goal = setting.tolerance or policy.FIRST_GOAL
    if setting.time is not None:
        window = setting.cutter.window(0.0, growth.first_slab(shop))
        if setting.dim == 3 or (setting.dim == 2 and setting.laws[0].reads):
            goal = max(goal, policy.ROUGH_GOAL)
    history, scale = np.zeros((0, 3 + len(setting.unknowns))), goals.rounded(setting.frame.scale)
    return PatchRun(number, shop.mesh_for_guess, window, goal, scale, setting.unknowns, history)


def advance(shop: Workshop, run: PatchRun, budget: Budget) -> PatchRun:
    """The run after one more round."""
    setting, marching = shop.setting, run.window != WHOLE
    if run.step and (cap := budget.exhausted(run)):
        return replace(run, stopped_by=cap)
    if not run.scores:
        mesh = shop.for_loads(run.mesh, run.window)
        if mesh is None:
            return replace(run, step=run.step + 1, stopped_by="memory")
        run = replace(run, mesh=mesh)
    if run.path and not run.path.ended:
        return continuation.advance(shop, run, budget)
    previous = setting.memory([slab.patchwork for slab in run.marched])
    system, wary = shop.system(run.mesh, run.window, previous), continuation.is_open(run)
    guess = transfer.values_of(run.current) if run.current else shop.continued(previous)
    budget.require_time_for(run, system.layout)
    # From no guess, damped steps may end on any branch.
    strict = wary and not run.current and not setting.guess
    run, fit = fitting.fit(shop, run, system, transfer.onto(system, guess, run.current), strict)[:2]
    if wary and continuation.in_trouble(fit):
        return continuation.begin(shop, run)
    if fit is None or (marching and not fit.settled and fit.pending > fit.residuals.max()):
        if not marching or run.share <= policy.SHORTEST_SLAB:
            return replace(run, stopped_by="failure")
        parts = 2 if fit and fit.pending < 0.1 else 4
        return replace(slabs.shortened(shop, run, parts, run.mesh), current=None)
    if marching and (finer := slabs.for_growth(shop, run, fit)):
        return finer
    row = [run.step, budget.now, system.layout.shares @ fit.residuals**2, *fit.point.unknowns]
    run = replace(
        run,
        current=system.patchwork(fit.point.weights),
        unknowns=fit.point.unknowns,
        history=np.vstack([run.history, row]),
        scores=(*run.scores, float(np.linalg.norm(fit.scores))),
        defects=(*run.defects[: len(run.scores)], estimate.defect(setting, fit)),
        unsettled=0 if fit.settled else run.unsettled + 1,
    )
    obstacle = "stall" if goals.stalled(setting, run, fit) else ""
    suspect = conflicts.is_suspected(setting, run, fit)
    if not obstacle and not suspect and run.scores[-1] * run.amplification > goals.target(run):
        finer, obstacle = _refined(shop, run, fit, budget)
        if not obstacle:
            return finer
    return _checked(shop, run, fit, budget, obstacle)


def _checked(shop: Workshop, run: PatchRun, fit: Fit, budget: Budget, obstacle: str) -> PatchRun:
    """Solves again with higher degrees, and goes on by the error that this shows."""
    assert run.current is not None
    setting, earlier = shop.setting, run.best
    mesh = run.mesh._replace(degrees=run.mesh.degrees + setting.enrichment)
    previous = setting.memory([slab.patchwork for slab in run.marched])
    system = shop.system(mesh, run.window, previous)
    budget.require_time_for(run, system.layout)
    before = transfer.onto(system, transfer.values_of(run.current), run.current)
    run, wider, linear = fitting.fit(shop, run, system, before)
    if wider is None or linear is None:
        return replace(run, stopped_by="failure")
    missed = audit.of(setting, wider, run.scale, run.share, previous)
    on_slab = run.scale, run.window, run.inherited, missed.rows
    slab, inherited = estimate.assess(setting, wider, linear, before, fit.residuals, *on_slab)
    unmet = conflicts.persistent(setting, fit, wider)
    run = replace(run, conflicts=(*run.conflicts, unmet)[-policy.CONFLICT_ROUNDS :])
    slab = slab._replace(unmet=max(unmet, goals.hidden(setting, run, policy.CONFLICT_ROUNDS)))
    overlooked = audit.overlooked(fit, wider, missed)
    if overlooked.any():
        fit = fit._replace(residuals=np.maximum(fit.residuals, overlooked))
        run = replace(run, scores=(*run.scores[:-1], float(np.linalg.norm(fit.scores))))
        if obstacle == "stall" and not goals.stalled(setting, run, fit):
            obstacle = ""
    solved, to_come = (*run.marched, slab), goals.variation_to_come(setting, run)
    own = estimate.relative(setting, solved, slab.own, to_come * (run.window != WHOLE))
    if overlooked.any() and earlier and own * run.share > policy.AMPLIFIED * earlier.error:
        run = replace(run, best=None)  # Its estimate knew nothing of this load.
        earlier = None
    if run.floor is not None:
        own = max(own, (slab.own / growth.size_of(setting, wider, run.floor)).max())
    met = max(own, slab.unmet) <= goals.target(run) and unmet <= conflicts.least(setting)
    measured = min(max(own / (run.scores[-1] or 1), 1e-6), 1e9)
    run = replace(run, amplification=math.sqrt(measured * run.amplification) if met else measured)
    judged = run if run.window[1] < 1 else _with_attempt(shop, run, solved, wider, linear)
    if slab.loose > setting.setup.policy.trusted or not math.isfinite(own):
        return replace(judged, stopped_by="stall")
    if conflicts.is_established(setting, run):
        obstacle = obstacle or "stall"
    if not met and not obstacle:
        # A pass in slabs counts once it is done, so that it is not compared with itself.
        finer, obstacle = _refined(shop, judged if run.window == WHOLE else run, fit, budget)
        if not obstacle:
            return finer
    if run.window[1] < 1:
        errors = estimate.remembered(setting, run.inherited, inherited)
        run = replace(run, marched=solved, inherited=errors)
        late = bool(budget.forbids(run, fit.system.layout))
        afforded = 0.0 if met else own * policy.AMBITION[late]
        run = goals.loosened(run, afforded, budget.lag(run, setting.cutter.progress(run.window[1])))
        return slabs.following(shop, run, fit, late)
    return _next_pass(shop, judged, earlier, budget, obstacle)


def _with_attempt(
    shop: Workshop, run: PatchRun, solved: tuple[Assessed, ...], fit: Fit, linear: Linearized
) -> PatchRun:
    """The run with these slabs as its best, unless it has better."""
    setting, unknowns = shop.setting, fit.point.unknowns
    error, units = estimate.overall(setting, solved), setting.units
    if run.best and run.best.error <= error:
        return run
    of_unknowns = unknowns, *uncertainty.of(fit, linear, units), (unknowns - run.unknowns) / units
    return replace(run, best=Attempt(solved, error, run.goal, not fit.settled, *of_unknowns))


def _refined(shop: Workshop, run: PatchRun, fit: Fit, budget: Budget) -> tuple[PatchRun, str]:
    """The run with a finer mesh, or else the cap that allows none."""
    refiner, time, obstacle = shop.refiner(run.window), shop.setting.time, ""
    for marked in policy.MARKED:
        mesh = refiner.refined(fit, run.scale, goals.per_patch(run, fit), marked)
        if mesh.key() == run.mesh.key():  # The worst cells are as small as cells can be.
            return run, "stall"
        finer = replace(run, mesh=shop.cover.occupied(mesh))
        if time is None:
            variation = norms.spread(fit.system, fit.point.fields)[1]
            finer = goals.rescaled(shop.setting, finer, variation)
        elif finer.mesh.layered(time) > policy.LAYERED and run.share > policy.SHORTEST_SLAB:
            finer = slabs.shortened(shop, run, 2, finer.mesh.first_half(time))
        if _below_rounding(shop, finer):
            return run, "stall"
        if not (obstacle := budget.forbids(finer, shop.layout(finer.mesh, not run.marched))):
            return finer, ""
    return run, obstacle


def _below_rounding(shop: Workshop, run: PatchRun) -> bool:
    """Whether some cell is so thin that its points could not be told apart."""
    lower, upper = shop.setting.box(run.window)
    sides = (run.mesh.upper - run.mesh.lower) * (upper - lower)
    last_bits = np.spacing(np.abs(lower + run.mesh.lower * (upper - lower)))
    return bool((sides < policy.FEWEST_BITS * last_bits).any())


def _next_pass(
    shop: Workshop, run: PatchRun, earlier: Attempt | None, budget: Budget, obstacle: str
) -> PatchRun:
    """Stops, or aims finer: errors may have grown in time, or there may be no tolerance."""
    assert run.best is not None
    setting, marching = shop.setting, run.window != WHOLE
    tolerance, error = setting.tolerance, run.best.error
    if error <= tolerance:
        return replace(run, stopped_by="tolerance")
    used, cap = budget.spent(run)
    wanted = tolerance or policy.FIRST_GOAL
    rough = run.goal > wanted
    left = (policy.FIRST_PASS if rough and cap == "budget" else 1) - used
    if marching:
        obstacle = cap if policy.NEXT_PASS * (used - run.pass_began) > left else ""
    missed = (marching and not rough) or error > run.goal
    floor = run.floor
    if marching and not rough and floor is None and error > run.goal:
        floor = growth.floor_for(setting, run.best)
    in_vain = earlier is not None and error > earlier.error / 2 and missed
    if floor is not run.floor or (floor is not None and run.goal == wanted):
        in_vain = False  # A finer goal has not been tried yet.
    in_vain |= estimate.unmet(run.best.slabs) >= error
    in_vain |= conflicts.is_established(setting, run)
    if obstacle or in_vain or run.goal <= policy.FINEST_GOAL:
        run = replace(run, stopped_by=obstacle or "stall")
    finer = min(tolerance / error / 3, 0.3) if tolerance else policy.NEXT_GOAL
    goal = run.goal
    if floor is run.floor:
        goal = max(goals.binding(setting, run) * finer, policy.FINEST_GOAL)
    if rough:
        cost = (used - run.pass_began) / max(left, 1e-9) if cap != "steps" else 0.0
        goal = max(wanted, min(run.goal, policy.ROUGH_MARGIN * error) * cost**policy.FALL_FOR_COST)
    if not marching:
        return run if obstacle else replace(run, goal=goal)
    kept = "conflicts", "history", "best", "step", "work", "timed_from", "stopped_by"
    fresh = replace(begin(shop, run.number), **{name: getattr(run, name) for name in kept})
    fresh = replace(fresh, goal=goal, pass_began=used, floor=floor)
    if floor is not None:
        return fresh
    return goals.rescaled(setting, fresh, goals.variation_to_come(setting, run))
