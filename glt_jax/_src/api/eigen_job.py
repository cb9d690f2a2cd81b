"""The job of `eigenmodes`."""

from collections.abc import Sequence

from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.api import running
from glt_jax._src.api.job import Job
from glt_jax._src.eigen.run_state import EigenRun
from glt_jax._src.eigen.solver import EigenSolver
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Plugins
from glt_jax._src.run.solver import has_result
from glt_jax._src.solution.solution import Solution
from glt_jax._src.store import folder, records
from glt_jax._src.store.codec import Record


class EigenJob(Job):
    """One seed finds all the modes, and each of them becomes a solution."""

    def __init__(self, discretization: Discretization, count: int) -> None:
        self.problem = discretization.patch_problem.formulation.problem
        self.settings = discretization.patch_problem.settings
        self.seeds = [0]
        self.solver = EigenSolver(discretization, count)
        self.codec = records.EIGEN_RUN
        self.free = ["seconds"]
        self._count = count
        self._shared = running.shared_by(self.problem, self.settings, Plugins(), self.seeds)

    def manifest(self) -> Record:
        return self._shared.manifest() | {"kind": folder.EIGENMODES, "count": self._count}

    def record(self, run: EigenRun, unfinished: str) -> Record | None:
        return records.from_modes(self.solver.result(run, unfinished)) if has_result(run) else None

    def result(self, found: Sequence[Record], seconds: float) -> list[Solution]:
        return [Solution(self._shared, [mode], seconds) for mode in records.to_modes(found[0])]

    def summary(self, result: list[Solution]) -> tuple[list[Outcome], list[str]]:
        """A mode's number stands in the place of the seed."""
        numbered = [mode._best._replace(seed=number) for number, mode in enumerate(result)]
        return numbered, list(dict.fromkeys(note for mode in result for note in mode.notes))
