"""The one training loop: for every model and optimizer, any number of seeds, and any devices."""

import concurrent.futures
import dataclasses
import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from glt_jax._src.common import compiling
from glt_jax._src.network.training import budget, devices, history, transitions
from glt_jax._src.network.training.budget import Clock
from glt_jax._src.network.training.run_state import RunState
from glt_jax._src.network.training.setup import Setup
from glt_jax._src.network.training.stage import STRIDES_PER_ROUND

_SECONDS_PER_CALL = 1.0  # Between calls a run can report, save, or be stopped.


def train(setup: Setup, runs: Sequence[RunState], began: float) -> Iterator[list[RunState]]:
    """Trains until all runs have stopped, yielding their new states now and then.

    Seconds count from `began`, a reading of `time.monotonic`. How steps are cut into calls depends
    on the clock, but the controller acts only at the end of a round, so results do not. A later
    call can go on from any of the states.
    """
    current = {run.number: run for run in runs}
    pace: dict[tuple, float] = {}  # Seconds per stride, for each compiled function.
    compiling = 0.0
    workers = len(devices.usable(max(len(runs), 1), setup.sizes[-1].memory))
    while running := [run for run in current.values() if not run.stopped_by]:
        before = time.monotonic()
        clock = Clock(before - began, compiling)
        if due := [run for run in running if _is_due(setup, run, clock)]:
            changed = _review(setup, due[:workers], clock)
        else:
            # Seeds wait for each other to share a call, unless the time may run out meanwhile.
            timed = setup.settings.seconds is not None
            first = min(running, key=lambda run: (() if timed else _kind(run), run.step))
            kind = _kind(first)
            group = sorted((run for run in running if _kind(run) == kind), key=lambda run: run.step)
            # Compiling leaves a core idle. The smallest size is often left with no estimate.
            if setup.settings.estimate and first.level:
                setup.estimators[first.level].prepare(first.state)
            strides = max(1, int(_SECONDS_PER_CALL / pace[kind])) if kind in pace else 1
            changed, taken = _advance(setup, group[: setup.capacity(first.level)], strides, began)
            seconds = time.monotonic() - before
            compiling = compiling if kind in pace else max(compiling, seconds)
            pace[kind] = seconds / taken
        current |= {run.number: run for run in changed}
        yield list(current.values())


def _kind(run: RunState) -> tuple[bool, int]:
    """Runs of one kind share a compiled step."""
    return run.state.previous is not None, run.level


def _round_steps(setup: Setup) -> int:
    return setup.optimizer.stride * STRIDES_PER_ROUND


def _is_due(setup: Setup, run: RunState, clock: Clock) -> bool:
    """Whether the controller has to see a run before it takes another step."""
    spent, cap = budget.spent(setup, run, clock)
    capped = spent >= 1 and cap != "budget" and run.step > 0
    round_over = run.step % _round_steps(setup) == 0 and run.step > run.reviewed
    return capped or round_over or bool(run.state.failed)


def _review(setup: Setup, runs: Sequence[RunState], clock: Clock) -> list[RunState]:
    """Side by side, since a review may take an error estimate, which keeps one core busy."""

    def review(run: RunState) -> RunState:
        with compiling.precision(setup.settings.precision):
            return transitions.review(setup, run, clock)

    if len(runs) == 1:
        return [review(runs[0])]
    with concurrent.futures.ThreadPoolExecutor(len(runs)) as pool:
        return list(pool.map(review, runs))


def _advance(
    setup: Setup, group: Sequence[RunState], strides: int, began: float
) -> tuple[list[RunState], float]:
    """Takes so many strides, but none past the round or the cap. Returns the most that any took."""
    stride, length = setup.optimizer.stride, _round_steps(setup)
    cap, level = budget.step_cap(setup) or np.inf, group[0].level
    steps = [int(min(strides * stride, length - r.step % length, cap - r.step)) for r in group]
    results = setup.advance(level, [run.state for run in group], steps)
    seconds, advanced = time.monotonic() - began, []
    for run, (state, scores) in zip(group, results, strict=True):
        rows = history.rows(run.step, int(state.step), stride, scores, seconds)
        work = run.work + (int(state.step) - run.step) * setup.sizes[level].work
        loss, table = history.columns(setup.problem, rows).loss[-1], np.vstack([run.history, rows])
        if loss <= run.discarded_loss:
            run = dataclasses.replace(run, discarded=None, discarded_loss=math.inf)
        advanced.append(
            dataclasses.replace(run, state=state, loss=float(loss), history=table, work=work)
        )
    return advanced, max(steps) / stride
