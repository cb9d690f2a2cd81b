"""The training of an operator, as the loop in `running` drives it."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from glt_jax._src.operators import adaptive_loop, outcome, policy
from glt_jax._src.operators.run_state import OperatorRun
from glt_jax._src.operators.setting import Setting
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import CAPS
from glt_jax._src.solution.operator import Operator, Shared
from glt_jax._src.store import manifest, records
from glt_jax._src.store.codec import Record


class Seed(NamedTuple):
    """A seed's run."""

    run: OperatorRun


class Learner:
    """Begins, advances, stores and judges the seeds of an operator."""

    free: Sequence[str] = ("seconds", "steps")

    def __init__(self, setting: Setting, numbers: Sequence[int]) -> None:
        self._setting, self.settings = setting, setting.settings
        self._described = functools.cache(lambda: manifest.of_operator(setting, numbers))
        self._shared: Shared | None = None

    def manifest(self) -> dict[str, Any]:
        """The contents of `run.json`."""
        return self._described()

    def begin(self, number: int) -> Seed:
        """A seed before its first step."""
        return Seed(adaptive_loop.begin(self._setting, number))

    def resume(self, record: Record, elapsed: float) -> Seed:
        """A stored seed. If a cap stopped it, it looks at the caps again."""
        run = records.OPERATOR_RUN.decode(record)
        return Seed(replace(run, stopped_by="") if run.stopped_by in (*CAPS, "callback") else run)

    def record(self, seed: Seed) -> Record:
        """What `resume` takes."""
        return records.OPERATOR_RUN.encode(seed.run)

    def train(self, seeds: Sequence[Seed], began: float) -> Iterator[list[Seed]]:
        """Trains until all have stopped, yielding their new states after every move."""
        current, seconds = {seed.run.number: seed for seed in seeds}, self.settings.seconds
        waiting = [seed.run for seed in seeds if not seed.run.stopped_by]
        for done, run in enumerate(waiting):
            # Seeds take turns, as one keeps all cores busy. Each gets its part of the time left.
            start = adaptive_loop.Clock(began, None).now
            end = seconds and start + (seconds - start) / (len(waiting) - done)
            own = adaptive_loop.Course(self._setting, adaptive_loop.Clock(began, end))
            while not run.stopped_by:
                run = own.advance(run)
                current[run.number] = Seed(run)
                yield list(current.values())

    def stop(self, seed: Seed, reason: str) -> Seed:
        """The seed, stopped where it is."""
        return Seed(replace(seed.run, stopped_by=seed.run.stopped_by or reason))

    def outcome(self, seed: Seed, unfinished: str = "interrupt") -> Outcome | None:
        """What it has learned, if it has taken a step."""
        return outcome.of(self._setting, seed.run, unfinished) if seed.run.step else None

    def progress(self, seed: Seed, seconds: float) -> tuple[float, float]:
        """The share of the budget that is spent, and the last loss."""
        caps = (seed.run.step, self.settings.steps), (seconds, self.settings.seconds)
        shares = (spent / cap for spent, cap in caps if cap)
        return max(shares, default=seed.run.work / policy.WORK), seed.run.loss

    def stored(self, found: Outcome) -> Record:
        """An outcome as a record."""
        return records.from_operator(found, self._setting.expansions)

    def result(self, found: Sequence[dict[str, Any]], seconds: float) -> Operator:
        """The operator of these records."""
        outcomes, expansions = records.to_operators(found)
        if self._shared is None:  # Kept, so that a callback's operators compile their check once.
            self._shared = Shared(
                self._setting.constraints, self.settings, expansions, self._described
            )
        return Operator(self._shared, outcomes, seconds)
