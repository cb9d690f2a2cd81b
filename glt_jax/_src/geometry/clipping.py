"""The points of a region within each of many boxes, however small, and the region's vertices.

Boxes and vertices are in fractions of the box around the domain.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.geometry.cells.charts import tensor_indices
from glt_jax._src.geometry.regions import Collocation, Geometry, Region

Boxes = Float[np.ndarray, "boxes dim"]

_NODES = np.array([0, 0.42, 1])  # Off the middle, where an S would pass for a straight line.
_INSET = 1e-14  # A mark belongs to the piece after it.
_NUDGE = 1e-7
_LONGEST = 0.4  # Of a box: a curved stretch this short wastes few points outside it.
_MOST_HALVINGS = 120
_MOST_PAIRS = 2**24
_MOST_VERTICES = 4096


class Clipped(NamedTuple):
    """Points, their fractions `z` of the box around the domain, and the box that each is in."""

    placed: Collocation
    z: Float[np.ndarray, "n dim"]
    box: Int[np.ndarray, " n"]


class _Image(NamedTuple):
    """Where boxes of a region's k coordinates lie.

    Attributes:
        lower, upper: Bounds on each image.
        origin: The image of the lower corner.
        spread: How far each coordinate moves each axis.
        bend: How far it strays from a straight line on the way.
        step: Where it leads from the origin.
    """

    lower: Float[np.ndarray, "n dim"]
    upper: Float[np.ndarray, "n dim"]
    origin: Float[np.ndarray, "n dim"]
    spread: Float[np.ndarray, "n k dim"]
    bend: Float[np.ndarray, "n k dim"]
    step: Float[np.ndarray, "n k dim"]


class _Spans(NamedTuple):
    """Boxes of a region's coordinates, which of those are straight, and the box each is for."""

    start: Float[np.ndarray, "n k"]
    end: Float[np.ndarray, "n k"]
    straight: Bool[np.ndarray, "n k"]
    box: Int[np.ndarray, " n"]

    def take(self, rows: Numbers) -> "_Spans":
        return _Spans(*(column[rows] for column in self))

    def halved(self, coordinate: Int[np.ndarray, " n"]) -> "_Spans":
        is_halved = np.arange(self.start.shape[1]) == coordinate[:, None]
        middle = (self.start + self.end) / 2
        first = self._replace(end=np.where(is_halved, middle, self.end))
        second = self._replace(start=np.where(is_halved, middle, self.start))
        return _joined([first, second])


class Clipper:
    """Zooms in on one region, by halving its coordinates."""

    def __init__(self, geometry: Geometry, region: Region) -> None:
        self._geometry = geometry
        self._region = region
        self._rounding = rounding(geometry)
        self._last: tuple[bytes, Clipped] | None = None
        marks = region.marks
        picks = tensor_indices([len(each) - 1 for each in marks])
        ends = [[each[i + end] for each, i in zip(marks, picks, strict=True)] for end in (0, 1)]
        start, end = np.reshape(ends, (2, len(marks), picks.shape[1])).swapaxes(1, 2)
        self._start = start + _INSET
        self._end = end - _INSET

    def __call__(self, lower: Boxes, upper: Boxes, counts: Boxes, side: int = -1) -> Clipped:
        """About `counts` points along each side of each box.

        A point between two boxes goes to the one behind its normal, or before it if `side` is 1.
        """
        placed, z, box = self._candidates(lower, upper, counts)
        size = (upper - lower)[box]
        step = nudge(self._geometry, size) * across(self._geometry, placed.normals, size)
        moved = z + side * step
        slack = self._rounding * ~placed.normals.any(axis=1, keepdims=True)
        inside = ((lower[box] - slack <= moved) & (moved <= upper[box] + slack)).all(axis=1)
        (kept,) = np.nonzero(inside & (placed.weights > 0))
        kept = kept[np.argsort(box[kept], stable=True)]
        kept = kept[_thinned(box[kept], 4 * counts.prod(axis=1) / counts.min(axis=1))]
        return Clipped(placed.take(kept), z[kept], box[kept])

    def vertices(self) -> Float[np.ndarray, "vertices dim"]:
        """Where the region ends or has a corner. An edge is NaN along the axis that it follows."""
        return self._vertices

    @functools.cached_property
    def is_flat(self) -> bool:
        """Whether the region lies in one plane that is square to an axis."""
        extent = self._image.upper.max(axis=0) - self._image.lower.min(axis=0)
        return bool((extent <= self._rounding).any())

    def _candidates(self, lower: Boxes, upper: Boxes, counts: Boxes) -> Clipped:
        """Points in and next to each box. Both sides of an interface ask for the same in turn."""
        key = lower.tobytes() + upper.tobytes() + counts.tobytes()
        last = self._last
        if last is not None and last[0] == key:
            return last[1]
        spans, wanted = self._spans(lower, upper, counts)
        owner, unit = _nodes(spans, wanted)
        placed = self._sweep(unit)
        found = Clipped(placed, self._fractions(placed.x), spans.box[owner])
        self._last = key, found
        return found

    def _spans(
        self, lower: Boxes, upper: Boxes, counts: Boxes
    ) -> tuple[_Spans, Int[np.ndarray, "n k"]]:
        """Stretches of the region that are short beside their boxes, and the points they need."""
        size = upper - lower
        margin = nudge(self._geometry, size)
        low = lower - margin
        high = upper + margin
        piece, box = overlapping(self._image.lower, self._image.upper, low, high)
        spans = _Spans(*self._trimmed(piece, lower[box], upper[box]), self._straight[piece], box)
        spans = spans.take((spans.end > spans.start).all(axis=1))
        done = []
        reaches = []
        for halvings in range(_MOST_HALVINGS, -1, -1):
            image = self._image_of(spans.start, spans.end)
            meets = ((image.lower <= high[spans.box]) & (image.upper >= low[spans.box])).all(axis=1)
            reach = image.spread / size[spans.box, None]
            curved = np.where(spans.straight, 0, reach.max(axis=2))
            long = meets & (curved.max(axis=1, initial=0) > _LONGEST) & (halvings > 0)
            done.append(spans.take(meets & ~long))
            reaches.append(reach[meets & ~long])
            if not long.any():
                break
            spans = spans.take(long).halved(curved[long].argmax(axis=1))
        spans = _joined(done)
        reach = np.concatenate(reaches)
        wanted = np.linalg.norm(reach * counts[spans.box, None], axis=2)
        wanted *= np.where(spans.straight & (reach.max(axis=2) > 0.9), 1, 2)
        return spans, np.ceil(wanted - 1e-3).clip(1, 4 * counts.max(initial=1)).astype(int)

    @functools.cached_property
    def _vertices(self) -> Float[np.ndarray, "vertices dim"]:
        count, k = self._start.shape
        found = [np.zeros((0, len(self._rounding)))]
        if not k:
            found.append(self._image.lower / 2 + self._image.upper / 2)
        for along in range(k if count <= _MOST_VERTICES else 0):
            free = (np.delete(self._image.spread, along, axis=1) > self._rounding).any(axis=(0, 1))
            if not set(np.flatnonzero(free)) <= set(self._geometry.straight):
                continue
            unit = np.tile((self._start + self._end) / 2, (2, 1))
            unit[:, along] = np.r_[self._start[:, along], self._end[:, along]]
            placed = self._sweep(unit)
            z = self._fractions(placed.x)
            # At a smooth joint two pieces end with the same place and normal.
            same = np.hstack([1e4 * z, placed.normals]) @ np.sqrt(np.arange(2, 2 + 2 * z.shape[1]))
            gaps = np.diff(np.sort(same), prepend=-np.inf, append=np.inf)
            alone = np.argsort(same)[np.minimum(gaps[:-1], gaps[1:]) > 1e-4]
            found.append(np.where(free, np.nan, z[alone]))
        return np.concatenate(found).round(12)

    @functools.cached_property
    def _image(self) -> _Image:
        return self._image_of(self._start, self._end)

    @functools.cached_property
    def _straight(self) -> Bool[np.ndarray, "pieces k"]:
        """Which coordinates move in a straight line, along axes that no other one moves."""
        moves = self._image.spread > self._rounding
        alone = (~moves | (moves.sum(axis=1, keepdims=True) == 1)).all(axis=2)
        return alone & (self._image.bend <= self._rounding).all(axis=2)

    def _trimmed(self, piece: np.ndarray, lower: Boxes, upper: Boxes) -> tuple[Boxes, Boxes]:
        """The pieces' coordinates, with the straight ones cut to the boxes."""
        origin = self._image.origin[piece, None]
        step = self._image.step[piece]
        moves = (np.abs(step) > self._rounding) & self._straight[piece, :, None]
        step = np.where(moves, step, 1)
        at_lower = (lower[:, None] - origin) / step
        at_upper = (upper[:, None] - origin) / step
        first = np.minimum(at_lower, at_upper).max(axis=2, where=moves, initial=0)
        last = np.maximum(at_lower, at_upper).min(axis=2, where=moves, initial=1)
        start = self._start[piece]
        length = self._end[piece] - start
        return start + first * length, start + last * length

    def _image_of(self, start: Float[np.ndarray, "n k"], end: Float[np.ndarray, "n k"]) -> _Image:
        """From three samples along each coordinate. The bounds allow for twice the bend seen."""
        count, k = start.shape
        dim = len(self._rounding)
        nodes = _NODES[tensor_indices([3] * k).T]
        unit = start + nodes[:, None] * (end - start)
        z = self._fractions(self._sweep(unit.reshape(3**k * count, k)).x).reshape(3**k, count, dim)
        spread, bend, step = np.zeros((3, count, k, dim))
        for along in range(k):
            lines = z.reshape(3**along, 3, 3 ** (k - 1 - along), count, dim)
            first, middle, last = lines.swapaxes(0, 1)
            spread[:, along] = np.ptp(lines, axis=1).max(axis=(0, 1))
            bend[:, along] = np.abs(middle - first - _NODES[1] * (last - first)).max(axis=(0, 1))
            step[:, along] = last[0, 0] - first[0, 0]
        margin = 2 * bend.sum(axis=1)
        return _Image(z.min(axis=0) - margin, z.max(axis=0) + margin, z[0], spread, bend, step)

    def _sweep(self, unit: Float[np.ndarray, "n k"]) -> Collocation:
        if len(unit):
            return self._region.sweep(unit)
        return self._region.sweep(np.full((1, unit.shape[1]), 0.5)).take(slice(0))

    def _fractions(self, x: Numbers) -> Float[np.ndarray, "n dim"]:
        return (x - self._geometry.lower) / (self._geometry.upper - self._geometry.lower)


def rounding(geometry: Geometry) -> Float[np.ndarray, " dim"]:
    """How exactly a place is known."""
    largest = np.maximum(np.abs(geometry.lower), np.abs(geometry.upper))
    return 2e-12 + 2e-15 * largest / (geometry.upper - geometry.lower)


def nudge(geometry: Geometry, size: Boxes | float) -> Boxes:
    """A step that leaves a boundary for certain, but no box of this size."""
    return _NUDGE * size + 2 * rounding(geometry)


def across(geometry: Geometry, normals: Numbers, size: Boxes) -> Boxes:
    """Physical normals as directions in boxes of this size, with one as their largest entry."""
    local = normals * (geometry.upper - geometry.lower) * size
    return local / np.abs(local).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)


def overlapping(
    lower: Boxes, upper: Boxes, other_lower: Boxes, other_upper: Boxes
) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
    """The numbers of all pairs of closed boxes that meet."""
    pairs = [np.zeros((0, 2), int)]
    rows = max(_MOST_PAIRS // max(len(other_lower), 1), 1)
    for first in range(0, len(lower), rows):
        own = slice(first, first + rows)
        ends = zip(lower[own].T, upper[own].T, other_lower.T, other_upper.T, strict=True)
        meet = ((a[:, None] <= d) & (b[:, None] >= c) for a, b, c, d in ends)
        pairs.append(np.argwhere(functools.reduce(np.logical_and, meet)) + np.array([first, 0]))
    first_of, second_of = np.concatenate(pairs).T
    return first_of, second_of


def runs(owners: Int[np.ndarray, " n"]) -> list[tuple[int, slice]]:
    """Each value of a sorted array, with the stretch that it fills."""
    values, starts = np.unique(owners, return_index=True)
    stretches = itertools.starmap(slice, itertools.pairwise([*starts.tolist(), len(owners)]))
    return list(zip(values.tolist(), stretches, strict=True))


def _joined(spans: list[_Spans]) -> _Spans:
    return _Spans(*map(np.concatenate, zip(*spans, strict=True)))


def _nodes(
    spans: _Spans, counts: Int[np.ndarray, "n k"]
) -> tuple[Int[np.ndarray, " points"], Float[np.ndarray, "points k"]]:
    """A grid in each span: Chebyshev's along straight coordinates, and else even."""
    totals = counts.prod(axis=1)
    owner = np.repeat(np.arange(len(counts)), totals)
    number = np.arange(len(owner)) - (totals.cumsum() - totals)[owner]
    strides = (counts.cumprod(axis=1) // counts)[owner]
    even = (number[:, None] // strides % counts[owner] + 0.5) / counts[owner]
    fraction = np.where(spans.straight[owner], np.sin(np.pi * even / 2) ** 2, even)
    return owner, spans.start[owner] + fraction * (spans.end - spans.start)[owner]


def _thinned(box: Int[np.ndarray, " n"], most: Float[np.ndarray, " boxes"]) -> np.ndarray:
    """Which points to keep, so that no box has many more than its `most`."""
    place = np.arange(len(box)) - np.searchsorted(box, box)
    return (place * 0.6180339887) % 1 < most[box] / np.bincount(box, minlength=len(most))[box]
