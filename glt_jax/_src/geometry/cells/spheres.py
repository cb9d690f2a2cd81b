"""A lone ball in three or more free axes, in spherical coordinates."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from glt_jax._src.geometry.arrays import like, namespace
from glt_jax._src.geometry.cells.charts import Chart, ChartPoints, Position, Ruler
from glt_jax._src.geometry.cells.frames import OUTSIDE, Facet, SectionFrame
from glt_jax._src.geometry.sets import Sphere

_MARKS = np.linspace(0, 1, 65)


class BallCells:
    """The decomposition of a factor whose only leaf is a ball."""

    def __init__(self, frame: SectionFrame, sphere: Sphere) -> None:
        self._frame = frame
        self._sphere = sphere
        radius = sphere.radius_at(frame.fixed)
        dim = len(frame.free)
        centre = np.array([sphere.centre[axis] for axis in frame.free])
        self.lower = centre - radius
        self.upper = centre + radius
        volume = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * radius**dim
        (leaf,) = frame.factor.leaves
        face = leaf.primitive._face(0)
        facet = Facet(0, face, 0, OUTSIDE, *leaf.naming(face))
        self.volumes = {0: volume} if radius else {}
        self.facets = {facet: dim * volume / radius} if radius else {}

    def volume(self, labels: Collection[int]) -> Chart:
        return Spherical(self._frame, self._sphere, solid=True)

    def surface(self, facets: Collection[Facet]) -> list[Chart]:
        return [Spherical(self._frame, self._sphere, solid=False)]


class Spherical(Chart):
    """The radius if `solid`, then the polar angles, then the azimuth.

    In d axes the volume element is r^(d-1) dr prod_k sin^k(theta_k) dtheta_k dphi, k = 1 ... d-2.
    """

    def __init__(self, frame: SectionFrame, sphere: Sphere, solid: bool) -> None:
        self._frame = frame
        self._sphere = sphere
        self._solid = solid
        dim = len(frame.free)
        middles = (_MARKS[:-1] + _MARKS[1:]) / 2
        densities = [np.sin(np.pi * middles) ** power for power in range(dim - 2, 0, -1)]
        if solid:
            densities.insert(0, np.diff(_MARKS**dim))
        cell = np.zeros(len(middles), int)
        graded = [Ruler(cell, _MARKS[:-1], _MARKS[1:], d + 1e-9, smooth=True) for d in densities]
        halves = Ruler(cell[:2], np.array([0, 0.5]), np.array([0.5, 1]), np.ones(2))
        self.rulers = (*graded, halves)

    def at(self, positions: Sequence[Position]) -> ChartPoints:
        frame = self._frame
        sphere = self._sphere
        *polar, azimuth = (position.fraction for position in positions)
        xp = namespace(azimuth)
        dim = len(frame.free)
        full = float(sphere.radius_at(frame.fixed))
        radius = full * (polar.pop(0) if self._solid else xp.ones_like(azimuth))
        weights = 2 * np.pi * radius ** (dim - 1) * (full if self._solid else 1)
        offsets = []
        for power, fraction in zip(range(dim - 2, 0, -1), polar, strict=True):
            sine = xp.abs(xp.sin(np.pi * fraction))
            offsets.append(radius * xp.cos(np.pi * fraction))
            radius = radius * sine
            weights = weights * np.pi * sine**power
        offsets += [radius * xp.cos(2 * np.pi * azimuth), radius * xp.sin(2 * np.pi * azimuth)]
        x = xp.stack(offsets, axis=1) + like(azimuth, [sphere.centre[axis] for axis in frame.free])
        away = {a: xp.full_like(azimuth, at - sphere.centre[a]) for a, at in frame.fixed.items()}
        away |= dict(zip(frame.free, offsets, strict=True))
        normals = xp.stack([away[axis] for axis in frame.factor.axes], axis=1) / sphere.radius
        return ChartPoints(x, weights, normals * float(not self._solid), xp.zeros(len(x), np.int32))
