"""Factors with three free axes, as stacks of exact plane sections.

A volume is the integral of its sections' areas. On a surface, the weights (1 - n_k^2) / 2 of the
three axes sum to one, so dS is the sum over k of sqrt(1 - n_k^2) / 2 dl dx_k, with dl along the
sections across axis k. No term is singular, and a face that one stack misses is in the other two.
"""

import functools
import itertools
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence

import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry.arrays import between, like, namespace
from glt_jax._src.geometry.cells.charts import (
    Chart,
    ChartPoints,
    PointTable,
    Position,
    concatenated,
    end_heavy,
    kronecker,
    require_points,
)
from glt_jax._src.geometry.cells.frames import OUTSIDE, Facet, Key, SectionFrame, totals
from glt_jax._src.geometry.cells.plane import Plane

_SECTIONS = 48  # Across each axis, for placing points.
_VOLUME_POINTS = 640  # In each section.
_SURFACE_POINTS = 256
_MAX_LEVELS = 64  # Of one leaf. More are too close together to be worth a rule each.
_MAX_EVENTS = 32  # Along an axis, which are found by bisection.
_PANELS = 8


class Flat(Chart):
    """A flat end of a solid: the chart of its section at `level` along the free axis `axis`."""

    def __init__(self, section: Chart, axis: int, level: float, normal: Float[np.ndarray, " dim"]):
        self._section = section
        self._axis = axis
        self._level = level
        self._normal = normal
        self.rulers = section.rulers

    def at(self, positions: Sequence[Position]) -> ChartPoints:
        x, weights, normals, labels = self._section.at(positions)
        x = namespace(x).insert(x, self._axis, self._level, axis=1)
        return ChartPoints(x, weights, normals + like(x, self._normal), labels)


class Solid:
    """Stacks of sections across each axis, with Gauss's rule between changes of their topology."""

    def __init__(self, frame: SectionFrame) -> None:
        self._frame = frame
        self._planes: dict[tuple[int, float], Plane] = {}
        self._spans = [self._find_spans(axis) for axis in range(3)]
        self.volumes: dict[int, float] = {}
        self.facets: dict[Facet, float] = {}
        self.lower = frame.lower
        self.upper = frame.upper
        if all(map(len, self._spans)):
            self.lower, self.upper = np.array([[s[0, 0], s[-1, 1]] for s in self._spans]).T
            self.volumes = self._summed(lambda plane: plane.volumes, 1 / 3)
            self.facets = self._summed(lambda plane: plane.facets, 1 / 2)

    def volume(self, labels: Collection[int]) -> Chart:
        def chart(plane: Plane) -> Chart | None:
            return plane.volume(labels) if any(label in labels for label in plane.volumes) else None

        simplest = min(range(3), key=lambda axis: len(self._spans[axis]))
        table = concatenated([self._stack(axis, chart, _VOLUME_POINTS) for axis in range(3)])
        table = table._replace(weights=table.weights / 3)
        return PointTable(table, 3, lambda order: self._stack(simplest, chart, order, exact=True))

    def surface(self, facets: Collection[Facet]) -> list[Chart]:
        def chart(plane: Plane) -> Chart | None:
            return plane.chain(facets) if any(facet in facets for facet in plane.facets) else None

        def stacks(count: int, exact: bool = True) -> ChartPoints:
            samples = []
            for axis in range(3):
                sample = self._stack(axis, chart, count, exact)
                free = sample.normals[:, self._frame.columns]
                share = np.hypot(*np.delete(free, axis, 1).T) / np.linalg.norm(free, axis=1) / 2
                samples.append(sample._replace(weights=sample.weights * share))
            return concatenated(samples)

        return [
            self._flat_end(facets) or PointTable(stacks(_SURFACE_POINTS, exact=False), 2, stacks)
        ]

    def _flat_end(self, facets: Collection[Facet]) -> Flat | None:
        """The chart of these facets, if they are all that lies flat at one end of an axis."""
        frame = self._frame
        flats = {facet.face.flat for facet in facets}
        flat = flats.pop() if len(flats) == 1 else None
        if flat is None:
            return None
        axis = frame.free.index(flat[0])
        level = flat[1]
        gap = frame.tolerance * frame.size[axis]
        sign = int(level > self.upper[axis] - gap) - int(level < self.lower[axis] + gap)
        whole = {f for f in self.facets if f.face.flat == flat and f.outer == OUTSIDE}
        if not sign or whole != set(facets):
            return None
        section = self._plane(axis, level - 1e-3 * sign * gap)
        normal = np.eye(len(frame.factor.axes))[frame.columns[axis]] * sign
        return Flat(section.volume(section.volumes), axis, level, normal)

    def _plane(self, axis: int, level: float) -> Plane:
        if (axis, level) not in self._planes:
            fixed = {**self._frame.fixed, self._frame.free[axis]: level}
            self._planes[axis, level] = Plane(SectionFrame(self._frame.factor, fixed))
        return self._planes[axis, level]

    def _stack(
        self, axis: int, chart_of: Callable[[Plane], Chart | None], count: int, exact: bool = False
    ) -> ChartPoints:
        """Gauss's rule of order `count` if `exact`, or else that many points in each section."""
        dim = len(self._frame.factor.axes)
        samples = [
            ChartPoints(np.zeros((0, 3)), np.zeros(0), np.zeros((0, dim)), np.zeros(0, np.int32))
        ]
        spans = self._spans[axis]
        total = 0
        for span in spans:
            if chart_of(self._plane(axis, span.mean())) is None and not self._faceted:
                continue
            nodes = list(_nodes(span, count if exact else _order(span, spans)))
            for number, (level, weight) in enumerate(nodes):
                chart = chart_of(self._plane(axis, level))
                if chart is None:
                    continue
                unit = kronecker(count, len(chart.rulers), len(samples))
                sample = chart.rule(count) if exact else chart.spread(unit)
                require_points(total + len(sample.x) * (len(nodes) - number))
                total += len(sample.x)
                x = np.insert(sample.x, axis, level, axis=1)
                samples.append(sample._replace(x=x, weights=sample.weights * weight))
        return concatenated(samples)

    def _summed(self, sizes: Callable[[Plane], dict[Key, float]], share: float) -> dict[Key, float]:
        """Roughly, the integrals of what the sections measure."""
        found = [
            (key, size * weight * share)
            for axis, spans in enumerate(self._spans)
            for span in spans
            for level, weight in _nodes(span, _order(span, spans))
            for key, size in sizes(self._plane(axis, level)).items()
        ]
        return totals([key for key, _ in found], [size for _, size in found])

    @functools.cached_property
    def _faceted(self) -> set[int]:
        """The leaves with too many corners to follow."""
        return {
            number
            for number, (primitive, *_) in enumerate(self._frame.factor.leaves)
            if (tips := primitive._tips()) is not None and len(tips[0]) > _MAX_LEVELS
        }

    def _find_spans(self, axis: int) -> Float[np.ndarray, "n 2"]:
        """The intervals along the axis in which the sections are not empty, and change smoothly."""
        frame = self._frame
        name = self._frame.free[axis]
        low, high = frame.lower[axis], frame.upper[axis]
        gap = frame.tolerance * frame.size[axis]
        own = [p._levels(name, **frame.fixed) for p, *_ in frame.factor.leaves if name in p.axes]
        own = [each if len(each) <= _MAX_LEVELS else np.sort(each)[[0, -1]] for each in own]
        panels = np.linspace(low, high, _PANELS + 1 if self._faceted else 2)
        spans = _between(np.concatenate([panels, *own]).clip(low, high), gap)
        # A grid loses sight of a vanishing contour well before rounding does.
        traced = any(leaf.primitive._traced for leaf in frame.factor.leaves)
        events: list[float] = []
        for span in spans:
            nodes = [level for level, _ in _nodes(span, _order(span, spans))]
            levels = sorted([*nodes, *between(span[0], span[1], np.array([1e-5, 1 - 1e-5]))])
            for start, end in itertools.pairwise(levels):
                found = self._events(axis, start, end, 100 * gap if traced else gap)
                events += itertools.islice(found, _MAX_EVENTS - len(events))
        spans = _between(np.r_[spans.ravel(), events], 4 * gap)
        return spans[[bool(self._plane(axis, span.mean()).facets) for span in spans]]

    def _events(self, axis: int, start: float, end: float, gap: float) -> Iterator[float]:
        """The levels at which the topology of the sections changes."""
        if self._topology(axis, start) == self._topology(axis, end):
            return
        middle = (start + end) / 2
        if end - start < gap:
            yield middle
        else:
            yield from self._events(axis, start, middle, gap)
            yield from self._events(axis, middle, end, gap)

    def _topology(self, axis: int, level: float) -> Hashable:
        """For each leaf in the section, how many free ends and straight edges it has there."""
        plane = self._plane(axis, level)
        leaves = self._frame.factor.leaves
        return frozenset(
            (
                leaf,
                None
                if leaf in self._faceted or leaves[leaf].primitive._traced
                else plane.pattern(leaf),
            )
            for leaf in {facet.leaf for facet in plane.facets}
        )


def _between(levels: Float[np.ndarray, " n"], gap: float) -> Float[np.ndarray, "m 2"]:
    levels = np.unique(levels)
    levels = levels[np.diff(levels, prepend=-np.inf) > gap]
    return np.c_[levels[:-1], levels[1:]]


def _order(span: Float[np.ndarray, " 2"], spans: Float[np.ndarray, "n 2"]) -> int:
    """A span's share of the sections: half by its length, and half the same for all."""
    share = np.ptp(span) / np.ptp(spans, axis=1).sum() + 1 / len(spans)
    return max(5, int(_SECTIONS * share / 2) | 1)


def _nodes(span: Float[np.ndarray, " 2"], order: int) -> Iterator[tuple[float, float]]:
    """Levels and their weights."""
    levels, weights = end_heavy(span[0], span[1], order)
    return zip(levels.tolist(), weights.tolist(), strict=True)
