"""What a mesh would cost, and whether the budget allows it to a run on patches."""

import numpy as np
from jaxtyping import Int

from glt_jax._src.adapt import policy
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.common import caps
from glt_jax._src.run.budget import Budget, RunStatus, Spent, memory_limit
from glt_jax._src.run.policy import OVERRUN
from glt_jax._src.run.stops import Stop
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.spaces import chebyshev
from glt_jax._src.spaces.layout import Layout
from glt_jax._src.spaces.mesh import Mesh

_LEAST_TIMED = 0.01  # Of the default work. The pace of fewer operations is that of compiling.


def enriched_size(
    degrees: Int[np.ndarray, "patches dim"], enrichment: Int[np.ndarray, " dim"]
) -> float:
    """How many times more weights the error estimate solves for: Π (p + 1 + δ) / (p + 1)."""
    return float(np.prod(1 + enrichment / (degrees.mean(axis=0) + 1)))


def fits(layout: Layout) -> bool:
    """Whether the factor of its error estimate would fit in memory."""
    larger = enriched_size(layout.degrees, layout.enrichment)
    return layout.cost[1] * larger**1.8 < memory_limit(policy.MEMORY)


def may_fit(mesh: Mesh, fields: int) -> bool:
    """Whether the blocks alone would. This needs no layout, which could itself be too large."""
    weights = [len(chebyshev.modes(tuple(own))) for own in (mesh.degrees + 1).tolist()]
    return 30 * fields**2 * np.square(weights).sum() < memory_limit(policy.MEMORY)


def spent_after(budget: Budget, run: RunStatus, work: float) -> Spent:
    """What would be spent after so many more operations, at the pace so far."""
    seconds = budget.seconds_for(run, work, _LEAST_TIMED * policy.WORK)
    return budget.spent(run, work=work, seconds=seconds)


def exhausted(budget: Budget, run: PatchRun) -> str:
    """The cap that allows no further iteration, if any."""
    used, cap = budget.spent(run)
    marching = run.window != WHOLE
    if (run.best is None and cap != Stop.STEPS) or _allowed(run, cap) > 1:
        # A part of the domain would be left unsolved, or only roughly solved.
        late = used > policy.OVERTIME if budget.end is None else budget.now > budget.end + OVERRUN
        return cap if late and marching else ""
    return cap if used >= 1 and (run.best or marching) else ""


def forbids(budget: Budget, run: PatchRun, layout: Layout) -> str:
    """The cap that does not allow this layout and its estimate on the slabs to come, if any."""
    if not fits(layout):
        return Stop.MEMORY
    ahead = policy.SLABS_AHEAD + 2 * (len(run.marched) - run.onset)
    slabs = min((1 - run.window[0]) / run.share, ahead)
    work = slabs * layout.cost[0] * (1 + enriched_size(layout.degrees, layout.enrichment) ** 2.5)
    # A run that is cut short before its first estimate has none at all.
    unchecked = budget.end is not None and run.best is None and run.window == WHOLE
    used, cap = spent_after(budget, run, (2.0 if unchecked else 1.2) * work)
    return cap if used > _allowed(run, cap) else ""


def require_time_for(budget: Budget, run: PatchRun, layout: Layout) -> None:
    """Raises `caps.Exceeded` if even at twice the pace so far, its factor would be too late."""
    if run.work - budget.work_before > _LEAST_TIMED * policy.WORK:
        caps.check(budget.seconds_for(run, layout.cost[0]) / 2)


def lag(budget: Budget, run: PatchRun, progress: float) -> float:
    """The share of its budget that a sweep has spent beyond what its `progress` is worth."""
    used, cap = budget.spent(run)
    share = (used - run.sweep_began) / max(_allowed(run, cap) - run.sweep_began, 1e-9)
    return min(share, 1) - policy.EARLY_SHARE - (1 - 1.5 * policy.EARLY_SHARE) * progress


def _allowed(run: PatchRun, cap: str) -> float:
    """The share of a cap that may be spent: more of the default work, to reach the end of time."""
    rough = run.best is None or run.best.goal >= policy.ROUGH_GOAL > run.goal
    unfinished = cap == Stop.BUDGET and run.window != WHOLE and rough
    return policy.FIRST_SWEEP if unfinished else 1.0
