"""From cells to patches: one for each material in a cell, in a box that fits its part of it."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.common import caps
from glt_jax._src.geometry import clipping
from glt_jax._src.geometry.regions import Geometry, Region
from glt_jax._src.points import local
from glt_jax._src.spaces import chebyshev, policy
from glt_jax._src.spaces.mesh import Cell, Corner, Mesh, Vertices

Points = Float[np.ndarray, "n dim"]

_RIM_POINTS = (1, 24, 10)  # Along each side, by the number of axes.
_TURNING_POINTS = 6
_PROBES = (64, 233, 610)
_PADDING, _THINNEST, _WHOLE = 0.05, 0.02, 0.85
_MOST_DRAWN = 64  # Times the points that are wanted.
_REMEMBERED = 4096


class Part(NamedTuple):
    """A material's part of a cell. Unless it fills the cell, it has points `near_boundary`."""

    material: int
    lower: Corner
    upper: Corner
    near_boundary: Points | None


class Patch(NamedTuple):
    """A part with its degrees and collocation points.

    Attributes:
        cell: Its number in the mesh.
        points: In [-1, 1] along each axis of the part's box.
        volumes: Their quadrature weights, as shares of that box.
        cut: Whether the boundary or an interface crosses the cell.
    """

    cell: int
    material: int
    lower: Corner
    upper: Corner
    degrees: chebyshev.Degrees
    points: Points
    volumes: Float[np.ndarray, " n"]
    cut: bool


class CutCells:
    """Works out what lies in each cell, once. All places are fractions of the domain's box."""

    def __init__(self, geometry: Geometry, sampler: str, seed: int) -> None:
        self.geometry, self._sampler, self._seed = geometry, sampler, seed
        self.clipper: Callable[..., clipping.Clipper]
        self.clipper = functools.cache(functools.partial(clipping.Clipper, geometry))
        self._parts: dict[bytes, list[Part]] = {}
        self._inside = functools.lru_cache(_REMEMBERED)(self._points_inside)
        self.draw = functools.lru_cache(_REMEMBERED)(self._draw)
        self._dim = len(geometry.lower)
        self._outer = [piece.region for piece in geometry.pieces()]
        self._inner = [interface.region for interface in geometry.interfaces]

    def vertices(self, others: Sequence[Region]) -> Vertices:
        """Of the boundary, the interfaces, and these regions."""
        regions = *self._outer, *self._inner, *others
        found = np.concatenate([self.clipper(region).vertices() for region in regions])
        found = np.unique(np.nan_to_num(found, nan=-1), axis=0)
        return np.where(found == -1, np.nan, found)

    def materials_at(self, z: Points) -> Int[np.ndarray, " n"]:
        """The material, or -1 outside."""
        geometry = self.geometry
        return geometry.materials_at(geometry.lower + z * (geometry.upper - geometry.lower))

    def occupied(self, mesh: Mesh) -> Mesh:
        """The cells that hold some of the domain."""
        cells = mesh.cells()
        if new := [cell for cell in cells if _key(cell) not in self._parts]:
            self._parts |= zip(map(_key, new), self._survey(new), strict=True)
        return Mesh.of(cell for cell in cells if self._parts[_key(cell)])

    def turning(self, mesh: Mesh) -> Float[np.ndarray, " cells"]:
        """How far a smooth boundary turns within each cell: 0 if it is flat, 0.5 round a hole."""
        turning, counts = np.zeros(len(mesh.lower)), np.full(mesh.lower.shape, _TURNING_POINTS)
        margin = (mesh.upper - mesh.lower) / 8  # Or four cells could share a hole of any size.
        around = mesh._replace(lower=mesh.lower - margin, upper=mesh.upper + margin)
        for clipper in map(self.clipper, (*self._outer, *self._inner)):
            placed, _, box = clipper(*around[:2], counts)
            corners = clipper.vertices()
            corners = corners[
                np.isfinite(np.delete(corners, self.geometry.straight, 1)).all(axis=1)
            ]
            for number, stretch in clipping.runs(box):
                if not len(Cell(*(part[number] for part in around)).touches(corners)):
                    normals = placed.normals[stretch]
                    sizes = np.linalg.eigvalsh(normals.T @ normals / len(normals))
                    turning[number] = sizes[:-1].max(initial=turning[number])
        return turning

    def patches(self, mesh: Mesh) -> list[Patch]:
        """Those of all cells."""
        self.occupied(mesh)
        patches = []
        for number, cell in enumerate(mesh.cells()):
            degrees = tuple(cell.degrees.tolist())
            for index, part in enumerate(self._parts[_key(cell)]):
                if cut := part.near_boundary is not None:
                    caps.check()
                    points = self._inside(_key(cell), index, degrees)
                else:
                    points = self.draw(policy.POINTS_PER_WEIGHT, degrees)
                patches.append(Patch(number, *part[:3], degrees, *points, cut))
        return patches

    def with_random_points(self, patches: Sequence[Patch], times: float) -> list[Patch]:
        """The same patches, with about so many times as many points."""

        @functools.cache
        def draw(degrees: chebyshev.Degrees) -> tuple[Points, np.ndarray]:
            return self._draw(times * policy.POINTS_PER_WEIGHT, degrees, "uniform")

        found = []
        for patch in patches:
            points, volumes = draw(patch.degrees)
            if patch.cut:
                z = patch.lower + (points + 1) / 2 * (patch.upper - patch.lower)
                inside = self.materials_at(z) == patch.material
                points, volumes = (points[inside], volumes[inside]) if inside.any() else patch[5:7]
            found.append(patch._replace(points=points, volumes=volumes))
        return found

    def _draw(
        self, per_weight: float, degrees: chebyshev.Degrees, sampler: str | None = None
    ) -> tuple[Points, np.ndarray]:
        count = int(per_weight * len(chebyshev.modes(degrees))) + 3
        points = local.draw(sampler or self._sampler, count, degrees, self._seed)
        volumes = np.sqrt(1 - points**2).prod(axis=1)
        return points, volumes / volumes.sum()

    def _points_inside(
        self, key: bytes, index: int, degrees: chebyshev.Degrees
    ) -> tuple[Points, np.ndarray]:
        material, lower, upper, near_boundary = self._parts[key][index]
        wanted, times = policy.CUT_POINTS_PER_WEIGHT * len(chebyshev.modes(degrees)), 1.0
        while True:
            points, volumes = self.draw(times * policy.CUT_POINTS_PER_WEIGHT, degrees)
            inside = self.materials_at(lower + (points + 1) / 2 * (upper - lower)) == material
            if inside.sum() >= 0.8 * wanted:
                return points[inside], volumes[inside]
            if times >= _MOST_DRAWN:  # A sliver is little more than its rim.
                on_rim = 2 * (near_boundary - lower) / (upper - lower) - 1
                return np.vstack([points[inside], on_rim]), np.r_[volumes[inside], 0 * on_rim[:, 0]]
            needed = times * wanted / max(inside.sum(), 1)
            times = min(2 ** (np.ceil(2 * np.log2(needed) - 0.4) / 2), _MOST_DRAWN)

    def _survey(self, cells: Sequence[Cell]) -> list[list[Part]]:
        lower, upper, _ = map(np.array, zip(*cells, strict=True))
        z, owners, crosses = self._near_boundaries(lower, upper)
        centres, parts = self.materials_at((lower + upper) / 2), []
        probes = (local.draw("lattice", _PROBES[self._dim - 1], (8,) * self._dim, 0) + 1) / 2
        for number, cell in enumerate(cells):
            own = owners == number
            if not crosses[own].any():
                whole = Part(centres[number], cell.lower, cell.upper, None)
                parts.append([whole] if centres[number] >= 0 else [])
                continue
            caps.check()
            near_boundary, size = z[own], cell.upper - cell.lower
            # A sliver reaches from the boundary to a side of the cell.
            margin, axes = clipping.nudge(self.geometry, size) / 2, np.eye(self._dim, dtype=bool)
            ends = cell.lower + margin, cell.upper - margin
            shadows = [np.where(axis, end, near_boundary) for axis in axes for end in ends]
            samples = np.vstack([near_boundary, *shadows, cell.lower + probes * size])
            materials = self.materials_at(samples)
            parts.append(
                [
                    Part(
                        k,
                        *_fitted(cell, samples[materials == k]),
                        near_boundary[materials[: len(near_boundary)] == k],
                    )
                    for k in np.unique(materials[materials >= 0]).tolist()
                ]
            )
        return parts

    def _near_boundaries(
        self, lower: Points, upper: Points
    ) -> tuple[Points, Int[np.ndarray, " n"], Bool[np.ndarray, " n"]]:
        """Points beside boundaries and interfaces, their cells, and which are off its sides."""
        counts, size = np.full(lower.shape, _RIM_POINTS[self._dim - 1]), upper - lower
        sides = [(region, -1) for region in (*self._outer, *self._inner)]
        found = []
        for region, side in [*sides, *((region, 1) for region in self._inner)]:
            placed, z, box = self.clipper(region)(lower, upper, counts, side)
            margin = clipping.nudge(self.geometry, size[box])
            direction = clipping.across(self.geometry, placed.normals, size[box])
            on_side = (np.minimum(z - lower[box], upper[box] - z) < margin) & (
                np.abs(direction) > 0.5
            )
            found.append((z + side * margin * direction, box, ~on_side.any(axis=1)))
        z, owners, crosses = map(np.concatenate, zip(*found, strict=True))
        return z, owners, crosses


def _key(cell: Cell) -> bytes:
    return cell.lower.tobytes() + cell.upper.tobytes()


def _fitted(cell: Cell, points: Points) -> tuple[Corner, Corner]:
    size = cell.upper - cell.lower
    padding = np.maximum(_PADDING * np.ptp(points, axis=0), _THINNEST * size)
    lower = np.maximum(points.min(axis=0) - padding, cell.lower)
    upper = np.minimum(points.max(axis=0) + padding, cell.upper)
    whole = upper - lower > _WHOLE * size
    return np.where(whole, cell.lower, lower), np.where(whole, cell.upper, upper)
