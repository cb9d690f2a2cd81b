"""A fit to data on patches as a `Solver`."""

import functools
from collections.abc import Sequence
from dataclasses import replace

from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.inverse import outcome, policy, trust_region
from glt_jax._src.inverse.comparison import Comparison
from glt_jax._src.inverse.run_state import FitRun
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.solver import Solver
from glt_jax._src.spaces.patch_problem import PatchProblem


class FitSolver(Solver[FitRun]):
    """A step is one iteration of a forward solve, or that solve's comparison with the data."""

    def __init__(self, patch_problem: PatchProblem) -> None:
        self._comparison = Comparison(patch_problem)
        self._discretization = functools.lru_cache(1)(
            functools.partial(Discretization, patch_problem)
        )

    def init(self, seed: int) -> FitRun:
        return trust_region.begin(self._comparison, self._discretization(seed), seed)

    def budget_for(self, run: FitRun, budget: Budget) -> Budget:
        return replace(budget, work=policy.WORK)

    def step(self, runs: Sequence[FitRun], budget: Budget) -> list[FitRun]:
        (run,) = runs
        discretization = self._discretization(run.number)
        return [trust_region.advance(self._comparison, discretization, run, budget)]

    def result(self, run: FitRun, unfinished: str) -> Outcome:
        return outcome.of(self._comparison, run, unfinished)

    def release(self) -> None:
        self._discretization.cache_clear()

    def succeeded(self, run: FitRun) -> bool:
        """Whether the model fits the data."""
        return outcome.fits(run)
