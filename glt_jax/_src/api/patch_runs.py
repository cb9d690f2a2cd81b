"""Runs on patches, forward or fitted to data, behind one interface for the solver."""

import functools
from collections.abc import Callable
from dataclasses import replace

from glt_jax._src.adapt import adaptive_loop, budget, conflicts, outcome
from glt_jax._src.adapt.budget import Budget
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.inverse import outcome as fit_outcome
from glt_jax._src.inverse import trust_region
from glt_jax._src.inverse.comparison import Comparison
from glt_jax._src.inverse.run_state import FitRun
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import CAPS
from glt_jax._src.spaces.patch_problem import PatchProblem


class Forward:
    """For a problem with no data."""

    def __init__(self, patch_problem: PatchProblem) -> None:
        self._patch_problem, self._settings = patch_problem, patch_problem.settings

    def begin(self, number: int) -> PatchRun:
        """A run before its first round."""
        return adaptive_loop.begin(Discretization(self._patch_problem, number), number)

    def stepper(self, number: int) -> Callable[[PatchRun, Budget], PatchRun]:
        """Takes one seed through a round. It remembers meshes and factors while it lives."""
        return functools.partial(adaptive_loop.advance, Discretization(self._patch_problem, number))

    def reopen(self, run: PatchRun, elapsed: float) -> PatchRun:
        """Lets a run go on if a callback stopped it, or a cap that leaves room."""
        return budget.reopen(self._settings, run, elapsed)

    def spent(self, run: PatchRun, elapsed: float) -> float:
        """The share of the budget."""
        return Budget.whole(self._settings, elapsed).spent(run)[0]

    def outcome(self, run: PatchRun, unfinished: str) -> Outcome:
        """What it has found."""
        return outcome.of(self._patch_problem, run, unfinished)

    def succeeded(self, run: PatchRun) -> bool:
        """Whether the network could do no better."""
        converged = outcome.of(self._patch_problem, run).status.converged
        return converged or bool(conflicts.note(self._patch_problem, run))


class Fitting:
    """The same, for a problem with data."""

    def __init__(self, patch_problem: PatchProblem) -> None:
        self._comparison, self._settings = Comparison(patch_problem), patch_problem.settings

    def begin(self, number: int) -> FitRun:
        """A run before its first round."""
        return trust_region.begin(self._comparison, self._discretization(number), number)

    def stepper(self, number: int) -> Callable[[FitRun, Budget], FitRun]:
        """Takes one seed through a round."""
        return functools.partial(
            trust_region.advance, self._comparison, self._discretization(number)
        )

    def reopen(self, run: FitRun, elapsed: float) -> FitRun:
        """Lets a run go on if a callback stopped it, or a cap that leaves room."""
        room = run.stopped_by in CAPS and self.spent(run, elapsed) < 1
        return replace(run, stopped_by="") if room or run.stopped_by == "callback" else run

    def spent(self, run: FitRun, elapsed: float) -> float:
        """The share of the budget."""
        return trust_region.spent(run, Budget.whole(self._settings, elapsed))[0]

    def outcome(self, run: FitRun, unfinished: str) -> Outcome:
        """What it has found."""
        return fit_outcome.of(self._comparison, run, unfinished)

    def succeeded(self, run: FitRun) -> bool:
        """Whether the network could do no better."""
        return fit_outcome.fits(run)

    def _discretization(self, number: int) -> Discretization:
        return Discretization(self._comparison.patch_problem, number)
