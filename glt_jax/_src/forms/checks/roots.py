"""Finding where many functions change sign, one to a row, from their values alone."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float

Rows = Float[np.ndarray, "n size"]
Level = Callable[[Rows], Float[np.ndarray, " n"]]

_MARGIN, _STEP = 1e-5, 1e-7


def sign_change(level: Level, start: Rows, bounded: int) -> tuple[Rows, Bool[np.ndarray, " n"]]:
    """A place where each row's level changes sign, or else its start, and which have one.

    The first `bounded` columns stay inside (0, 1). Newton's steps are made too long, so that they
    cross a root rather than creep up on it. Where there is no slope, a row tries a random place.
    """
    rng = np.random.default_rng(0)
    positive = level(start) > 0
    before = start
    after = start
    crossed = np.zeros(len(start), bool)
    for _ in range(24):
        value = level(after)[:, None]
        nudged = [level(after + _STEP * unit) for unit in np.eye(start.shape[1])]
        slope = (np.stack(nudged, axis=1) - value) / _STEP
        moved = after - 1.5 * value * slope / np.sum(slope**2, axis=1, keepdims=True)
        stuck = ~np.isfinite(moved).all(axis=1) | (value[:, 0] == 0)
        moved[stuck] = rng.uniform(size=start.shape)[stuck]
        moved[:, :bounded] = moved[:, :bounded].clip(_MARGIN, 1 - _MARGIN)
        before = np.where(crossed[:, None], before, after)
        after = np.where(crossed[:, None], after, moved)
        crossed = (level(after) > 0) != positive
        if crossed.all():
            break
    return np.where(crossed[:, None], bisect(level, before, after), start), crossed


def bisect(level: Level, first: Rows, second: Rows) -> Rows:
    """Where the level changes sign between two ends."""
    positive = level(first) > 0
    for _ in range(48):
        middle = (first + second) / 2
        same = ((level(middle) > 0) == positive)[:, None]
        first, second = np.where(same, middle, first), np.where(same, second, middle)
    return first
