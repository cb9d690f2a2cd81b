"""A solver made of two: the second tries the seeds that the first has failed on."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from glt_jax._src.run import policy
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.solver import Solver, advance, has_result
from glt_jax._src.run.stops import Stop

_FINAL = (Stop.STEPS, Stop.SECONDS, Stop.CALLBACK)  # After these, nothing else is tried.


@dataclasses.dataclass(frozen=True)
class FallbackRun:
    """A seed's state under each solver, or None if that has not had it."""

    first: Any = None
    second: Any = None

    @property
    def active(self) -> Any:
        """The later of the two, whose status is that of the whole."""
        return self.first if self.second is None else self.second

    def with_active(self, run: Any) -> "FallbackRun":
        """With another state in its place."""
        return FallbackRun(run) if self.second is None else FallbackRun(self.first, run)

    number = property(lambda self: self.active.number)
    step = property(lambda self: self.active.step)
    work = property(lambda self: self.active.work)
    loss = property(lambda self: self.active.loss)
    stopped_by = property(lambda self: self.active.stopped_by)


class Fallback(Solver[FallbackRun]):
    """All seeds go through the first solver before any goes through the second.

    Args:
        first, second: Each builds its solver, and is called only once that is needed.
        has_failed: Whether the second could improve on a run that the first has ended.
        skips_first: Whether new seeds begin with the second. A stored seed keeps its solver.
    """

    def __init__(
        self,
        first: Callable[[], Solver],
        second: Callable[[], Solver],
        has_failed: Callable[[Any], bool],
        skips_first: bool = False,
    ) -> None:
        self.first = functools.cache(first)
        self.second = functools.cache(second)
        self._has_failed = has_failed
        self._skips_first = skips_first

    def init(self, seed: int) -> FallbackRun:
        if self._skips_first:
            return FallbackRun(second=self.second().init(seed))
        return FallbackRun(self.first().init(seed))

    def budget_for(self, run: FallbackRun, budget: Budget) -> Budget:
        return self._solver_of(run).budget_for(run.active, budget)

    def step(self, runs: Sequence[FallbackRun], budget: Budget) -> list[FallbackRun]:
        before = {run.number: run for run in runs}
        stepped = advance(self._solver_of(runs[0]), [run.active for run in runs], budget)
        after = [before[run.number].with_active(run) for run in stepped]
        with budget.without_hard_limits().enforced():  # Or a finished run could be abandoned.
            return [self._handed_over(run, budget) for run in after]

    def result(self, run: FallbackRun, unfinished: str) -> list[Any]:
        """Those of the first and the second solver, with None for one that has none."""
        return [
            solver().result(own, unfinished) if own is not None and has_result(own) else None
            for solver, own in ((self.first, run.first), (self.second, run.second))
        ]

    def group(self, waiting: Sequence[FallbackRun]) -> list[FallbackRun]:
        candidates = [run for run in waiting if run.second is None] or waiting
        chosen = self._solver_of(candidates[0]).group([run.active for run in candidates])
        seeds = {run.number for run in chosen}
        return [run for run in candidates if run.number in seeds]

    def stop(self, run: FallbackRun, reason: Stop) -> FallbackRun:
        return run.with_active(self._solver_of(run).stop(run.active, reason))

    def resume(self, run: FallbackRun, budget: Budget) -> FallbackRun:
        """A seed that had no time left for the second solver gets it once the cap is raised."""
        run = run.with_active(self._solver_of(run).resume(run.active, budget))
        return self._handed_over(run, budget)

    def _solver_of(self, run: FallbackRun) -> Solver:
        return self.first() if run.second is None else self.second()

    def _handed_over(self, run: FallbackRun, budget: Budget) -> FallbackRun:
        if run.second is not None or not run.stopped_by or run.stopped_by in _FINAL:
            return run
        left = (budget.seconds or math.inf) - budget.elapsed()
        needed = max(policy.FALLBACK_SECONDS, policy.FALLBACK_SETUPS * budget.setup)
        if left <= needed or not self._has_failed(run.first):
            return run
        return FallbackRun(run.first, self.second().init(run.number))
