"""What lies in each cell of a mesh: a part for each material, in a box that fits it.

All places are fractions of the box around the domain.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.common import caps
from glt_jax._src.geometry import clipping
from glt_jax._src.geometry.regions import Geometry, Region
from glt_jax._src.points import local
from glt_jax._src.spaces.mesh import Corner, Mesh, Vertices, touching

Points = Float[np.ndarray, "n dim"]

_BOUNDARY_POINTS = (1, 24, 10)  # Along each side, by the number of axes.
_TURNING_POINTS = 6
_PROBES = (64, 233, 610)
_PADDING = 0.05
_THINNEST = 0.02
_WHOLE = 0.85
_CHUNK = 2**14
_REMEMBERED_CELLS = 2**14
_REMEMBERED_REGIONS = 64  # Of conditions, beside the geometry's own.


class CellPart(NamedTuple):
    """A material's part of a cell. Unless it fills the cell, it has points `near_boundary`."""

    material: int
    lower: Corner
    upper: Corner
    near_boundary: Points | None


class CellParts:
    """Finds the parts of each cell once, for all meshes on a geometry."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._dim = len(geometry.lower)
        self._outer = [piece.region for piece in geometry.pieces()]
        self._inner = [interface.region for interface in geometry.interfaces]
        self._known: dict[bytes, list[CellPart]] = {}
        remember = functools.lru_cache(len(self._outer) + len(self._inner) + _REMEMBERED_REGIONS)
        self.clipper: Callable[..., clipping.Clipper]
        self.clipper = remember(functools.partial(clipping.Clipper, geometry))

    def of(self, mesh: Mesh) -> list[list[CellPart]]:
        """The parts of each cell. One that is outside the domain has none."""
        if len(self._known) > _REMEMBERED_CELLS:
            self._known = {}
        known = self._known
        keys = [row.tobytes() for row in np.hstack([mesh.lower, mesh.upper])]
        new = [number for number, key in enumerate(keys) if key not in known]
        if new:
            found = self._find(mesh.lower[new], mesh.upper[new])
            known.update(zip((keys[number] for number in new), found, strict=True))
        return [known[key] for key in keys]

    def occupied(self, mesh: Mesh) -> Mesh:
        """The cells that hold some of the domain."""
        kept = np.array([bool(parts) for parts in self.of(mesh)])
        return mesh.take(kept).sorted()

    def vertices(self, others: Sequence[Region]) -> Vertices:
        """The vertices of the boundary, the interfaces, and these regions."""
        regions = *self._outer, *self._inner, *others
        found = np.concatenate([self.clipper(region).vertices() for region in regions])
        found = np.unique(np.nan_to_num(found, nan=-1), axis=0)
        return np.where(found == -1, np.nan, found)

    def materials_at(self, z: Points) -> Int[np.ndarray, " n"]:
        """The material, or -1 outside."""
        geometry = self._geometry
        materials = np.empty(len(z), int)
        for start in range(0, len(z), _CHUNK):
            caps.check()
            rows = slice(start, start + _CHUNK)
            x = geometry.lower + np.asfortranarray(z[rows]) * (geometry.upper - geometry.lower)
            materials[rows] = geometry.materials_at(x)
        return materials

    def turning(self, mesh: Mesh) -> Float[np.ndarray, " cells"]:
        """How far a smooth boundary turns within each cell: 0 if it is flat, 0.5 round a hole.

        It is the second largest eigenvalue of the mean of n n^T, over the boundary's normals n.
        """
        margin = (mesh.upper - mesh.lower) / 8  # Or four cells could share a hole of any size.
        lower = mesh.lower - margin
        upper = mesh.upper + margin
        counts = np.full(lower.shape, _TURNING_POINTS)
        turning = np.zeros(len(lower))
        for clipper in map(self.clipper, (*self._outer, *self._inner)):
            if clipper.is_flat:
                continue
            placed, _, box = clipper(lower, upper, counts)
            cells, starts, totals = np.unique(box, return_index=True, return_counts=True)
            products = placed.normals[:, :, None] * placed.normals[:, None, :]
            moments = np.add.reduceat(products, starts) / totals[:, None, None]
            second = np.linalg.eigvalsh(moments)[:, :-1].max(axis=1, initial=0)
            corners = clipper.vertices()
            corners = corners[np.isfinite(np.delete(corners, self._geometry.straight, 1)).all(1)]
            smooth = ~touching(lower[cells], upper[cells], corners).any(axis=1)
            turning[cells] = np.maximum(turning[cells], second * smooth)
        return turning

    def _find(self, lower: Points, upper: Points) -> list[list[CellPart]]:
        near, near_cell, crosses = self._near_boundaries(lower, upper)
        is_cut = np.bincount(near_cell[crosses], minlength=len(lower)) > 0
        parts: list[list[CellPart]] = [[] for _ in lower]
        centres = self.materials_at((lower + upper) / 2)
        for cell in np.flatnonzero(~is_cut & (centres >= 0)):
            parts[cell].append(CellPart(int(centres[cell]), lower[cell], upper[cell], None))
        if not is_cut.any():
            return parts

        near = near[is_cut[near_cell]]
        near_cell = near_cell[is_cut[near_cell]]
        samples, cells = self._samples(lower, upper, near, near_cell)
        materials = self.materials_at(samples)
        # Each part's samples become one run, which begins with those near the boundary.
        (rows,) = np.nonzero(materials >= 0)
        labels = cells * len(self._geometry.memberships) + materials
        rows = rows[np.argsort(labels[rows], stable=True)]
        (starts,) = np.nonzero(np.diff(labels[rows], prepend=-1))
        samples = samples[rows]
        firsts = rows[starts]
        part_lower, part_upper = _fitted(
            lower[cells[firsts]],
            upper[cells[firsts]],
            np.minimum.reduceat(samples, starts),
            np.maximum.reduceat(samples, starts),
        )
        ends = starts + np.add.reduceat(rows < len(near), starts)
        for number, first in enumerate(firsts):
            own = samples[starts[number] : ends[number]].copy()  # A view would keep them all.
            part = CellPart(int(materials[first]), part_lower[number], part_upper[number], own)
            parts[cells[first]].append(part)
        return parts

    def _samples(
        self, lower: Points, upper: Points, near: Points, near_cell: Int[np.ndarray, " n"]
    ) -> tuple[Points, Int[np.ndarray, " n"]]:
        """Points that show the extent of each material in the cut cells, and their cells."""
        size = upper - lower
        margin = clipping.nudge(self._geometry, size) / 2
        # A sliver reaches from the boundary to a side of the cell.
        sides = (lower + margin)[near_cell], (upper - margin)[near_cell]
        axes = np.eye(self._dim, dtype=bool)
        projections = [np.where(axis, side, near) for axis in axes for side in sides]
        cut = np.unique(near_cell)
        lattice = (local.draw("lattice", _PROBES[self._dim - 1], (8,) * self._dim, 0) + 1) / 2
        probes = lower[cut, None] + lattice * size[cut, None]
        samples = np.vstack([near, *projections, probes.reshape(-1, self._dim)])
        return samples, np.r_[np.tile(near_cell, 1 + len(projections)), cut.repeat(len(lattice))]

    def _near_boundaries(
        self, lower: Points, upper: Points
    ) -> tuple[Points, Int[np.ndarray, " n"], Bool[np.ndarray, " n"]]:
        """Points beside boundaries and interfaces, their cells, and which are off its sides."""
        counts = np.full(lower.shape, _BOUNDARY_POINTS[self._dim - 1])
        sides = [(region, -1) for region in (*self._outer, *self._inner)]
        sides += [(region, 1) for region in self._inner]
        found = []
        for region, side in sides:
            placed, z, cell = self.clipper(region)(lower, upper, counts, side)
            found.append((z, side * placed.normals, cell))
        z, normals, cell = map(np.concatenate, zip(*found, strict=True))
        size = (upper - lower)[cell]
        margin = clipping.nudge(self._geometry, size)
        direction = clipping.across(self._geometry, normals, size)
        gap = np.minimum(z - lower[cell], upper[cell] - z)
        on_side = ((gap < margin) & (np.abs(direction) > 0.5)).any(axis=1)
        return z + margin * direction, cell, ~on_side


cell_parts_of: Callable[..., CellParts] = functools.lru_cache(maxsize=4)(CellParts)
"""Kept, so that a solve with other coefficients does not cut the same cells again."""


def _fitted(lower: Points, upper: Points, least: Points, most: Points) -> tuple[Points, Points]:
    """Boxes a little beyond the extents of the parts, or the cells' own sides if they are near."""
    size = upper - lower
    padding = np.maximum(_PADDING * (most - least), _THINNEST * size)
    start = np.maximum(least - padding, lower)
    end = np.minimum(most + padding, upper)
    whole = end - start > _WHOLE * size
    return np.where(whole, lower, start), np.where(whole, upper, end)
