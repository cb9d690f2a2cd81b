"""The one training loop: for every optimizer, any number of seeds, and any devices."""

import collections
import time
from collections.abc import Iterator, Sequence

import numpy as np

from glt_jax._src.training import budget, history, steering
from glt_jax._src.training.budget import Clock
from glt_jax._src.training.seed import Seed
from glt_jax._src.training.setup import Setup
from glt_jax._src.training.stage import STRIDES_PER_ROUND

_SECONDS_PER_CALL = 1.0  # Between calls a run can report, save, or be stopped.


def train(setup: Setup, seeds: Sequence[Seed], began: float) -> Iterator[float]:
    """Trains the seeds in place until all have stopped, yielding the seconds spent now and then.

    `began` is the reading of `time.monotonic` from which those count. How steps are cut into calls
    depends on the clock, but seeds are only steered at the end of a round, so results do not.
    """
    stride, cap = setup.optimizer.stride, budget.step_cap(setup)
    round_steps = stride * STRIDES_PER_ROUND
    pace: dict[tuple, float] = {}  # Seconds per stride, for each compiled function.
    compiling = 0.0
    while running := [seed for seed in seeds if not seed.stopped_by]:
        # The seeds that are furthest behind go next, with all that share their compiled step.
        groups = collections.defaultdict(list)
        for seed in running:
            groups[seed.step, seed.level, seed.state.previous is None].append(seed)
        (step, *kind), group = min(groups.items())
        known = tuple(kind) in pace
        strides = max(1, int(_SECONDS_PER_CALL / pace[tuple(kind)])) if known else 1
        end = min(step + strides * stride, (step // round_steps + 1) * round_steps, cap or np.inf)

        before = time.monotonic()
        results = setup.advance(kind[0], [seed.state for seed in group], int(end - step))
        now = time.monotonic()
        pace[tuple(kind)] = (now - before) * stride / (end - step)
        compiling = compiling if known else max(compiling, now - before)
        for seed, (state, report) in zip(group, results, strict=True):
            rows = history.rows(setup, step, state, report, now - began)
            seed.state, seed.history = state, np.vstack([seed.history, rows])
            seed.work += (end - step) * setup.sizes[seed.level].work
        at_round_end = {seed.number for seed in group if end % round_steps == 0}
        for seed in running:
            clock = Clock(time.monotonic() - began, compiling)
            spent, name = budget.spent(setup, seed, clock)
            if spent >= 1 and name != "budget":
                steering.stop(setup, seed, name)
            elif seed.number in at_round_end:
                steering.review(setup, seed, clock)
        yield time.monotonic() - began
