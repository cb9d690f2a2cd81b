"""The one training loop: for every optimizer, any number of seeds, and any devices."""

import concurrent.futures
import time
from collections.abc import Iterator, Sequence

import numpy as np

from glt_jax._src.training import budget, devices, history, steering
from glt_jax._src.training.budget import Clock
from glt_jax._src.training.seed import Seed
from glt_jax._src.training.setup import Setup
from glt_jax._src.training.stage import STRIDES_PER_ROUND

_SECONDS_PER_CALL = 1.0  # Between calls a run can report, save, or be stopped.


def train(setup: Setup, seeds: Sequence[Seed], began: float) -> Iterator[float]:
    """Trains the seeds in place until all have stopped, yielding the seconds spent now and then.

    `began` is the reading of `time.monotonic` from which those count. How steps are cut into calls
    depends on the clock, but seeds are only steered at the end of a round, so results do not.
    At every yield the seeds are in a state that a later call can go on from.
    """
    pace: dict[tuple, float] = {}  # Seconds per stride, for each compiled function.
    compiling = 0.0
    workers = len(devices.usable(max(len(seeds), 1), setup.sizes[-1].memory))
    while running := [seed for seed in seeds if not seed.stopped_by]:
        before = time.monotonic()
        clock = Clock(before - began, compiling)
        if due := [seed for seed in running if _is_due(setup, seed, clock)]:
            _review(setup, due[:workers], clock)
        else:
            # Seeds wait for each other to share a call, unless the time may run out meanwhile.
            timed = setup.settings.seconds is not None
            running.sort(key=lambda seed: (() if timed else _kind(seed), seed.step))
            kind = _kind(running[0])
            group = [seed for seed in running if _kind(seed) == kind]
            # Compiling leaves a core idle. The smallest size is often left with no estimate.
            if setup.settings.estimate and group[0].level:
                setup.estimators[group[0].level].prepare(group[0].state)
            strides = max(1, int(_SECONDS_PER_CALL / pace[kind])) if kind in pace else 1
            taken = _advance(setup, group[: setup.capacity(group[0].level)], strides, began)
            seconds = time.monotonic() - before
            compiling = compiling if kind in pace else max(compiling, seconds)
            pace[kind] = seconds / taken
        yield time.monotonic() - began


def _kind(seed: Seed) -> tuple[bool, int]:
    """Seeds of one kind share a compiled step."""
    return seed.state.previous is not None, seed.level


def _round_steps(setup: Setup) -> int:
    return setup.optimizer.stride * STRIDES_PER_ROUND


def _is_due(setup: Setup, seed: Seed, clock: Clock) -> bool:
    """Whether a seed has to be steered before it takes another step."""
    spent, cap = budget.spent(setup, seed, clock)
    capped = spent >= 1 and cap != "budget" and seed.step > 0
    round_over = seed.step % _round_steps(setup) == 0 and seed.step > seed.reviewed
    return capped or round_over or bool(seed.state.failed)


def _review(setup: Setup, seeds: Sequence[Seed], clock: Clock) -> None:
    """Side by side, since a review may take an error estimate, which keeps one core busy."""

    def review(seed: Seed) -> None:
        with devices.precision(setup.settings.precision):
            steering.review(setup, seed, clock)

    if len(seeds) == 1:
        return review(seeds[0])
    with concurrent.futures.ThreadPoolExecutor(len(seeds)) as pool:
        list(pool.map(review, seeds))
    return None


def _advance(setup: Setup, group: Sequence[Seed], strides: int, began: float) -> float:
    """Takes so many strides, but none past the round or the cap. Returns the most that any took."""
    stride, length = setup.optimizer.stride, _round_steps(setup)
    cap, level = budget.step_cap(setup) or np.inf, group[0].level
    steps = [int(min(strides * stride, length - s.step % length, cap - s.step)) for s in group]
    results = setup.advance(level, [seed.state for seed in group], steps)
    seconds = time.monotonic() - began
    for seed, (state, report) in zip(group, results, strict=True):
        rows = history.rows(setup, seed.step, state, report, seconds)
        seed.work += (int(state.step) - seed.step) * setup.sizes[level].work
        seed.state, seed.history = state, np.vstack([seed.history, rows])
    return max(steps) / stride
