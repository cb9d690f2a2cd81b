"""How much of what a run on patches may spend is gone, and what a mesh would cost."""

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from glt_jax._src.adapt import policy
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.common import caps
from glt_jax._src.run import memory
from glt_jax._src.run.settings import Settings
from glt_jax._src.run.status import CAPS
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.spaces import chebyshev
from glt_jax._src.spaces.layout import Layout
from glt_jax._src.spaces.mesh import Mesh


class Budget(NamedTuple):
    """The cap on steps, and the seconds since the solve began: now, and for this seed's turn."""

    steps: int | None
    now: float
    start: float
    end: float | None

    @classmethod
    def whole(cls, settings: Settings, now: float) -> "Budget":
        """As if the seed had all the time."""
        return cls(settings.steps, now, 0.0, settings.seconds)

    def spent(self, run: Any, work: float = 0.0) -> tuple[float, str]:
        """The largest share of any cap that is spent after so much more work, and its name."""
        shares = [(run.step / self.steps, "steps")] if self.steps else []
        if self.end is not None:
            timed = max(run.work - run.timed_from, policy.WORK / 100)
            elapsed = (self.now - self.start) * (1 + work / timed)
            shares.append((elapsed / max(self.end - self.start, 1e-9), "seconds"))
        return max(shares, default=((run.work + work) / policy.WORK, "budget"))

    def exhausted(self, run: PatchRun) -> str:
        """The cap that allows no further round, if any."""
        used, cap = self.spent(run)
        if (run.best is None and cap != "steps") or _allowed(run, cap) > 1:
            # A part of the domain would be left unsolved, or only roughly solved.
            late = (
                used > policy.OVERTIME if self.end is None else self.now > self.end + policy.GRACE
            )
            return cap if late and run.window != WHOLE else ""
        return cap if used >= 1 and (run.best or run.window != WHOLE) else ""

    def forbids(self, run: PatchRun, layout: Layout) -> str:
        """The cap that does not allow this layout and its check on the slabs to come, if any."""
        if not fits(layout):
            return "memory"
        ahead = policy.SLABS_AHEAD + 2 * (len(run.marched) - run.onset)
        slabs = min((1 - run.window[0]) / run.share, ahead)
        # A run that is cut short before its first check has no estimate at all.
        unchecked = self.end is not None and run.best is None and run.window == WHOLE
        work = slabs * layout.cost[0] * (1 + _growth(layout) ** 2.5)
        used, cap = self.spent(run, (2.0 if unchecked else 1.2) * work)
        return cap if used > _allowed(run, cap) else ""

    def require_time_for(self, run: PatchRun, layout: Layout) -> None:
        """Raises `caps.Exceeded` if even at twice the pace so far, its factor would be too late."""
        timed = run.work - run.timed_from
        if timed > policy.WORK / 100:
            caps.check((self.now - self.start) * layout.cost[0] / timed / 2)

    def lag(self, run: PatchRun, progress: float) -> float:
        """The share of its budget that a march has spent beyond what its way so far is worth."""
        used, cap = self.spent(run)
        share = (used - run.pass_began) / max(_allowed(run, cap) - run.pass_began, 1e-9)
        return min(share, 1) - policy.EARLY_SHARE - (1 - 1.5 * policy.EARLY_SHARE) * progress


def reopen(settings: Settings, run: PatchRun, elapsed: float) -> PatchRun:
    """Lets a run go on if a callback stopped it, or a cap that leaves room."""
    room = run.stopped_by in CAPS and Budget.whole(settings, elapsed).spent(run)[0] < 1
    run = replace(run, stopped_by="") if room or run.stopped_by == "callback" else run
    return replace(run, pass_began=0.0) if settings.seconds else run


def fits(layout: Layout) -> bool:
    """Whether its check would fit in memory."""
    return layout.cost[1] * _growth(layout) ** 1.8 < min(policy.MEMORY, memory.of_host() / 2)


def may_fit(mesh: Mesh, fields: int) -> bool:
    """Whether the blocks of its check alone would. It needs no layout, which could be too large."""
    weights = [len(chebyshev.modes(tuple(own))) for own in (mesh.degrees + 1).tolist()]
    return 30 * fields**2 * np.square(weights).sum() < min(policy.MEMORY, memory.of_host() / 2)


def hard_limits(settings: Settings, began: float) -> tuple[float, float]:
    """For `caps.enforced`, from now on, of a solve that began at this reading of the clock."""
    most = caps.resident() + min(policy.MOST_GROWTH, 0.75 * memory.of_host())
    if settings.seconds is None:
        return math.inf, most
    grace = max(policy.GRACE, policy.GRACE_SHARE * settings.seconds)
    return max(began + settings.seconds, time.monotonic()) + grace, most


def _allowed(run: PatchRun, cap: str) -> float:
    rough = run.best is None or run.best.goal >= policy.ROUGH_GOAL > run.goal
    unfinished = cap == "budget" and run.window != WHOLE and rough
    return policy.FIRST_PASS if unfinished else 1.0


def _growth(layout: Layout) -> float:
    """How many times more weights its check has."""
    return float(np.prod(1 + layout.enrichment / (layout.degrees.mean(axis=0) + 1)))
