"""Where monotone curves cross, or end on each other. Mere tangency is no meeting."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.arrays import between, pairs_within, switch_point
from glt_jax._src.geometry.curves import arcs

_SAMPLES = np.linspace(0, 1, 9)


class Meetings(NamedTuple):
    """Points of the curves `curve`, at `t`, that also lie on the curves `other`."""

    curve: Int[np.ndarray, " n"]
    t: Float[np.ndarray, " n"]
    other: Int[np.ndarray, " n"]
    points: Float[np.ndarray, "n 2"]


def neighbours(net: arcs.Net, tolerance: float) -> Int[np.ndarray, "2 pairs"]:
    """The pairs of curves whose boxes overlap, each pair once."""
    low, high = arcs.corners(net)
    late, early = pairs_within(low[:, 0], low[:, 0], high[:, 0] + tolerance)
    once = (low[late, 0] > low[early, 0]) | (late > early)
    near = low[late, 1] <= high[early, 1] + tolerance
    near &= low[early, 1] <= high[late, 1] + tolerance
    return np.stack([early, late])[:, once & near]


def junctions(net: arcs.Net, pairs: Int[np.ndarray, "2 pairs"], tolerance: float) -> Meetings:
    """Where one curve of a pair ends on the other, away from that one's ends."""
    curve = np.tile(pairs.ravel(), 2)
    other = np.tile(pairs[::-1].ravel(), 2)
    points = np.concatenate(arcs.ends(net[pairs[::-1].ravel()]))
    return _on_curves(net, curve, other, points, tolerance)


def crossings(net: arcs.Net, pairs: Int[np.ndarray, "2 pairs"], tolerance: float) -> Meetings:
    """Where the curves of a pair change sides, away from their ends. Each is listed for both."""
    first, second = net[pairs[0], None], net[pairs[1], None]

    def gap(t: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return arcs.offset(first[rows], arcs.evaluate(second[rows], t)[0])[1]

    rows = np.arange(pairs.shape[1])
    t = between(*_overlap(first[:, 0], second[:, 0]), _SAMPLES)
    gaps = gap(t, rows)
    # Two crossings may hide between samples, on either side of an extremum of the gap.
    padded = np.pad(np.abs(gaps), ((0, 0), (1, 1)), constant_values=np.inf)
    bend = np.abs(np.diff(gaps, 2)).max(axis=1, keepdims=True, initial=0)
    least = (padded[:, 1:-1] <= np.minimum(padded[:, :-2], padded[:, 2:])) & (np.abs(gaps) < bend)
    row, place = np.nonzero(least & (bend > tolerance))
    last = len(_SAMPLES) - 1
    extra = t.copy()
    start = t[row, np.maximum(place - 1, 0)]
    end = t[row, np.minimum(place + 1, last)]
    side = np.sign(gap(np.c_[start, end], row).sum(axis=1, keepdims=True))
    for _ in range(7 if len(row) else 0):
        grid = between(start[:, None], end[:, None], _SAMPLES)
        best = (side * gap(grid, row)).argmin(axis=1)
        each = np.arange(len(row))
        start = grid[each, np.maximum(best - 1, 0)]
        end = grid[each, np.minimum(best + 1, last)]
        extra[row, place] = grid[each, best]
    t = np.sort(np.c_[t, extra], axis=1)
    gaps = gap(t, rows)

    row, place = np.nonzero(np.abs(gaps) > tolerance)
    (change,) = np.nonzero((np.diff(row) == 0) & np.diff(gaps[row, place] > 0))
    start = t[row, place][change]
    end = t[row, place][change + 1]
    row = row[change]
    roots = switch_point(lambda t: gap(t, row) > 0, start, end)
    points = arcs.evaluate(second[row, 0], roots)[0]
    on_first = _on_curves(net, pairs[0, row], pairs[1, row], points, tolerance)
    on_second = _on_curves(net, on_first.other, on_first.curve, on_first.points, tolerance)
    on_first = _on_curves(net, on_second.other, on_second.curve, on_second.points, tolerance)
    return Meetings(*map(np.concatenate, zip(on_first, on_second, strict=True)))


def _overlap(first: arcs.Net, second: arcs.Net) -> tuple[np.ndarray, np.ndarray]:
    """The range of `t` in which the second curve is in or near the box of the first."""
    low, high = arcs.corners(first)
    margin = 0.1 * (high - low).max(axis=1, keepdims=True)
    start, end = arcs.ends(second)
    directions = np.where(end >= start, 1.0, -1.0)[:, None] * np.eye(2)
    limits = np.sort(np.stack([low - margin, high + margin]) * directions.sum(axis=1), axis=0)
    enters, leaves = arcs.solve(second[:, None], directions, limits)
    return enters.max(axis=1, keepdims=True), leaves.min(axis=1, keepdims=True)


def _on_curves(
    net: arcs.Net, curve: np.ndarray, other: np.ndarray, points: np.ndarray, tolerance: float
) -> Meetings:
    t = arcs.offset(net[curve], points)[0]
    found = np.stack([arcs.evaluate(net[curve], t)[0], *arcs.ends(net[curve])])
    on_curve, at_start, at_end = np.abs(found - points).max(axis=2) <= tolerance
    keep = on_curve & ~at_start & ~at_end
    return Meetings(curve[keep], t[keep], other[keep], points[keep])
