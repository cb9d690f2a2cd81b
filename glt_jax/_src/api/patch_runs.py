"""Runs on patches, forward or fitted to data, behind one interface for the solver."""

import functools
from collections.abc import Callable
from dataclasses import replace

from glt_jax._src.inverse import course as fit_course
from glt_jax._src.inverse import outcome as fit_outcome
from glt_jax._src.inverse.comparison import Comparison
from glt_jax._src.inverse.run_state import FitRun
from glt_jax._src.patches import budget, conflicts, course, outcome
from glt_jax._src.patches.budget import Budget
from glt_jax._src.patches.run_state import PatchRun
from glt_jax._src.patches.setting import Setting
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.training.budget import CAPS
from glt_jax._src.training.outcome import Outcome


class Forward:
    """For a problem with no data."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._settings = setting, setting.setup.settings

    def begin(self, number: int) -> PatchRun:
        """A run before its first round."""
        return course.begin(Workshop(self._setting, number), number)

    def stepper(self, number: int) -> Callable[[PatchRun, Budget], PatchRun]:
        """Takes one seed through a round. It remembers meshes and factors while it lives."""
        return functools.partial(course.advance, Workshop(self._setting, number))

    def reopen(self, run: PatchRun, elapsed: float) -> PatchRun:
        """Lets a run go on if a callback stopped it, or a cap that leaves room."""
        return budget.reopen(self._settings, run, elapsed)

    def spent(self, run: PatchRun, elapsed: float) -> float:
        """The share of the budget."""
        return Budget.whole(self._settings, elapsed).spent(run)[0]

    def outcome(self, run: PatchRun, unfinished: str) -> Outcome:
        """What it has found."""
        return outcome.of(self._setting, run, unfinished)

    def succeeded(self, run: PatchRun) -> bool:
        """Whether the network could do no better."""
        converged = outcome.of(self._setting, run).verdict.converged
        return converged or bool(conflicts.note(self._setting, run))


class Fitting:
    """The same, for a problem with data."""

    def __init__(self, setting: Setting) -> None:
        self._comparison, self._settings = Comparison(setting), setting.setup.settings

    def begin(self, number: int) -> FitRun:
        """A run before its first round."""
        return fit_course.begin(self._comparison, self._workshop(number), number)

    def stepper(self, number: int) -> Callable[[FitRun, Budget], FitRun]:
        """Takes one seed through a round."""
        return functools.partial(fit_course.advance, self._comparison, self._workshop(number))

    def reopen(self, run: FitRun, elapsed: float) -> FitRun:
        """Lets a run go on if a callback stopped it, or a cap that leaves room."""
        room = run.stopped_by in CAPS and self.spent(run, elapsed) < 1
        return replace(run, stopped_by="") if room or run.stopped_by == "callback" else run

    def spent(self, run: FitRun, elapsed: float) -> float:
        """The share of the budget."""
        return fit_course.spent(run, Budget.whole(self._settings, elapsed))[0]

    def outcome(self, run: FitRun, unfinished: str) -> Outcome:
        """What it has found."""
        return fit_outcome.of(self._comparison, run, unfinished)

    def succeeded(self, run: FitRun) -> bool:
        """Whether the network could do no better."""
        return fit_outcome.fits(run)

    def _workshop(self, number: int) -> Workshop:
        return Workshop(self._comparison.setting, number)
