"""What a run has found, whether it has stopped or not."""

import math
from collections.abc import Sequence

import numpy as np

from glt_jax._src.network.models.ansatz import Piece
from glt_jax._src.network.training import diagnosis, errors, history
from glt_jax._src.network.training.run_state import RunState, Solved
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.problems import parameters
from glt_jax._src.run import notes, status
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Code, Note, Status
from glt_jax._src.run.stops import Stop

_Found = tuple[float, list[Piece], np.ndarray, Status]


def of(setup: NetworkSetup, run: RunState, unfinished: str = Stop.INTERRUPT) -> Outcome:
    """The outcome of a run. `unfinished` stands for the reason if it has not stopped."""
    estimated = run.stopped_by and setup.settings.estimate
    loss, pieces, unknowns, found = _checked(setup, run) if estimated else _unchecked(setup, run)
    if run.stopped_by == Stop.FAILURE and math.isfinite(loss):
        text = f"Training turned NaN by step {run.step}, and is frozen at its last good state."
        found = found._replace(notes=[Note(Code.NAN, text), *found.notes])
    past = history.columns(setup.problem, run.history)
    table = {"step": past.step, "seconds": past.seconds, "loss": past.loss}
    table |= parameters.history(setup.problem, past.unknowns)
    return Outcome(
        method="network",
        seed=run.number,
        steps=run.step,
        loss=loss,
        stopped_by=run.stopped_by or unfinished,
        pieces=pieces,
        unknowns=parameters.stored(setup.problem, unknowns),
        status=found,
        history=table,
        tallies=setup.optimizer.tallies(run.state.optimizer),
    )


def _checked(setup: NetworkSetup, run: RunState) -> _Found:
    """By time marching or on the whole domain, whichever has the lower error estimate."""
    assert run.last is not None
    candidates = [[*run.marched, run.last]] if run.window[1] == 1 else []
    candidates += [] if run.whole is None else [[run.whole]]
    windows = min(candidates, key=lambda each: errors.overall(setup.policy, each))
    _, state, linear = windows[-1]
    unknowns = state.unknowns + state.scales.units * diagnosis.pending_change(setup, linear)[0]
    # The loss is comparable only since the network or its weights last changed.
    residuals = np.sqrt(history.columns(setup.problem, run.history).physics[run.since :])
    improving = status.is_improving(residuals, setup.policy.patience)
    return (
        _loss(windows),
        _levelled(windows),
        np.clip(unknowns, *parameters.bounds(setup.problem)),
        diagnosis.status(setup, windows, run.stopped_by, improving),
    )


def _levelled(windows: Sequence[Solved]) -> list[Piece]:
    """With a mean of zero in the fields whose level nothing fixes."""
    means = [window.linear.mean for window in windows]
    shares = [window.share for window in windows]
    shift = np.where(windows[-1].linear.null_constants, np.average(means, 0, shares), 0)
    pieces = []
    for frame, weights in (window.state.piece for window in windows):
        offset = (frame.offset - shift).astype(frame.offset.dtype)
        pieces.append(Piece(frame._replace(offset=offset), weights))
    return pieces


def _unchecked(setup: NetworkSetup, run: RunState) -> _Found:
    """The best state that covers the whole domain, with no time spent on its error."""
    state = run.state
    loss = run.loss
    if run.discarded is not None:
        state = run.discarded
        loss = run.discarded_loss
    states = [*(window.state for window in run.marched), state]
    if run.whole is not None:
        # Time marching began because a small loss was no proof, so errors are compared.
        known = [errors.overall(setup.policy, [window]) for window in run.marched]
        guess = max([max(run.amplification, 1) * math.sqrt(loss), *known])
        if run.window[1] < 1 or not guess < errors.overall(setup.policy, [run.whole]):
            states = [run.whole.state]
            loss = _loss([run.whole])
    reason = "`estimate` is off" if run.stopped_by else notes.STILL_RUNNING
    found = notes.unchecked(setup.problem.unknowns, reason)
    return loss, [state.piece for state in states], states[-1].unknowns, found


def _loss(windows: Sequence[Solved]) -> float:
    return float(sum(window.share * sum(window.linear.losses.values()) for window in windows))
