"""Boxes that tile the unit cube, each with its degrees, and how they are cut and joined."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.geometry.clipping import overlapping
from glt_jax._src.spaces import policy

Corner = Float[np.ndarray, " dim"]
Vertices = Float[np.ndarray, "vertices dim"]

_MARGIN = 0.2  # A cut nearer than this to a side would leave a sliver.
_TOUCH = 1e-11


class Cell(NamedTuple):
    """One box."""

    lower: Corner
    upper: Corner
    degrees: Int[np.ndarray, " dim"]

    def cut(self, axis: int, fraction: float) -> list["Cell"]:
        """The two parts, or the whole if it is too small."""
        return self.cut_at(axis, self.lower[axis] + fraction * (self.upper - self.lower)[axis])

    def cut_at(self, axis: int, place: float) -> list["Cell"]:
        """The same, at a coordinate."""
        if min(place - self.lower[axis], self.upper[axis] - place) < policy.SMALLEST_CELL:
            return [self]
        lower = self.lower.copy()
        upper = self.upper.copy()
        upper[axis] = lower[axis] = place
        return [self._replace(upper=upper), self._replace(lower=lower)]

    def touches(self, vertices: Vertices) -> Vertices:
        """The vertices in the closed cell."""
        return vertices[touching(self.lower, self.upper, vertices)]

    def halves(self, axis: int, vertices: Vertices) -> list["Cell"]:
        """Two parts, which meet at a vertex if one is near the middle."""
        places = self.touches(vertices)[:, axis]
        offsets = np.abs((places - self.lower[axis]) / (self.upper - self.lower)[axis] - 0.5)
        near = offsets <= 0.5 - _MARGIN
        if near.any():
            return self.cut_at(axis, places[near][offsets[near].argmin()])
        return self.cut(axis, 0.5)

    def graded(self, vertex: Corner, cuts: Sequence[int], levels: int) -> list["Cell"]:
        """Parts that shrink towards a vertex, by so many cuts along each axis at each level."""
        cells = [self]
        for _ in range(levels):
            is_near = [len(cell.touches(vertex[None])) > 0 for cell in cells]
            near = list(itertools.compress(cells, is_near))
            cells = list(itertools.compress(cells, np.logical_not(is_near)))
            for axis in np.repeat(np.arange(len(cuts)), cuts).tolist():
                near = [part for cell in near for part in cell._towards(axis, vertex[axis])]
            cells += near
        return cells

    def _towards(self, axis: int, place: float) -> list["Cell"]:
        at = (place - self.lower[axis]) / (self.upper - self.lower)[axis]
        if not -1e-3 <= at <= 1 + 1e-3:
            return [self]
        if _MARGIN <= at <= 1 - _MARGIN:
            return self.cut_at(axis, place)
        at = round(at, 3)
        return self.cut(axis, at + policy.GRADING * (1 - at if at < 0.5 else -at))


class Mesh(NamedTuple):
    """All cells."""

    lower: Float[np.ndarray, "cells dim"]
    upper: Float[np.ndarray, "cells dim"]
    degrees: Int[np.ndarray, "cells dim"]

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> "Mesh":
        """The mesh of these cells, sorted."""
        return cls(*map(np.array, zip(*cells, strict=True))).sorted()

    def sorted(self) -> "Mesh":
        """The same cells, in an order that does not depend on how they were made."""
        return self.take(np.lexsort(self.lower.T))

    def take(self, rows: np.ndarray) -> "Mesh":
        """The cells that an index or a mask selects."""
        return Mesh(self.lower[rows], self.upper[rows], self.degrees[rows])

    def cells(self) -> list[Cell]:
        """One by one."""
        return [Cell(*row) for row in zip(*self, strict=True)]

    def layered(self, axis: int) -> float:
        """The share of the cells at the upper end of an axis that do not reach its middle."""
        return float(np.mean(self.lower[self.upper[:, axis] == 1, axis] >= 0.5))

    def first_half(self, axis: int) -> "Mesh":
        """The cells up to the middle of an axis, stretched to fill the cube."""
        half = self.take(self.lower[:, axis] < 0.45)
        half.lower[:, axis] *= 2
        half.upper[:, axis] *= 2
        half.upper[half.upper[:, axis] >= 0.9, axis] = 1
        return half

    def key(self) -> bytes:
        """The same for equal meshes."""
        return b"".join(part.tobytes() for part in self)


def touching(
    lower: Float[np.ndarray, "*n dim"], upper: Float[np.ndarray, "*n dim"], vertices: Vertices
) -> Bool[np.ndarray, "*n vertices"]:
    """Which vertices are in each closed box. A coordinate of NaN is within any interval."""
    below = vertices < lower[..., None, :] - _TOUCH
    above = vertices > upper[..., None, :] + _TOUCH
    return ~(below | above).any(axis=-1)


def uniform(counts: Sequence[int], degrees: np.ndarray, vertices: Vertices) -> Mesh:
    """About so many cells along each axis."""
    cells = [Cell(np.zeros(len(counts)), np.ones(len(counts)), degrees)]
    for axis, count in enumerate(counts):
        edges = np.linspace(0, 1, count + 1)
        places = np.unique(vertices[:, axis])
        for i in range(1, count if len(places) else 0):
            gaps = np.nan_to_num(np.abs(places - edges[i]), nan=1)
            edges[i] = places[gaps.argmin()] if gaps.min() < 0.35 / count else edges[i]
        for place in edges[1:-1]:
            cells = [part for cell in cells for part in cell.cut_at(axis, place)]
    return Mesh.of(cells)


def neighbours(
    lower: Float[np.ndarray, "n dim"], upper: Float[np.ndarray, "n dim"], axis: int, periodic: bool
) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
    """The pairs of boxes with a face in common: the first ends where the second begins."""
    tops = [lower + _TOUCH, upper - _TOUCH]
    bottoms = [lower + _TOUCH, upper - _TOUCH]
    for top, bottom in zip(tops, bottoms, strict=True):
        top[:, axis] = upper[:, axis] % 1 if periodic else upper[:, axis]
        bottom[:, axis] = lower[:, axis]
    return overlapping(*tops, *bottoms)
