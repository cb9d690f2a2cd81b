"""Solids within a watertight surface of triangles."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.arrays import Numbers, like, namespace, pairs_within
from glt_jax._src.geometry.curves import arcs
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import Columns, LeafFace, Primitive, checked_name
from glt_jax._src.geometry.shapes.shape import Shape

MAX_TRIANGLES = 200_000
_CHUNK = 2**12


class TriangleMesh(Primitive, Shape):
    """What a closed surface encloses. Its triangles may face either way.

    Args:
        triangles: Their corners.
        names: Of the face that each is on, if it has one.
        numbers: Of the face that each is on, from 1, or else 0.
        abuts: Whether closed parts of the surface may lie on each other.
    """

    def __init__(
        self,
        triangles: Float[np.ndarray, "n 3 3"],
        names: Sequence[str | None] | None = None,
        numbers: Int[np.ndarray, " n"] | None = None,
        abuts: bool = False,
    ) -> None:
        if len(triangles) > MAX_TRIANGLES:
            raise ValueError(
                f"The surface has {len(triangles):,} triangles, and the limit is "
                f"{MAX_TRIANGLES:,}: export it with a coarser tolerance."
            )
        self.axes = ("x", "y", "z")
        self._triangles = np.array(triangles, np.float64)
        if not len(triangles) or not np.isfinite(self._triangles).all():
            raise ValueError("The surface has no triangles, or some are NaN or infinite.")
        self._low = self._triangles.min(axis=1)
        self._high = self._triangles.max(axis=1)
        ends = zip(self._low.min(axis=0).tolist(), self._high.max(axis=0).tolist(), strict=True)
        self._bounds = dict(zip(self.axes, ends, strict=True))
        if any(low == high for low, high in self._bounds.values()):
            raise ValueError("The solid is empty: all its triangles lie in one plane.")
        self._face_names = (None,) * len(triangles) if names is None else tuple(names)
        named = dict.fromkeys(filter(None, self._face_names))
        self._names = tuple(checked_name(name, self.axes) for name in named)
        self._numbers = np.zeros(len(triangles), int) if numbers is None else numbers
        self._numbered = tuple(f"face{number}" for number in np.unique(self._numbers) if number)
        self._abuts = abuts

    def __repr__(self) -> str:
        return f"<solid of {len(self._triangles)} triangles{self._source}>"

    def _holds(self, x: Columns) -> Numbers:
        points = namespace(x["x"]).stack([x[axis] for axis in self.axes], axis=1)
        if namespace(points) is not np:
            hit, depth = _pierce(like(points, self._triangles), points[:, None])
            return (hit & (depth <= 0)).sum(axis=1) % 2 == 1
        counts = np.zeros(len(points), int)
        for start in range(0, len(points), _CHUNK):
            chunk = points[start : start + _CHUNK]
            # Rays run within the plane that the points may share, and so meet few triangles.
            order = np.argsort(np.ptp(chunk, axis=0))[[1, 0, 2]]
            point, _, depth = self._cast(chunk, order)
            np.add.at(counts, start + point, depth <= 0)
        return counts % 2 == 1

    def _cast(self, points: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, ...]:
        """Which lines along `order[2]` meet which triangles, and how far from their points."""
        first, second = points[:, order[0]], points[:, order[1]]
        low, high = self._low[:, order[1]], self._high[:, order[1]]
        (near,) = np.nonzero((low <= second.max()) & (second.min() <= high))
        point, face = pairs_within(first, self._low[near, order[0]], self._high[near, order[0]])
        face = near[face]
        within = (low[face] <= second[point]) & (second[point] <= high[face])
        point, face = point[within], face[within]
        hit, depth = _pierce(self._triangles[face][..., order], points[point][:, order])
        return point[hit], face[hit], depth[hit]

    def _face(self, number: int) -> LeafFace:
        low, high = self._low[number].tolist(), self._high[number].tolist()
        flats = [(a, at) for a, at, top in zip(self.axes, low, high, strict=True) if at == top]
        numbered = f"face{self._numbers[number]}" if self._numbers[number] else None
        name = self._face_names[number]
        flat = next(iter(flats), None)
        return LeafFace("the surface of triangles", name, flat, numbered=numbered)

    def _points(self, axis: str, fixed: Fixed) -> tuple[np.ndarray, Int[np.ndarray, " n"]]:
        start = self._bounds[axis][0]
        point = np.array([[fixed.get(name, start) for name in self.axes]])
        _, faces, depth = self._cast(point, np.roll(np.arange(3), 2 - self.axes.index(axis)))
        return start + depth, faces

    def _curves(
        self, axes: tuple[str, ...], fixed: Fixed
    ) -> tuple[arcs.Net, Int[np.ndarray, " n"]]:
        (across,) = set(self.axes) - set(axes)
        level = fixed[across]
        index = self.axes.index(across)
        (faces,) = np.nonzero((self._low[:, index] <= level) & (level < self._high[:, index]))
        corners = self._triangles[faces][..., [index, *map(self.axes.index, axes)]]
        cut, points = _cut_edges(corners - [level, 0, 0])
        starts, ends = points[cut].reshape(-1, 2, 2).swapaxes(0, 1)
        return arcs.lines(starts, ends), faces

    def _normals(self, x: Columns, faces: Int[np.ndarray, " n"]) -> Float[np.ndarray, "n 3"]:
        first, second, third = self._triangles[faces].swapaxes(0, 1)
        return np.cross(second - first, third - first)

    def _levels(self, axis: str, /, **fixed: float) -> Float[np.ndarray, " n"]:
        """Those of all vertices, or if they are many, of the largest flats across the axis."""
        index = self.axes.index(axis)
        levels = np.unique(self._triangles[..., index])
        if len(levels) <= 16:
            return levels
        (flat,) = np.nonzero(self._low[:, index] == self._high[:, index])
        levels, which = np.unique(self._low[flat, index], return_inverse=True)
        areas = np.bincount(which, np.abs(self._normals({}, flat)[:, index]))
        return np.r_[self._bounds[axis], levels[np.argsort(areas)[-14:]]]

    def _tips(self) -> tuple[Float[np.ndarray, "n 3"], Float[np.ndarray, "n 3"]]:
        corners, which = np.unique(self._triangles.reshape(-1, 3), axis=0, return_inverse=True)
        which = which.ravel()  # NumPy 2.0.0 gives a column.
        around = np.zeros_like(corners)
        np.add.at(around, which, self._triangles.mean(axis=1).repeat(3, axis=0))
        return corners, corners + 1e-3 * (around / np.bincount(which)[:, None] - corners)


def _cut_edges(corners: Numbers) -> tuple[Numbers, Numbers]:
    """Which edges of triangles pass a first coordinate of zero, and their other coordinates there.

    Each edge is taken from below, so that two triangles agree on it to the last bit.
    """
    xp = namespace(corners)
    following = xp.roll(corners, -1, axis=-2)
    below = corners[..., :1] <= 0
    cut = below != (following[..., :1] <= 0)
    start, end = xp.where(below, corners, following), xp.where(below, following, corners)
    fraction = start[..., :1] / xp.where(cut, start[..., :1] - end[..., :1], 1)
    return cut[..., 0], (start + fraction * (end - start))[..., 1:]


def _pierce(triangles: Numbers, points: Numbers) -> tuple[Numbers, Numbers]:
    """Whether lines along the last axis meet the triangles, and how far from their points."""
    xp = namespace(points)
    cut, crossing = _cut_edges(triangles - points[..., None, :])
    left = cut & (crossing[..., 0] <= 0)
    right = cut & (crossing[..., 0] > 0)
    hit = left.any(axis=-1) & right.any(axis=-1)
    start, end = (xp.where(side[..., None], crossing, 0).sum(axis=-2) for side in (left, right))
    fraction = start[..., 0] / xp.where(hit, start[..., 0] - end[..., 0], 1)
    return hit, start[..., 1] + fraction * (end[..., 1] - start[..., 1])
