"""Decides after each round of steps whether a seed goes on, grows, marches in time, or stops.

Every decision rests on the seed's own history, so seeds do not affect each other.
"""

import math
from typing import NamedTuple

import numpy as np

from glt_jax._src.training import budget, history, rescaling, verdict
from glt_jax._src.training.budget import Clock
from glt_jax._src.training.seed import Seed, Solved
from glt_jax._src.training.setup import WHOLE, Setup, Window

# Strides over which progress is judged. The smallest network is soon left behind, unless the
# solution is still taking shape, which can be slow and is cheapest there.
_FIRST_PATIENCE, _PLATEAU_PATIENCE, _PATIENCE = 40, 160, 80
_SLOW, _STUCK = 2.0, 1.15  # The root of the loss fell by less than this factor over them.
_PLATEAU = 3e-3  # Above this residual the solution has not taken shape.
_TRAPPED_FALL = 1.3
_UNTOUCHED = 0.5  # Above this residual, training has achieved next to nothing.
_WORTH_GROWING = 50  # Steps that the budget must allow at a larger size.
_WORTH_MARCHING = 1e-4  # The error above which windows are a better bet than a larger size.
_ESTIMATE_STEPS = 4  # What an error estimate costs.
_FOR_NOISY_DATA = 1e-3
_SHORTEST_WINDOW = 2**-8


def begin(setup: Setup, number: int) -> Seed:
    """A seed before its first step."""
    observed = 0 if setup.data is None else setup.blocks[-1].size
    leads = setup.settings.model.rescale and setup.optimizer.second_order
    lead = np.full(observed, rescaling.FIRST_LEAD if leads else 1.0)
    state = setup.first_state(number)
    state = state._replace(scales=rescaling.weigh_data(state.scales, lead))
    return Seed(number, state, history.empty(setup), lead)


def review(setup: Setup, seed: Seed, clock: Clock) -> None:
    """Steers a seed at the end of a round, at a cap, or after a failure."""
    spent, cap = budget.spent(setup, seed, clock)
    if seed.state.failed or not math.isfinite(history.columns(setup, seed.history).physics[-1]):
        return _stop(setup, seed, "failure")
    if spent >= 1:
        return _stop(setup, seed, cap)
    seed.reviewed, residual = seed.step, _residual(setup, seed)
    if setup.optimizer.second_order and _rescale(setup, seed, residual, spent):
        seed.since = len(seed.history)
    else:
        _steer(setup, seed, _standing(setup, seed, clock, residual))
    return None


def _rescale(setup: Setup, seed: Seed, residual: float, spent: float) -> bool:
    """Tries the remedies that change the scales, and says whether one applied."""
    trap = rescaling.TRAPPED_WITH_UNKNOWNS if setup.problem.unknowns else rescaling.TRAPPED
    if residual > trap and spent < 0.5:
        trapped = _fall(setup, seed, residual, _FIRST_PATIENCE) < _TRAPPED_FALL
        if setup.problem.unknowns:
            remedied = trapped and rescaling.start_over(setup, seed)
        else:
            long_trapped = setup.time_axis is None and _progress(setup, seed, residual) < _SLOW
            remedied = trapped and residual > _UNTOUCHED and rescaling.loosen(setup, seed)
            remedied = remedied or (long_trapped and rescaling.magnify(setup, seed))
        if remedied:
            return True
    return rescaling.rescale(setup, seed) | rescaling.rebalance(setup, seed)


class _Standing(NamedTuple):
    """Where a seed stands on its window, and which ways are open to it."""

    residual: float
    progress: float
    tolerance: float
    spent: float
    cap: str
    overdue: bool
    can_split: bool
    can_grow: bool

    @property
    def stalled(self) -> bool:
        """Too slow to go on like this. With nowhere to grow, only a tolerance gives up."""
        if self.can_grow:
            return self.progress < _SLOW
        return self.progress < _STUCK and self.tolerance > 0


def _standing(setup: Setup, seed: Seed, clock: Clock, residual: float) -> _Standing:
    spent, cap = budget.spent(setup, seed, clock)
    share = seed.window[1] - seed.window[0]
    # Each window may spend its part of what was left when it began.
    allowance = seed.window_began + (1 - seed.window_began) * share / (1 - seed.window[0])
    return _Standing(
        residual=residual,
        progress=_progress(setup, seed, residual) if setup.optimizer.second_order else math.inf,
        tolerance=setup.settings.tolerance * math.sqrt(share),
        spent=spent,
        cap=cap,
        overdue=spent >= allowance,
        can_split=setup.time_axis is not None and share > _SHORTEST_WINDOW and spent < 0.7,
        can_grow=any(
            budget.spent(setup, seed, clock, _WORTH_GROWING, larger)[0] < allowance
            for larger in setup.sizes[seed.level + 1 :][:1]
        ),
    )


def _steer(setup: Setup, seed: Seed, now: _Standing) -> None:
    """Finishes the window, splits it, climbs to the next size, or lets training go on."""
    if _worth_estimating(setup, seed, now):
        solved = _assess(setup, seed)
        errors = verdict.errors(setup, solved.state, solved.linear)
        seed.amplification = errors.own / max(now.residual, np.finfo(float).tiny)
        # There is no use in solving far more finely than the data's noise can tell.
        enough = max(now.tolerance, min(errors.statistical / 3, _FOR_NOISY_DATA))
        if now.tolerance and errors.own < enough:
            return _close_window(setup, seed, "tolerance", now.spent)
        if _worth_splitting(seed, now, errors):
            return _split(setup, seed, solved, errors.own, now.spent)
        if now.overdue:
            return _close_window(setup, seed, now.cap, now.spent)
    trapped = now.progress < _STUCK and now.residual > rescaling.TRAPPED
    hopeless = trapped and seed.level > 0 and now.tolerance > 0
    if now.stalled and now.can_grow and not hopeless:
        seed.level += 1
        seed.state, seed.since = setup.grown(seed.state, seed.level), len(seed.history)
    elif now.stalled:
        _close_window(setup, seed, "stall", now.spent)
    return None


def _worth_estimating(setup: Setup, seed: Seed, now: _Standing) -> bool:
    """An estimate costs a compilation, so it is made only where it could change the course."""
    just_small = seed.level == 0 and now.residual <= _PLATEAU and now.can_grow
    suspect = now.stalled and now.can_split and not just_small
    noisy = now.stalled and setup.data is not None
    promising = now.residual * seed.amplification < now.tolerance
    return setup.settings.estimate and (promising or suspect or noisy or now.overdue)


def _worth_splitting(seed: Seed, now: _Standing, errors: verdict.Errors) -> bool:
    """Whether errors grow so much in time that shorter windows are the best bet."""
    hidden = errors.own > 1e3 * now.residual
    failing = errors.own > verdict.TRUSTED_ERROR and (now.stalled or now.overdue or hidden)
    early = seed.window == WHOLE and now.spent < 0.5
    lagging = errors.amplified > _WORTH_MARCHING and now.stalled and early
    return now.can_split and errors.own > 10 * now.tolerance and (failing or lagging)


def _stop(setup: Setup, seed: Seed, reason: str) -> None:
    """Ends a seed where it is."""
    if setup.settings.estimate:
        _assess(setup, seed)
    seed.stopped_by = reason


def reopen(setup: Setup, seed: Seed, clock: Clock) -> None:
    """Lets a seed go on if the cap that stopped it has been raised."""
    # A run stops somewhat short of its seconds, so a raise must leave more than that margin.
    margin = 0.7 if seed.stopped_by == "seconds" else 1
    if seed.stopped_by in budget.CAPS and budget.spent(setup, seed, clock)[0] < margin:
        seed.stopped_by = ""


def _residual(setup: Setup, seed: Seed) -> float:
    """The root of the loss without the data, steadied over the last few strides."""
    recent = history.columns(setup, seed.history[seed.since :][-5:]).physics
    return math.sqrt(np.median(recent))


def _progress(setup: Setup, seed: Seed, residual: float) -> float:
    """The factor by which the residual has fallen of late; infinite if it is too soon to say."""
    patience = _PATIENCE
    if not seed.level and residual > _PLATEAU:
        patience = _PLATEAU_PATIENCE
    elif not seed.level and len(setup.sizes) > 1:
        patience = _FIRST_PATIENCE
    return _fall(setup, seed, residual, patience)


def _fall(setup: Setup, seed: Seed, residual: float, patience: int) -> float:
    losses = history.columns(setup, seed.history[seed.since :]).physics
    if len(losses) < patience:
        return math.inf
    if residual < np.finfo(setup.settings.precision).eps:  # Only a zero solution gets this far.
        return 1.0
    return math.sqrt(np.median(losses[-patience:][:10])) / residual


def _assess(setup: Setup, seed: Seed) -> Solved:
    if seed.last is None or seed.last.state is not seed.state:
        handed_down = setup.widest(seed.marched[-1].linear.step.network) if seed.marched else None
        linear = setup.estimators[seed.level](seed.state, handed_down)
        seed.work += _ESTIMATE_STEPS * setup.sizes[seed.level].work
        seed.last = Solved(seed.window[1] - seed.window[0], seed.state, linear)
    return seed.last


def _split(setup: Setup, seed: Seed, solved: Solved, error: float, spent: float) -> None:
    """Starts again on the first part of the window: errors have less time to grow there."""
    if seed.window == WHOLE:
        seed.whole = solved
    start, end = seed.window
    parts = 4 if error > 0.03 or seed.window == WHOLE else 2
    _open_window(setup, seed, (start, start + (end - start) / parts), spent)


def _close_window(setup: Setup, seed: Seed, reason: str, spent: float) -> None:
    start, end = seed.window
    if end == 1:
        return _stop(setup, seed, reason)
    seed.marched.append(_assess(setup, seed))
    return _open_window(setup, seed, (end, min(2 * end - start, 1.0)), spent)


def _open_window(setup: Setup, seed: Seed, window: Window, spent: float) -> None:
    previous = seed.marched[-1].state.piece if seed.marched else None
    if previous is not None:
        previous = previous._replace(weights=setup.widest(previous.weights))
    seed.state = setup.on_window(seed.state, window, previous)
    seed.window, seed.window_began, seed.since = window, spent, len(seed.history)
    seed.level, seed.rescalings, seed.amplification = 0, 0, Seed.amplification
