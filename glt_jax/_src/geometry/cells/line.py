"""Factors with one free axis, or none: intervals and points."""

from collections.abc import Collection, Sequence

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.arrays import between, like, namespace
from glt_jax._src.geometry.cells.charts import (
    Chart,
    ChartPoints,
    Position,
    Ruler,
    Spot,
    floored,
    pick,
)
from glt_jax._src.geometry.cells.frames import OFF_CENTRE, OUTSIDE, Facet, SectionFrame, totals


class FixedPoint:
    """A factor with all its axes fixed."""

    def __init__(self, frame: SectionFrame) -> None:
        (label,) = frame.labels(np.zeros((1, 0))).tolist()
        self._spot = Spot(np.zeros(0), np.zeros(len(frame.factor.axes)), label)
        self.volumes = {} if label == OUTSIDE else {label: 1.0}
        self.facets: dict[Facet, float] = {}
        self.lower = self.upper = np.zeros(0)

    def volume(self, labels: Collection[int]) -> Chart:
        return self._spot

    def surface(self, facets: Collection[Facet]) -> list[Chart]:
        return []


class Line:
    """The intervals between the points where the leaves meet a line.

    Attributes:
        spots: The ends of the intervals in order, each with its facet.
    """

    def __init__(self, frame: SectionFrame) -> None:
        (axis,) = frame.free
        self._dim = len(frame.factor.axes)
        met = [
            (at, number, face)
            for number, (primitive, *_) in enumerate(frame.factor.leaves)
            if axis in primitive.axes
            for at, face in zip(*primitive._points(axis, frame.fixed), strict=True)
        ]
        x, leaves, faces = (np.array([row[i] for row in met], t) for i, t in enumerate("dll"))
        gap = frame.tolerance * frame.size
        order = np.argsort(x)
        twins = (np.diff(x[order], prepend=-np.inf) > gap).cumsum()[np.argsort(order)]
        probes = np.stack([x - gap, x + gap])[..., None]
        kept, signs, facets = frame.classify(leaves, faces, twins, probes)
        normals = frame.normals(x[kept, None], leaves[kept], faces[kept], signs[:, None])
        order = np.argsort(x[kept])
        self.spots = [
            (facets[i], Spot(x[kept[i], None], normals[i], facets[i].inner)) for i in order
        ]
        self.facets = totals([facet for facet, _ in self.spots], np.ones(len(kept)))

        marks = x[kept][order]
        self._ends = np.c_[marks[:-1], marks[1:]]
        self._labels = frame.labels(between(marks[:-1], marks[1:], OFF_CENTRE)[:, None])
        inside = self._labels != OUTSIDE
        self.volumes = totals(self._labels[inside].tolist(), np.diff(marks)[inside])
        self.lower = marks[:1]
        self.upper = marks[-1:]

    def volume(self, labels: Collection[int]) -> Chart:
        chosen = np.isin(self._labels, list(labels))
        return Intervals(self._ends[chosen], self._labels[chosen], self._dim)

    def surface(self, facets: Collection[Facet]) -> list[Chart]:
        return [spot for facet, spot in self.spots if facet in facets]


class Intervals(Chart):
    """Intervals of one axis, end to end."""

    def __init__(self, ends: Float[np.ndarray, "n 2"], labels: Int[np.ndarray, " n"], dim: int):
        self._ends = ends
        self._labels = labels
        self._dim = dim
        self.rulers = (Ruler.of_cells(floored(ends[:, 1] - ends[:, 0], labels)),)

    def at(self, positions: Sequence[Position]) -> ChartPoints:
        ((cell, fraction, _),) = positions
        start, end, length = like(fraction, np.c_[self._ends, np.diff(self._ends)])[cell].T
        normals = namespace(fraction).zeros((len(fraction), self._dim), fraction.dtype)
        x = between(start, end, fraction)[:, None]
        return ChartPoints(x, length, normals, pick(self._labels, cell))
