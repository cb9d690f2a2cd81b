"""Planar shapes within closed loops of curves: outlines from files, and polygons."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import ArrayLike, Float, Int

from glt_jax._src.common.constants import finite_constant, real_array
from glt_jax._src.common.names import require_identifier
from glt_jax._src.geometry.arrays import Numbers, like, namespace, pairs_within
from glt_jax._src.geometry.curves import arcs, crossings
from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.geometry.naming import Selector
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import Columns, LeafFace, Primitive, checked_name, place_label
from glt_jax._src.geometry.shapes.shape import Shape

MAX_EDGES = 20_000
MAX_DEGREE = 15
_TOLERANCE = 1e-9
_CHUNK = 2**14


class CrossingError(ValueError):
    """Loops cross each other or themselves at `place`."""

    def __init__(self, what: str, place: str) -> None:
        super().__init__(what, place)
        self.place = place

    def __str__(self) -> str:
        return (
            f"{self.args[0]} at {self.place}. List the points in order around the shape, and join "
            "overlapping shapes with |."
        )


class Outline(Primitive, Shape):
    """What lies within an odd number of the loops, each a sequence of curves, in any direction."""

    def __init__(
        self, loops: Sequence[Sequence[Curve]], axes: tuple[str, ...] = ("x", "y")
    ) -> None:
        curves = [curve for loop in loops for curve in loop]
        _require_count(len(curves))
        if not curves or max(len(curve.points) for curve in curves) > MAX_DEGREE + 1:
            raise ValueError(f"An outline needs curves, of degree {MAX_DEGREE} at most.")
        self.axes = axes
        self._loops = loops
        self._name_curves([curve.name for curve in curves])
        self._loop = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
        net = arcs.joined([_homogeneous(curve) for curve in curves])
        net, self._curve = arcs.monotone(_closed(net, self._loop))
        low, high = arcs.corners(net)
        self._origin = low.min(axis=0)
        self._size = high.max(axis=0) - low.min(axis=0)
        if not self._size.all():
            raise ValueError("The outline is empty: all its points lie on one line.")
        ends = zip(self._origin.tolist(), high.max(axis=0).tolist(), strict=True)
        self._bounds = dict(zip(axes, ends, strict=True))
        lasting = (high > low).any(axis=1)
        self._curve = self._curve[lasting]
        self._net = net[lasting]
        self._unit_net = arcs.rescaled(
            _closed(self._net, self._loop[self._curve]), self._origin, self._size
        )
        pairs = crossings.neighbours(self._unit_net, _TOLERANCE)
        self._require_simple(pairs)
        self._abuts = bool(len(crossings.junctions(self._unit_net, pairs, _TOLERANCE).curve))

    def __repr__(self) -> str:
        return f"<outline of {len(self._loop)} curves in {self._loop[-1] + 1} loops{self._source}>"

    def _name_curves(self, names: Sequence[str | None]) -> None:
        self._curve_names = tuple(n if n is None else checked_name(n, self.axes) for n in names)
        self._names = tuple(dict.fromkeys(filter(None, names)))

    def _require_simple(self, pairs: Int[np.ndarray, "2 pairs"]) -> None:
        met = crossings.crossings(self._unit_net, pairs, _TOLERANCE)
        self._refuse("The outline crosses itself", met.points)

    def _refuse(self, what: str, unit_points: Float[np.ndarray, "n 2"]) -> None:
        if len(unit_points):
            place = place_label(self.axes, self._origin + self._size * unit_points[0].round(12))
            raise CrossingError(what, place)

    def _holds(self, x: Columns) -> Numbers:
        scales = zip(self.axes, self._origin.tolist(), self._size.tolist(), strict=True)
        across, up = ((x[axis] - origin) / size for axis, origin, size in scales)
        low, high = (corner[:, 0] for corner in arcs.corners(self._unit_net))
        if namespace(across) is not np:
            column = across[:, None]
            spanned = (like(across, low) <= column) & (column < like(across, high))
            below = arcs.height(like(across, self._unit_net), column) <= up[:, None]
            return (spanned & below).sum(axis=1) % 2 == 1
        counts = np.zeros(len(across), int)
        for start in range(0, len(across), _CHUNK):
            point, arc = pairs_within(across[start : start + _CHUNK], low, high)
            point += start
            np.add.at(counts, point, arcs.height(self._unit_net[arc], across[point]) <= up[point])
        return counts % 2 == 1

    def _face(self, number: int) -> LeafFace:
        start, end = arcs.ends(self._net[number])
        level = np.abs(end - start) <= _TOLERANCE * np.minimum(self._size, np.hypot(*(end - start)))
        flat = (self.axes[level.argmax()], float(start[level.argmax()])) if level.any() else None
        curve = self._curve[number]
        return LeafFace(self._label(number), self._curve_names[curve], flat, int(self._loop[curve]))

    def _label(self, number: int) -> str:
        first_curve = np.searchsorted(self._loop, self._loop[self._curve[number]])
        start, _ = arcs.ends(self._net[np.searchsorted(self._curve, first_curve)])
        return f"the outline through {place_label(self.axes, start)}"

    def _points(self, axis: str, fixed: Fixed) -> tuple[np.ndarray, Int[np.ndarray, " n"]]:
        (other,) = set(self.axes) - {axis}
        net, _ = self._curves((other, axis), {})
        low, high = arcs.corners(net)
        (faces,) = np.nonzero((low[:, 0] <= fixed[other]) & (fixed[other] < high[:, 0]))
        return arcs.height(net[faces], np.full(len(faces), fixed[other])), faces

    def _curves(
        self, axes: tuple[str, ...], fixed: Fixed
    ) -> tuple[arcs.Net, Int[np.ndarray, " n"]]:
        return self._net[..., [*map(self.axes.index, axes), 2]], np.arange(len(self._net))

    def _normals(self, x: Columns, faces: Int[np.ndarray, " n"]) -> Float[np.ndarray, "n 2"]:
        points = (np.stack([x[axis] for axis in self.axes], axis=1) - self._origin) / self._size
        net = self._unit_net[faces]
        tangents = arcs.evaluate(net, arcs.offset(net, points)[0])[1] * self._size
        return tangents[:, ::-1] * [1, -1]

    def _levels(self, axis: str, /, **fixed: float) -> Float[np.ndarray, " n"]:
        return arcs.ends(self._net)[0][:, self.axes.index(axis)]

    def _tips(self) -> tuple[Float[np.ndarray, "n 2"], Float[np.ndarray, "n 2"]]:
        leaving, arriving = (arcs.evaluate(self._net, np.array(t))[0] for t in (1e-3, 1 - 1e-3))
        arriving = arriving[_previous(self._loop[self._curve])]
        return arcs.ends(self._net)[0], (leaving + arriving) / 2


class Polygon(Outline):
    """A polygon in two axes. Edge i runs from vertex i to the next, and the last one closes it.

    Args:
        **vertices: For each axis, the coordinates of up to 20,000 vertices, in either direction.

    >>> wedge = glt.Polygon(x=[0, 2, 0], y=[0, 0, 1]).named("floor", "slope", "wall")
    >>> wedge.contains(x=[0.5, 1.5], y=0.5)
    array([ True, False])
    """

    def __init__(self, /, *unnamed: Any, **vertices: ArrayLike) -> None:
        if unnamed or len(vertices) != 2:
            raise ValueError("A Polygon needs two axes, as in Polygon(x=[0, 1, 0], y=[0, 0, 1]).")
        for axis in vertices:
            require_identifier("an axis", axis)
        first, second = (
            finite_constant(f"A Polygon's {a}", real_array(f"A Polygon's {a}", v))
            for a, v in vertices.items()
        )
        if np.ndim(first) != 1 or np.shape(first) != np.shape(second):
            raise ValueError(
                "A Polygon needs two equally long lists of coordinates, but got shapes "
                f"{np.shape(first)} and {np.shape(second)}."
            )
        points = np.stack([first, second], axis=1)
        if len(points) > 1 and (np.abs(points[-1] - points[0]) <= 1e-12 * np.ptp(points, 0)).all():
            points = points[:-1]
        _require_count(len(points))
        if len(np.unique(points, axis=0)) < 3:
            raise ValueError("A Polygon needs at least three different vertices, or it is empty.")
        self._vertices = points
        edges = np.stack([points, np.roll(points, -1, axis=0)], axis=1)
        super().__init__([[Curve(edge, np.ones(2)) for edge in edges]], tuple(vertices))

    def __repr__(self) -> str:
        if len(self._vertices) > 12:
            return f"<polygon of {len(self._vertices)} vertices>"
        lists = (f"{a}={v}" for a, v in zip(self.axes, self._vertices.T.tolist(), strict=True))
        return f"Polygon({', '.join(lists)})" + (f".named{self._curve_names}" * bool(self._names))

    def named(self, *names: str, where: Selector | None = None) -> Shape:
        """The same polygon, with one name as for any shape, or one for each edge."""
        if len(names) == 1 or where is not None:
            return super().named(*names, where=where)
        if len(names) != len(self._vertices):
            raise ValueError(
                f"This Polygon has {len(self._vertices)} edges, but got {len(names)} names: give "
                "one name, or one for each edge."
            )
        renamed = copy.copy(self)
        renamed._name_curves(names)
        return renamed

    def _require_simple(self, pairs: Int[np.ndarray, "2 pairs"]) -> None:
        starts, _ = arcs.ends(self._unit_net)
        distinct, counts = np.unique(starts, axis=0, return_counts=True)
        searches = crossings.crossings, crossings.junctions
        met = [search(self._unit_net, pairs, _TOLERANCE).points for search in searches]
        self._refuse("The Polygon crosses itself", np.concatenate([*met, distinct[counts > 1]]))

    def _label(self, number: int) -> str:
        if len(self._vertices) > 32:
            return super()._label(number)
        start, end = (place_label(self.axes, point) for point in arcs.ends(self._net[number]))
        return f"the edge from {start} to {end}"


def _require_count(edges: int) -> None:
    if edges > MAX_EDGES:
        raise ValueError(
            f"The shape has {edges:,} edges, and the limit is {MAX_EDGES:,}: simplify it, or "
            "draw its curves as arcs or splines."
        )


def _homogeneous(curve: Curve) -> arcs.Net:
    net = np.c_[curve.points, np.ones(len(curve.points))] * np.asarray(curve.weights)[:, None]
    if not np.isfinite(net).all() or (net[:, 2] <= 0).any():
        raise ValueError("A curve of the outline is NaN or infinite, or has a weight below zero.")
    return net[None]


def _previous(loop: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    """The curve before each, around its loop."""
    first = np.diff(loop, prepend=-1) != 0
    return np.where(first, np.searchsorted(loop, loop, side="right"), np.arange(len(loop))) - 1


def _closed(net: arcs.Net, loop: Int[np.ndarray, " n"]) -> arcs.Net:
    """With weights of one at the ends, and each start on the last end, so that no ray slips by."""
    powers = np.linspace(0, 1, net.shape[1])
    net = net / (net[:, :1, 2] ** (1 - powers) * net[:, -1:, 2] ** powers)[..., None]
    net[:, 0] = net[_previous(loop), -1]
    return net
