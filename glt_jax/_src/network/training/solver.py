"""The network as a `Solver`: for every model and optimizer, any number of seeds, any devices."""

import concurrent.futures
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glt_jax._src.common import compiling
from glt_jax._src.network.training import actions, devices, history, outcome, transitions
from glt_jax._src.network.training.run_state import RunState
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.network.training.stage import STRIDES_PER_REVIEW
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.solver import Solver
from glt_jax._src.run.stops import Stop

_SECONDS_PER_CALL = 1.0  # Between calls a run can report, save, or be stopped.


class NetworkSolver(Solver[RunState]):
    """A step is one call of the compiled optimizer on a batch of seeds, or their reviews.

    How the optimizer's steps are cut into calls depends on the clock. But the controller acts only
    at fixed counts of steps, so results do not.
    """

    def __init__(self, setup: NetworkSetup) -> None:
        self.setup = setup
        self._review_every = setup.optimizer.stride * STRIDES_PER_REVIEW
        self._pace: dict[tuple, float] = {}  # Seconds per stride, for each compiled function.
        self._compiling = 0.0  # The seconds of the slowest compilation so far.

    def init(self, seed: int) -> RunState:
        return transitions.begin(self.setup, seed)

    def budget_for(self, run: RunState, budget: Budget) -> Budget:
        """All seeds share the seconds, less those of compiling and running the error estimate."""
        steps = budget.steps or self.setup.optimizer.default_steps
        end = budget.seconds and budget.seconds - min(self._compiling, budget.seconds / 4)
        own = replace(budget.whole(), steps=steps, end=end, work=self.setup.policy.work)
        return own.without_hard_limits()  # A compiled call cannot be abandoned.

    def step(self, runs: Sequence[RunState], budget: Budget) -> list[RunState]:
        if due := [run for run in runs if self._is_due(run, budget)]:
            workers = len(devices.usable(len(due), self.setup.sizes[-1].memory))
            return self._reviewed(due[:workers], budget)
        # Seeds wait for each other to share a call, unless the time may run out meanwhile.
        timed = budget.seconds is not None
        first = min(runs, key=lambda run: (() if timed else _kind(run), run.step))
        kind = _kind(first)
        batch = sorted((run for run in runs if _kind(run) == kind), key=lambda run: run.step)
        # Compiling leaves a core idle. The smallest size is often left with no estimate.
        if self.setup.settings.estimate and first.level:
            self.setup.estimators[first.level].prepare(first.state)
        compiled = kind in self._pace
        strides = max(1, int(_SECONDS_PER_CALL / self._pace[kind])) if compiled else 1
        trained, taken = self._trained(batch[: self.setup.capacity(first.level)], strides, budget)
        seconds = budget.elapsed() - budget.now
        self._pace[kind] = seconds / taken
        if not compiled:
            self._compiling = max(self._compiling, seconds)
        return trained

    def result(self, run: RunState, unfinished: str) -> Outcome:
        return outcome.of(self.setup, run, unfinished)

    def group(self, waiting: Sequence[RunState]) -> Sequence[RunState]:
        return waiting

    def stop(self, run: RunState, reason: Stop) -> RunState:
        return transitions.apply(self.setup, run, actions.Halt(reason), 0)

    def resume(self, run: RunState, budget: Budget) -> RunState:
        below = self.setup.policy.reopened_below if run.stopped_by == Stop.SECONDS else 1
        reopens = self.budget_for(run, budget).reopens(run, below)
        return replace(run, stopped_by="") if reopens else run

    def _is_due(self, run: RunState, budget: Budget) -> bool:
        """Whether the controller has to see a run before it takes another step."""
        spent, cap = budget.spent(run)
        capped = spent >= 1 and cap != Stop.BUDGET and run.step > 0
        regular = run.step % self._review_every == 0 and run.step > run.reviewed
        return capped or regular or bool(run.state.failed)

    def _reviewed(self, runs: Sequence[RunState], budget: Budget) -> list[RunState]:
        """Side by side, since a review may take an error estimate, which keeps one core busy."""

        def review(run: RunState) -> RunState:
            with compiling.precision(self.setup.settings.precision):
                return transitions.review(self.setup, run, budget, self._compiling)

        if len(runs) == 1:
            return [review(runs[0])]
        with concurrent.futures.ThreadPoolExecutor(len(runs)) as pool:
            return list(pool.map(review, runs))

    def _trained(
        self, batch: Sequence[RunState], strides: int, budget: Budget
    ) -> tuple[list[RunState], float]:
        """Takes so many strides, but none past a review or the cap. Also the most that any took."""
        setup = self.setup
        stride = setup.optimizer.stride
        level = batch[0].level
        steps = []
        for run in batch:
            until_review = self._review_every - run.step % self._review_every
            until_cap = (budget.steps or math.inf) - run.step
            steps.append(int(min(strides * stride, until_review, until_cap)))
        results = setup.advance(level, [run.state for run in batch], steps)
        seconds = budget.elapsed()
        trained = []
        for run, (state, logged) in zip(batch, results, strict=True):
            rows = history.rows(run.step, int(state.step), stride, logged, seconds)
            work = run.work + (int(state.step) - run.step) * setup.sizes[level].work
            loss = float(history.columns(setup.problem, rows).loss[-1])
            if loss <= run.discarded_loss:
                run = replace(run, discarded=None, discarded_loss=math.inf)
            table = np.vstack([run.history, rows])
            trained.append(replace(run, state=state, loss=loss, history=table, work=work))
        return trained, max(steps) / stride


def _kind(run: RunState) -> tuple[bool, int]:
    """Runs of one kind share a compiled step."""
    return run.state.previous is not None, run.level
