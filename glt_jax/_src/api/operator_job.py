"""The job of `learn_operator`."""

import functools
from collections.abc import Sequence

from glt_jax._src.api.job import Job
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.run_state import OperatorRun
from glt_jax._src.operators.solver import OperatorSolver
from glt_jax._src.run.solver import has_result
from glt_jax._src.solution.operator import Operator, Shared
from glt_jax._src.store import manifest, records
from glt_jax._src.store.codec import Record


class OperatorJob(Job):
    """Each seed learns an operator of its own, on the same expansions of the inputs."""

    def __init__(self, operator_problem: OperatorProblem, seeds: Sequence[int]) -> None:
        self.problem = operator_problem.problem
        self.settings = operator_problem.settings
        self.seeds = seeds
        self.solver = OperatorSolver(operator_problem)
        self.codec = records.OPERATOR_RUN
        self.free = ["seconds", "steps"]
        self._operator_problem = operator_problem
        self._manifest = functools.cache(lambda: manifest.of_operator(operator_problem, seeds))
        self._shared: Shared | None = None

    def manifest(self) -> Record:
        return self._manifest()

    def record(self, run: OperatorRun, unfinished: str) -> Record | None:
        if not has_result(run):
            return None
        return records.from_operator(
            self.solver.result(run, unfinished), self._operator_problem.expansions
        )

    def result(self, found: Sequence[Record], seconds: float) -> Operator:
        outcomes, expansions = records.to_operators(found)
        if self._shared is None:  # Kept, so that a callback's operators compile their check once.
            constraints = self._operator_problem.constraints
            self._shared = Shared(constraints, self.settings, expansions, self._manifest)
        return Operator(self._shared, outcomes, seconds)
