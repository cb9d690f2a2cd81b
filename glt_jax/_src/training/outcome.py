"""What a seed has found, whether it has stopped or was interrupted."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.models.ansatz import Piece
from glt_jax._src.problems.problem import unknown_bounds
from glt_jax._src.training import history, verdict
from glt_jax._src.training.seed import Seed
from glt_jax._src.training.setup import Setup, unknown_values
from glt_jax._src.training.verdict import Verdict


class Outcome(NamedTuple):
    """`pieces` follow each other in time. `tallies` are the optimizer's own counts."""

    seed: int
    steps: int
    loss: float
    stopped_by: str
    pieces: list[Piece]
    unknowns: dict[str, float]
    verdict: Verdict
    history: dict[str, Float[np.ndarray, " strides"]]
    tallies: dict[str, int]


def of(setup: Setup, seed: Seed) -> Outcome:
    """The outcome of a seed that has taken a step."""
    past = history.columns(setup, seed.history)
    if seed.stopped_by and setup.settings.estimate:
        loss, pieces, unknowns, found = _judged(setup, seed)
    else:
        loss, pieces, unknowns, found = _unjudged(setup, seed, past)
    if seed.stopped_by == "failure" and math.isfinite(loss):
        note = f"Training turned NaN by step {seed.step}, and is frozen at its last good state."
        found = found._replace(notes=[note, *found.notes])
    table = {"step": past.step, "seconds": past.seconds, "loss": past.loss}
    table |= {
        f"unknown {n}": c for n, c in zip(setup.problem.unknowns, past.unknowns.T, strict=True)
    }
    return Outcome(
        seed.number,
        seed.step,
        loss,
        seed.stopped_by or "interrupt",
        pieces,
        dict(zip(setup.problem.unknowns, unknowns.tolist(), strict=True)),
        found,
        table,
        setup.optimizer.tallies(seed.state.optimizer),
    )


def _judged(setup: Setup, seed: Seed) -> tuple[float, list[Piece], np.ndarray, Verdict]:
    """By marching or on the whole domain, whichever has the lower error estimate."""
    assert seed.last is not None
    candidates = [[*seed.marched, seed.last]] if seed.window[1] == 1 else []
    candidates += [] if seed.whole is None else [[seed.whole]]
    judged = [(verdict.judge(setup, windows, seed.stopped_by), windows) for windows in candidates]
    found, windows = min(judged, key=lambda pair: pair[0].error_estimate)
    _, state, linear = windows[-1]
    unknowns = unknown_values(state) + state.scales.units * verdict.pending_change(setup, linear)[0]
    return (
        float(sum(window.share * window.linear.losses.sum() for window in windows)),
        [window.state.piece for window in windows],
        np.clip(unknowns, *unknown_bounds(setup.problem)),
        found,
    )


def _unjudged(
    setup: Setup, seed: Seed, past: history.Columns
) -> tuple[float, list[Piece], np.ndarray, Verdict]:
    """The best state that covers the whole domain, with no time spent on its error."""
    states, loss = [*(window.state for window in seed.marched), seed.state], past.loss[-1]
    if seed.whole is not None:
        # A window starts from random weights, and until its first step the loss is another's.
        behind = seed.since == len(seed.history) or loss > seed.whole.linear.losses.sum()
        if seed.window[1] < 1 or behind:
            states, loss = [seed.whole.state], seed.whole.linear.losses.sum()
    reason = "`estimate` is off" if seed.stopped_by else "training was interrupted"
    notes = [f"The solution is unchecked: {reason}, so its error was not estimated."]
    found = Verdict(math.nan, False, notes, dict.fromkeys(setup.problem.unknowns, math.nan))
    return float(loss), [state.piece for state in states], unknown_values(states[-1]), found
