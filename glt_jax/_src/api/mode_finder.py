"""The search for eigenmodes, as the loop in `running` drives it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from glt_jax._src.adapt import policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.api import running
from glt_jax._src.eigen import adaptive_loop, outcomes
from glt_jax._src.eigen.run_state import EigenRun
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Plugins
from glt_jax._src.solution.solution import Solution
from glt_jax._src.store import folder, records
from glt_jax._src.store.codec import Record


class Seed(NamedTuple):
    """The one run, which finds all the modes."""

    run: EigenRun


class ModeFinder:
    """Begins, advances, stores and judges that run."""

    free: Sequence[str] = ("seconds",)

    def __init__(self, discretization: Discretization, count: int) -> None:
        self._discretization, self._count, self.settings = (
            discretization,
            count,
            discretization.patch_problem.settings,
        )
        self._shared = running.shared_by(
            discretization.patch_problem.formulation.problem, self.settings, Plugins(), [0]
        )

    def manifest(self) -> Record:
        """The contents of `run.json`."""
        return self._shared.manifest() | {"kind": folder.EIGENMODES, "count": self._count}

    def begin(self, number: int) -> Seed:
        """The run before its first round."""
        return Seed(adaptive_loop.begin(self._discretization, self._count))

    def resume(self, record: Record, elapsed: float) -> Seed:
        """A stored run, which goes on if a callback stopped it, or a cap that leaves room."""
        run = records.EIGEN_RUN.decode(record)
        room = self._spent(run, elapsed) < 1 and run.stopped_by in ("seconds", "budget")
        return Seed(replace(run, stopped_by="") if room or run.stopped_by == "callback" else run)

    def record(self, seed: Seed) -> Record:
        """What `resume` takes."""
        return records.EIGEN_RUN.encode(seed.run)

    def train(self, seeds: Sequence[Seed], began: float) -> Iterator[list[Seed]]:
        """Yields the run after each round, until it has stopped."""
        rounds = adaptive_loop.Course(self._discretization, self._count, began)
        for (run,) in seeds:
            while not run.stopped_by:
                run = rounds.advance(run)
                yield [Seed(run)]

    def stop(self, seed: Seed, reason: str) -> Seed:
        """The run, stopped where it is."""
        return Seed(replace(seed.run, stopped_by=seed.run.stopped_by or reason))

    def outcome(self, seed: Seed, unfinished: str = "interrupt") -> list[Outcome] | None:
        """The modes, if it has taken a step."""
        if not seed.run.step:
            return None
        return outcomes.of(self._discretization.patch_problem, seed.run, self._count, unfinished)

    def progress(self, seed: Seed, seconds: float) -> tuple[float, float]:
        """The share of the budget that is spent, and the last loss of the lowest mode."""
        return self._spent(seed.run, seconds), seed.run.history[-1, 2]

    def stored(self, found: Sequence[Outcome]) -> Record:
        """The modes as one record."""
        return records.from_modes(found)

    def result(self, found: Sequence[Record], seconds: float, /) -> list[Solution]:
        """A solution for each mode."""
        modes = records.to_modes(found[0])
        return [Solution(self._shared, [mode], seconds) for mode in modes]

    def _spent(self, run: EigenRun, elapsed: float) -> float:
        return elapsed / self.settings.seconds if self.settings.seconds else run.work / policy.WORK
