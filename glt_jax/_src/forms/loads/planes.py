"""The places along an axis where data jump or kink, by bisection in interval arithmetic."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.forms.loads.data import Data
from glt_jax._src.forms.loads.intervals import PLANE
from glt_jax._src.points import local

CLOSEST = 1e-9  # Of the axis. Planes that are nearer to each other, or to an end, are one.

_FINEST = 2.0**-53
_VANISHED = 1e-7  # In so short a stretch, a kink may be lost in rounding.
_BATCH = 2048  # Stretches at a time, to which few are split more finely.
_CROWD, _MOST = 4096, 2**15
_FEW = 64
_LARGE = 0.05  # Of the data's range.
_NEGLIGIBLE = 1e-8
_STANDS_OUT = 8.0  # Times the median of its neighbours.
_NEIGHBOURS = 16

Corner = Float[np.ndarray, " dim"]
Fractions = Float[np.ndarray, " n"]


class Planes(NamedTuple):
    """Coordinates along one axis, in order.

    Attributes:
        sharp: Those that no cell may cross. The others are the slight kinks of a long table.
    """

    places: Float[np.ndarray, " planes"]
    sharp: Bool[np.ndarray, " planes"]


NONE = Planes(np.zeros(0), np.zeros(0, bool))


def find(data: Data, lower: Corner, upper: Corner, axis: int) -> tuple[Planes, bool]:
    """Those within a physical box, and whether the search was complete."""
    search = _Search(data, lower, upper, axis)
    fractions = search.bisected()
    fractions = fractions[(fractions > CLOSEST) & (fractions < 1 - CLOSEST)]
    fractions = fractions[np.diff(fractions, prepend=-1) > CLOSEST]
    if not len(fractions):
        return NONE, search.complete
    sizes = search.sizes(fractions)
    sharp = (sizes > _NEGLIGIBLE) & ((len(sizes) <= _FEW) | (sizes > _LARGE) | _stand_out(sizes))
    return Planes(lower[axis] + fractions * (upper - lower)[axis], sharp), search.complete


def merged(parts: list[Planes], extent: float) -> Planes:
    """All their planes, each once."""
    places, sharp = map(np.concatenate, zip(NONE, *parts, strict=True))
    order = np.argsort(places)
    first = np.flatnonzero(np.diff(places[order], prepend=-np.inf) > CLOSEST * extent)
    if not len(first):
        return NONE
    return Planes(places[order][first], np.logical_or.reduceat(sharp[order], first))


def _stand_out(sizes: Float[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    """Which are far larger than those around them."""
    padded = np.pad(sizes, _NEIGHBOURS, "reflect" if len(sizes) > 1 else "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    return sizes > _STANDS_OUT * np.median(windows, axis=1)


class _Search:
    """Stretches of one axis, as fractions of it. Each spans the whole box along the others."""

    def __init__(self, data: Data, lower: Corner, upper: Corner, axis: int) -> None:
        self._data = data
        self._lower = lower
        self._upper = upper
        self._axis = axis
        self.complete = True
        self._along = np.arange(len(lower)) == axis

    def bisected(self) -> Fractions:
        """Where the switches are, to rounding."""
        starts = np.zeros(1)
        length = 1.0
        found = []
        if not self._amplitudes(starts, length).any():
            return starts[:0]
        while len(starts) and length > _FINEST:
            parts = 2 ** int(np.clip(np.log2(_BATCH / len(starts)), 1, 6))
            length /= parts
            children = starts[:, None] + length * np.arange(parts)
            amplitudes = self._amplitudes(children.ravel(), length)
            kept = amplitudes.any(axis=0)
            if length * parts < _VANISHED:
                by_parent = kept.reshape(children.shape)
                found.append(starts[~by_parent.any(axis=1)] + length * parts / 2)
                if length * parts < CLOSEST:  # Rounding can make one switch look like many.
                    kept = (by_parent & (by_parent.cumsum(axis=1) == 1)).ravel()
            starts = children.ravel()[kept]
            if len(starts) > _CROWD:
                starts = self._thinned(starts, length, amplitudes[:, kept])
        return np.sort(np.concatenate([*found, starts + length / 2]))

    def sizes(self, places: Fractions) -> Float[np.ndarray, " planes"]:
        """The second difference across each, as far as the next, over the data's range."""
        gaps = np.diff(places, prepend=0, append=1)
        reach = 0.9 * np.minimum(gaps[:-1], gaps[1:])
        stencil = np.stack([places - reach, places + 0.01 * reach, places + reach])
        values = self._profiles(np.r_[stencil.ravel(), np.linspace(0, 1, 65)])
        ranges = np.ptp(values, axis=(0, 2))[:, None].clip(1e-300)
        before, here, after = np.split(values[..., : stencil.size], 3, axis=2)
        sizes = np.abs(0.495 * before + 0.505 * after - here).max(axis=0)
        if len(places) <= _FEW:
            sizes = np.maximum(sizes, self._amplitudes(places - CLOSEST / 2, CLOSEST))
        return (sizes / ranges).max(axis=0)

    def _thinned(self, starts: Fractions, length: float, amplitudes: np.ndarray) -> Fractions:
        """Without the many stretches in which a long table only drifts."""
        lower, upper = self._boxes(np.r_[starts, starts + length], 0.0)
        values = self._data.at((lower + upper) / 2)
        ranges = np.maximum(np.ptp(values, axis=1), amplitudes.max(axis=1)).clip(1e-300)
        sizes = (amplitudes / ranges[:, None]).max(axis=0)
        kept = (sizes > _LARGE) | _stand_out(sizes)
        self.complete &= kept.sum() <= _MOST
        return starts[kept][: _MOST * self.complete]

    def _profiles(self, places: Fractions) -> Float[np.ndarray, "profiles size n"]:
        """The data's bounds over each cross-section, and their values along a few lines."""
        lower, upper = self._boxes(places, 0.0)
        bounds = self._data.over(lower, upper)
        profiles = [bounds.low[:, 0, 0], bounds.high[:, 0, 0]]
        if (upper > lower).any():
            for fraction in (local.draw("uniform", 4, (1,) * len(self._along), 0) + 1) / 2:
                profiles.append(self._data.at(lower + fraction * (upper - lower)))
        return np.array(profiles)

    def _amplitudes(self, starts: Fractions, length: float) -> Float[np.ndarray, "size n"]:
        return self._data.over(*self._boxes(starts, length)).amplitudes[:, PLANE, self._axis]

    def _boxes(self, starts: Fractions, length: float) -> tuple[np.ndarray, np.ndarray]:
        extent = self._upper - self._lower
        lower = self._lower + starts[:, None] * extent * self._along
        ends = self._lower + (starts + length)[:, None] * extent
        return lower, np.where(self._along, ends, self._upper)
