"""From cells to patches: one for each material in a cell, with its collocation points."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.geometry.regions import Geometry
from glt_jax._src.points import local
from glt_jax._src.spaces import chebyshev, policy
from glt_jax._src.spaces.cell_parts import CellPart, Points, cell_parts_of
from glt_jax._src.spaces.mesh import Corner, Mesh

Rule = tuple[Points, Float[np.ndarray, " n"]]
"""Points in [-1, 1] along each axis, and their quadrature weights."""

_MOST_DRAWN = 64  # Times the points that are wanted.
_REMEMBERED = 4096
_BATCH = 2**17  # Points that are drawn before they are tested.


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
    """Makes the patches of meshes. All places are fractions of the box around the domain."""

    def __init__(self, geometry: Geometry, sampler: str, seed: int) -> None:
        self.geometry = geometry
        self._sampler = sampler
        self._seed = seed
        self._parts = cell_parts_of(geometry)
        self._cut_rules: dict[tuple, Rule] = {}
        self.draw = functools.lru_cache(_REMEMBERED)(self._draw)
        self.clipper = self._parts.clipper
        self.materials_at = self._parts.materials_at
        self.occupied = self._parts.occupied
        self.turning = self._parts.turning
        self.vertices = self._parts.vertices

    def patches(self, mesh: Mesh) -> list[Patch]:
        """The patches of all cells."""
        if len(self._cut_rules) > _REMEMBERED:
            self._cut_rules.clear()
        listed = []
        new = {}
        boxes = np.hstack([mesh.lower, mesh.upper])
        for cell, parts in enumerate(self._parts.of(mesh)):
            degrees = tuple(mesh.degrees[cell].tolist())
            for part in parts:
                key = boxes[cell].tobytes(), part.material, degrees
                listed.append((cell, part, degrees, key))
                if part.near_boundary is not None and key not in self._cut_rules:
                    new[key] = part, degrees
        self._cut_rules.update(zip(new, self._rules_inside(list(new.values())), strict=True))
        patches = []
        for cell, part, degrees, key in listed:
            cut = part.near_boundary is not None
            rule = self._cut_rules[key] if cut else self.draw(policy.POINTS_PER_WEIGHT, degrees)
            patches.append(Patch(cell, part.material, part.lower, part.upper, degrees, *rule, cut))
        return patches

    def with_random_points(self, patches: Sequence[Patch], times: float) -> list[Patch]:
        """The same patches, with about so many times as many points."""
        rules = {
            degrees: self._draw(times * policy.POINTS_PER_WEIGHT, degrees, "uniform")
            for degrees in {patch.degrees for patch in patches}
        }
        cut = [patch for patch in patches if patch.cut]
        masks = iter(self._inside(cut, [rules[patch.degrees][0] for patch in cut]))
        found = []
        for patch in patches:
            points, volumes = rules[patch.degrees]
            if not patch.cut:
                found.append(patch._replace(points=points, volumes=volumes))
                continue
            inside = next(masks)
            redrawn = patch._replace(points=points[inside], volumes=volumes[inside])
            found.append(redrawn if inside.any() else patch)
        return found

    def _draw(
        self, per_weight: float, degrees: chebyshev.Degrees, sampler: str | None = None
    ) -> Rule:
        """Points of Chebyshev's density, whose weights are prod sqrt(1 - x²), summing to one."""
        count = int(per_weight * len(chebyshev.modes(degrees))) + 3
        points = local.draw(sampler or self._sampler, count, degrees, self._seed)
        volumes = np.sqrt(1 - points**2).prod(axis=1)
        return points, volumes / volumes.sum()

    def _rules_inside(self, requests: Sequence[tuple[CellPart, chebyshev.Degrees]]) -> list[Rule]:
        """For each part, ever denser rules on its box, until enough of the points are in it."""
        rules: dict[int, Rule] = {}
        pending = dict.fromkeys(range(len(requests)), 1.0)
        while pending:
            parts = [requests[number][0] for number in pending]
            drawn = [
                self.draw(times * policy.CUT_POINTS_PER_WEIGHT, requests[number][1])
                for number, times in pending.items()
            ]
            masks = self._inside(parts, [points for points, _ in drawn])
            denser = {}
            for number, (points, volumes), inside in zip(pending, drawn, masks, strict=True):
                part, degrees = requests[number]
                wanted = policy.CUT_POINTS_PER_WEIGHT * len(chebyshev.modes(degrees))
                count = int(np.count_nonzero(inside))
                if count >= 0.8 * wanted:
                    rules[number] = points[inside], volumes[inside]
                elif pending[number] >= _MOST_DRAWN:
                    rules[number] = _with_boundary_points(part, points[inside], volumes[inside])
                else:
                    # In powers of the root of two, so that parts share what is drawn.
                    needed = pending[number] * wanted / max(count, 1)
                    denser[number] = min(2 ** (np.ceil(2 * np.log2(needed) - 0.4) / 2), _MOST_DRAWN)
            pending = denser
        return [rules[number] for number in range(len(requests))]

    def _inside(
        self, parts: Sequence[CellPart | Patch], points: Sequence[Points]
    ) -> list[Bool[np.ndarray, " n"]]:
        """For each part, which of its points of [-1, 1] along each axis are in its material."""
        if not parts:
            return []
        counts = np.array([len(each) for each in points])
        if counts.sum() > _BATCH and len(parts) > 1:
            half = len(parts) // 2
            first = self._inside(parts[:half], points[:half])
            return first + self._inside(parts[half:], points[half:])
        lower = np.repeat([part.lower for part in parts], counts, axis=0)
        upper = np.repeat([part.upper for part in parts], counts, axis=0)
        material = np.repeat([part.material for part in parts], counts)
        z = lower + (np.concatenate(points) + 1) / 2 * (upper - lower)
        return np.split(self.materials_at(z) == material, counts.cumsum()[:-1])


def _with_boundary_points(part: CellPart, points: Points, volumes: np.ndarray) -> Rule:
    """A sliver is little more than its boundary, whose points join the rule with no weight."""
    assert part.near_boundary is not None
    beside = 2 * (part.near_boundary - part.lower) / (part.upper - part.lower) - 1
    return np.vstack([points, beside]), np.r_[volumes, np.zeros(len(beside))]
