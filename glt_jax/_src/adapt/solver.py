"""Patches as a `Solver`."""

import functools
from collections.abc import Sequence
from dataclasses import replace

from glt_jax._src.adapt import adaptive_loop, conflicts, outcome, policy, sweeps
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.solver import Solver
from glt_jax._src.spaces.patch_problem import PatchProblem


class PatchSolver(Solver[PatchRun]):
    """Solves a problem with no data. A step is one iteration of the adaptive loop."""

    def __init__(self, patch_problem: PatchProblem) -> None:
        self._patch_problem = patch_problem
        self._discretization = functools.lru_cache(1)(
            functools.partial(Discretization, patch_problem)
        )

    def init(self, seed: int) -> PatchRun:
        return sweeps.first(self._discretization(seed), seed)

    def budget_for(self, run: PatchRun, budget: Budget) -> Budget:
        return replace(budget, work=policy.WORK)

    def step(self, runs: Sequence[PatchRun], budget: Budget) -> list[PatchRun]:
        (run,) = runs
        return [adaptive_loop.advance(self._discretization(run.number), run, budget)]

    def result(self, run: PatchRun, unfinished: str) -> Outcome:
        return outcome.of(self._patch_problem, run, unfinished)

    def resume(self, run: PatchRun, budget: Budget) -> PatchRun:
        run = super().resume(run, budget)
        # Shares of the seconds are shares of a turn, and a new turn begins.
        return replace(run, sweep_began=0.0) if budget.seconds else run

    def release(self) -> None:
        self._discretization.cache_clear()

    def succeeded(self, run: PatchRun) -> bool:
        """Whether it has converged, or has shown that there is no solution."""
        converged = outcome.of(self._patch_problem, run).status.converged
        return converged or bool(conflicts.note(self._patch_problem, run))
