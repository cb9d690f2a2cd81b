"""Sweeps over the whole domain, each with a finer goal than the last.

One is usually enough. Another follows if errors have grown in time, if the first was kept rough on
purpose, or if there is no tolerance.
"""

from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import conflicts, estimate, goals, growth, policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import Attempt, PatchRun
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.stops import Stop
from glt_jax._src.run.windows import WHOLE


def first(discretization: Discretization, seed: int) -> PatchRun:
    """A run before its first iteration. A costly march first makes sure of a rough answer."""
    patch_problem = discretization.patch_problem
    window = WHOLE
    goal = patch_problem.tolerance or policy.FIRST_GOAL
    if patch_problem.time is not None:
        window = patch_problem.cutter.window(0.0, growth.first_slab(discretization))
        if patch_problem.dim == 3 or (patch_problem.dim == 2 and patch_problem.forms[0].reads):
            goal = max(goal, policy.ROUGH_GOAL)
    return PatchRun(
        number=seed,
        mesh=discretization.mesh_for_guess,
        window=window,
        goal=goal,
        scale=goals.rounded(patch_problem.frame.scale),
        unknowns=patch_problem.unknowns,
        history=np.zeros((0, 3 + len(patch_problem.unknowns))),
    )


def following(
    discretization: Discretization,
    run: PatchRun,
    earlier: Attempt | None,
    budget: Budget,
    reason: str,
) -> PatchRun:
    """Stops, or begins the next sweep. A run that a cap stops has that ready, for resuming.

    Args:
        earlier: The best sweep before the one that has just ended.
        reason: Why its last mesh could not be refined, if it could not.
    """
    assert run.best is not None
    patch_problem = discretization.patch_problem
    tolerance = patch_problem.tolerance
    error = run.best.error
    if error <= tolerance:
        return replace(run, stopped_by=Stop.TOLERANCE)

    marching = run.window != WHOLE
    wanted = tolerance or policy.FIRST_GOAL
    rough = run.goal > wanted
    used, cap = budget.spent(run)
    cost = used - run.sweep_began
    left = (policy.FIRST_SWEEP if rough and cap == Stop.BUDGET else 1) - used
    if marching:
        reason = cap if policy.NEXT_SWEEP * cost > left else ""

    # Errors that grew back from a small field call for relative control before a finer goal.
    floor = run.floor
    if marching and not rough and floor is None and error > run.goal:
        floor = growth.floor_for(patch_problem, run.best)
    new_floor = floor is not run.floor
    finer_is_untried = new_floor or (floor is not None and run.goal == wanted)

    missed = (marching and not rough) or error > run.goal
    gained_little = earlier is not None and error > earlier.error / 2
    in_vain = (
        (missed and gained_little and not finer_is_untried)
        or estimate.unmet(run.best.slabs) >= error
        or conflicts.is_established(patch_problem, run)
        or run.goal <= policy.FINEST_GOAL
    )
    if reason or in_vain:
        run = replace(run, stopped_by=reason or Stop.STALL)

    if rough:
        scarcity = cost / max(left, 1e-9) if cap != Stop.STEPS else 0.0
        reached = min(run.goal, policy.ROUGH_MARGIN * error)
        goal = max(wanted, reached * scarcity**policy.FALL_FOR_COST)
    elif new_floor:
        goal = run.goal
    else:
        factor = min(tolerance / error / 3, 0.3) if tolerance else policy.NEXT_GOAL
        goal = max(goals.binding(patch_problem, run) * factor, policy.FINEST_GOAL)
    if not marching:
        return run if reason else replace(run, goal=goal)

    fresh = replace(
        first(discretization, run.number),
        goal=goal,
        floor=floor,
        sweep_began=used,
        conflicts=run.conflicts,
        history=run.history,
        best=run.best,
        step=run.step,
        work=run.work,
        stopped_by=run.stopped_by,
    )
    if floor is not None:
        return fresh
    return goals.rescaled(patch_problem, fresh, goals.variation_to_come(patch_problem, run))
