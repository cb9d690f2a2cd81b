"""Parametrizations by cells, which serve both for placing a lattice and for Gauss's rule."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.geometry.arrays import Numbers, between, like, namespace, pairs_within

MAX_POINTS = 2**24
_MANY_CELLS = 32
_MATERIAL_FLOOR = 0.4  # Of an equal share of the points.


class ChartPoints(NamedTuple):
    """Points of a chart: free coordinates, weights, normals in all its axes, and labels."""

    x: Numbers
    weights: Numbers
    normals: Numbers
    labels: Numbers

    def take(self, index: Numbers) -> "ChartPoints":
        return ChartPoints(*(column[index] for column in self))


class Position(NamedTuple):
    """Places along a ruler: the cell, the fraction of it, and a weight for that fraction."""

    cell: Numbers
    fraction: Numbers
    weights: Numbers


@dataclasses.dataclass(frozen=True)
class Ruler:
    """A piecewise linear map of one unit coordinate, shared out among pieces by `size`.

    Each piece runs from the fraction `start` to `end` of its `cell`.
    If `smooth`, the pieces only shape the density of points, and Gauss's rule may span them.
    `effort` is the fraction of that rule's order that each cell needs.
    """

    cell: Int[np.ndarray, " n"]
    start: Float[np.ndarray, " n"]
    end: Float[np.ndarray, " n"]
    size: Float[np.ndarray, " n"]
    smooth: bool = False
    effort: Float[np.ndarray, " cells"] | None = None

    @classmethod
    def of_cells(cls, sizes: Sequence[float] | np.ndarray = (1.0,)) -> "Ruler":
        """Whole cells, with shares in proportion to `sizes`."""
        count = len(sizes)
        return cls(np.arange(count), np.zeros(count), np.ones(count), np.asarray(sizes, float))

    @functools.cached_property
    def marks(self) -> Float[np.ndarray, " n+1"]:
        """The unit coordinates between the pieces."""
        total = np.r_[0, self.size.cumsum()]
        return total / total[-1]

    @functools.cached_property
    def _table(self) -> Float[np.ndarray, "4 n"]:
        return np.stack([self.marks[:-1], self.size / self.size.sum(), self.start, self.end])

    def locate(self, unit: Numbers) -> Position:
        """Where unit coordinates fall, weighted by the derivative of the fraction."""
        inner = like(unit, self.marks[1:-1])
        piece: Numbers
        if namespace(unit) is np:
            piece = np.searchsorted(inner, unit, "right")
        else:
            method = "compare_all" if len(inner) <= 32 else "scan"
            piece = jnp.searchsorted(inner, unit, "right", method=method)
        mark, share, start, end = like(unit, self._table)[:, piece]
        fraction = between(start, end, ((unit - mark) / share).clip(0, 1))
        return Position(pick(self.cell, piece), fraction, (end - start) / share)

    def gauss(self, order: int) -> Position:
        """The Gauss–Legendre rule on each piece."""
        first = np.ones(len(self.cell), bool)
        if self.smooth:
            first[1:] = self.start[1:] != self.end[:-1]
        cell = self.cell[first]
        start = self.start[first]
        end = self.end[np.roll(first, -1)]
        orders = np.full(len(cell), order)
        if self.effort is not None:
            orders = np.ceil(order * self.effort[cell]).astype(int).clip(min(order, 2), order)
        require_points(orders.sum())
        piece = np.repeat(np.arange(len(cell)), orders)
        nodes, weights = np.concatenate([gauss(count) for count in orders.tolist()], axis=1)
        fraction = between(start[piece], end[piece], nodes)
        return Position(cell[piece], fraction, (end - start)[piece] * weights)

    def within(self, low: Float[np.ndarray, " k"], high: Float[np.ndarray, " k"]) -> "Ruler":
        """The ruler of what lies between these sorted pairs of unit coordinates."""
        marks = self.marks
        first = np.searchsorted(marks[1:-1], low, "right")
        piece, span = pairs_within(np.arange(len(self.cell)), first, np.searchsorted(marks, high))
        ends = np.clip([low[span], high[span]], marks[piece], marks[piece + 1])
        lasting = ends[1] - ends[0] > 1e-14
        piece = piece[lasting]
        ends = ends[:, lasting]
        fractions = (ends - marks[piece]) / np.diff(marks)[piece]
        start, end = between(self.start[piece], self.end[piece], fractions)
        return Ruler(self.cell[piece], start, end, ends[1] - ends[0], self.smooth, self.effort)


class Chart:
    """A part of a shape, as the image of one ruler for each of its dimensions."""

    rulers: tuple[Ruler, ...]

    def at(self, positions: Sequence[Position]) -> ChartPoints:
        """The points there, weighted by the Jacobian. With no rulers there is one point."""
        raise NotImplementedError

    def weighted(self, positions: Sequence[Position]) -> ChartPoints:
        """As `at`, times the weights of the positions."""
        sample = self.at(positions)
        return sample._replace(weights=sample.weights * math.prod(p.weights for p in positions))

    def spread(self, unit: Float[np.ndarray, "n rulers"]) -> ChartPoints:
        """The images of evenly spread points, with weights that sum to about the chart's size."""
        sample = self.weighted([r.locate(u) for r, u in zip(self.rulers, unit.T, strict=True)])
        return sample._replace(weights=sample.weights / len(unit))

    def rule(self, order: int, rulers: Sequence[Ruler] | None = None) -> ChartPoints:
        """The tensor product of Gauss's rules, on these parts of the rulers."""
        rules = [ruler.gauss(order) for ruler in rulers or self.rulers]
        picks = tensor_indices([len(rule.cell) for rule in rules])
        pairs = zip(rules, picks, strict=True)
        return self.weighted([Position(*(column[i] for column in rule)) for rule, i in pairs])


class PointTable(Chart):
    """A chart that picks from many exact points, where no formula gives them.

    The points are in the order of a k-d tree, so evenly spread picks are evenly spread in space.
    """

    def __init__(self, sample: ChartPoints, dim: int, rule: Callable[[int], ChartPoints]) -> None:
        from scipy.spatial import KDTree  # Slow to import, and boxes never need it.

        sample = sample.take(sample.weights > 0)
        extent = np.ptp(sample.x, axis=0)
        order = KDTree(sample.x / np.where(extent > 0, extent, 1), leafsize=1).indices
        self._sample = sample.take(order)
        self._rule = rule
        first = Ruler.of_cells(floored(self._sample.weights, self._sample.labels))
        self.rulers = (first, *[Ruler.of_cells()] * (dim - 1))

    def at(self, positions: Sequence[Position]) -> ChartPoints:
        cell, fraction, _ = positions[0]
        x, weights, normals = (like(fraction, column)[cell] for column in self._sample[:3])
        return ChartPoints(x, weights, normals, pick(self._sample.labels, cell))

    def rule(self, order: int, rulers: Sequence[Ruler] | None = None) -> ChartPoints:
        return self._rule(order)


class Spot(Chart):
    """A single point."""

    rulers = ()

    def __init__(self, x: np.ndarray, normal: np.ndarray, label: int) -> None:
        self._sample = ChartPoints(x[None], np.ones(1), normal[None], np.array([label], np.int32))

    def at(self, positions: Sequence[Position]) -> ChartPoints:
        return self._sample


def pick(table: Int[np.ndarray, " n"], index: Numbers) -> Numbers:
    """Entries of a table of integers."""
    return namespace(index).asarray(table.astype(np.int32, copy=False))[index]


def effort_of(straight: Bool[np.ndarray, " n"], widths: Float[np.ndarray, " n"]) -> np.ndarray:
    """Among many straight cells, the narrow ones need few nodes. Widths are of the whole shape."""
    return np.where(straight & (len(widths) > _MANY_CELLS), np.sqrt(widths), 1)


def floored(sizes: Float[np.ndarray, " n"], labels: Int[np.ndarray, " n"]) -> np.ndarray:
    """Shares in proportion to `sizes`, but raised for materials that would get few points."""
    _, which = np.unique(labels, return_inverse=True)
    totals = np.bincount(which, sizes)
    return sizes * np.maximum(1, _MATERIAL_FLOOR * totals.mean() / totals)[which]


@functools.cache
def gauss(order: int) -> tuple[Float[np.ndarray, " order"], Float[np.ndarray, " order"]]:
    """The nodes and weights of the Gauss–Legendre rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def end_heavy(start: Numbers, end: Numbers, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule on intervals, drawn towards their ends, where it may meet square roots.

    The nodes s move to 3 s² - 2 s³, and the weights are multiplied by its slope 6 s (1 - s).
    """
    s, weights = gauss(order)
    start, end = np.asarray(start)[..., None], np.asarray(end)[..., None]
    nodes = between(start, end, s**2 * (3 - 2 * s))
    weights = (end - start) * weights * 6 * s * (1 - s)
    return nodes.ravel(), weights.ravel()


def kronecker(count: int, dim: int, skip: int = 0) -> Float[np.ndarray, "count dim"]:
    """Evenly spread points of the unit cube, for any count. `skip` shifts them."""
    steps = np.sqrt([5 / 4, 2, 3, *(np.pi * np.arange(1, dim))])[:dim] % 1
    steps[:1] = (np.sqrt(5) - 1) / 2
    points = (np.arange(count)[:, None] * np.roll(steps, 1) + (skip + 0.5) * steps) % 1
    points[:, :1] = (np.arange(count)[:, None] + points[:1, :1]) / count
    return points


def concatenated(samples: Sequence[ChartPoints]) -> ChartPoints:
    """All their points."""
    return ChartPoints(*map(np.concatenate, zip(*samples, strict=True)))


def tensor_indices(counts: Sequence[int]) -> Int[np.ndarray, "len(counts) n"]:
    """Every combination of one index below each count."""
    require_points(math.prod(counts))
    return np.indices(counts, np.int32).reshape(len(counts), math.prod(counts))


class TooManyPointsError(ValueError):
    """A quadrature rule would not fit in memory. One of a lower order may."""


def require_points(count: int) -> None:
    """Refuses a rule of too many points."""
    if count > MAX_POINTS:
        raise TooManyPointsError(
            f"The integral needs {count:,} points or more, and the limit is {MAX_POINTS:,}: fix "
            "some of the axes, or simplify the shape."
        )
