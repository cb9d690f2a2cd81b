"""Bounds of what is looked up in a constant table."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.forms.loads import intervals
from glt_jax._src.forms.loads.intervals import Interval

Indices = Sequence[Int[np.ndarray, "*shape"]]


class Tabulated:
    """Extremes over ranges of the leading indices, from blocks whose sides are powers of two."""

    def __init__(self, entries: Float[np.ndarray, "..."]) -> None:
        self._entries = np.nan_to_num(np.asarray(entries, float))
        self._blocks = functools.cache(self._extremes_of_blocks)

    def extremes(self, first: Indices, last: Indices) -> tuple[np.ndarray, np.ndarray]:
        """Bounds of the entries between these indices, which are exact for two entries a side."""
        ends = np.stack(np.broadcast_arrays(*first, *last)).astype(int)
        shape = ends.shape[1:]
        count = len(first)
        limits = np.array(self._entries.shape[:count])[:, None] - 1
        ends = ends.reshape(2, count, -1).clip(0, limits)
        levels = np.ceil(np.log2((ends[1] - ends[0]).clip(1))).astype(int)
        low = np.empty((ends.shape[2], *self._entries.shape[count:]))
        high = np.empty_like(low)
        codes = 64 ** np.arange(count) @ levels
        for code in np.unique(codes):
            own = codes == code
            level = levels[:, own.argmax()]
            least, greatest = self._blocks(tuple(level.tolist()))
            blocks = ends[:, :, own] >> level[:, None]
            corners = list(itertools.product(*blocks.swapaxes(0, 1)))
            low[own] = np.min([least[corner] for corner in corners], axis=0)
            high[own] = np.max([greatest[corner] for corner in corners], axis=0)
        return low.reshape(*shape, *low.shape[1:]), high.reshape(*shape, *low.shape[1:])

    def look_up(self, indices: Sequence[Interval]) -> Interval:
        """The entries at these indices. The table's other axes follow those of the indices."""
        low, high = self.extremes([i.low for i in indices], [i.high for i in indices])
        moved = functools.reduce(intervals.add, indices)
        others = self._entries.ndim - len(indices)
        moved = moved.map(lambda a: a.reshape(*a.shape[:-3], *[1] * others, *a.shape[-3:]))
        last = range(low.ndim - others - 3, low.ndim - others)
        low = np.moveaxis(low, last, [-3, -2, -1])
        return intervals.image(moved, low, np.moveaxis(high, last, [-3, -2, -1]))

    def _extremes_of_blocks(self, levels: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        least = greatest = self._entries
        for axis, level in enumerate(levels):
            starts = np.arange(0, least.shape[axis], 2**level)
            least = np.minimum.reduceat(least, starts, axis)
            greatest = np.maximum.reduceat(greatest, starts, axis)
        return least, greatest


class Interpolant:
    """The rule of `jnp.interp`, which has a kink at each knot."""

    def __init__(self, knots: np.ndarray, values: np.ndarray, *beyond: np.ndarray) -> None:
        self._knots = np.asarray(knots, float)
        self._values = np.asarray(values, float)
        self._beyond = tuple(map(float, beyond))
        self._table = Tabulated(values)

    def __call__(self, a: Interval) -> Interval:
        ends = [np.interp(end, self._knots, self._values, *self._beyond) for end in a[:2]]
        first = np.searchsorted(self._knots, a.low, "left")
        last = np.searchsorted(self._knots, a.high, "right") - 1
        has_knot = first <= last
        low, high = self._table.extremes([first], [np.maximum(first, last)])
        low = np.minimum(np.minimum(*ends), np.where(has_knot, low, np.inf))
        high = np.maximum(np.maximum(*ends), np.where(has_knot, high, -np.inf))
        return intervals.switching(intervals.image(a, low, high), a, has_knot)


def position(knots: np.ndarray, a: Interval) -> Interval:
    """The rule of `jnp.searchsorted`, from either side."""
    low = np.searchsorted(knots, a.low, "left")
    high = np.searchsorted(knots, a.high, "right")
    return intervals.switching(intervals.image(a, 1.0 * low, 1.0 * high), a, low < high)
