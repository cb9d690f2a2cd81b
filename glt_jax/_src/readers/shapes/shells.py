"""The closed parts of a surface, and which of them overlap or lie inside each other."""

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.arrays import pairs_within
from glt_jax._src.geometry.cells.charts import kronecker
from glt_jax._src.geometry.clipping import overlapping
from glt_jax._src.geometry.shapes.mesh import TriangleMesh
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import surfaces
from glt_jax._src.readers.shapes.surfaces import Corners

MAX_SHELLS = 10_000
_LINES = 2048  # Of each kind, along each axis.
_CHUNK = 256
_THINNEST = 2e-6  # Of the size. A thinner overlap is the rounding of solids that touch.


class Shells:
    """Compares the stretches of many lines that lie within each shell.

    Attributes:
        corners: Of the triangles, where closed bodies share no vertex. Vertex i is also i + m,
            i + 2m and so on.
        numbers: The shell of each triangle.
        bodies: The body of each shell.
        facing: 1 if all of a shell's triangles face outward, -1 if inward, and else 0.
        may_touch: Whether shells may share a part of their surface.
        crossing: The shells that overlap another in part.
        around: For each shell that is inside others, the smallest of them.
    """

    def __init__(
        self, vertices: Float[np.ndarray, "m 3"], corners: Corners, bodies: Int[np.ndarray, " n"]
    ) -> None:
        apart = corners + len(vertices) * bodies[:, None]
        self.corners = corners if len(surfaces.odd_edges(apart)) else apart
        self.numbers = _shell_numbers(self.corners)
        self._triangles = vertices[corners]
        count = self.numbers.max() + 1
        if count > MAX_SHELLS:
            raise BadFile(
                f"it has {count:,} closed surfaces, and the limit is {MAX_SHELLS:,}. Export fewer."
            )
        self.bodies = np.zeros(count, int)
        self.bodies[self.numbers] = bodies
        self.facing = self._facing()
        self.crossing: set[int] = set()
        self.around: dict[int, int] = {}

        self._size = np.ptp(vertices, axis=0)
        self._low = np.full((count, 3), np.inf)
        self._high = -self._low
        np.minimum.at(self._low, self.numbers, self._triangles.min(axis=1))
        np.maximum.at(self._high, self.numbers, self._triangles.max(axis=1))
        pairs = np.stack(overlapping(self._low, self._high, self._low, self._high), axis=1)
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        self.may_touch = bool(len(pairs))
        if self.may_touch and self._size.all():
            self._compare(self._aims(pairs))

    def _facing(self) -> Int[np.ndarray, " shells"]:
        points = self._triangles - self._triangles[0, 0]
        facing = np.sign(np.bincount(self.numbers, np.linalg.det(points))).astype(int)
        first, second = surfaces.twins(self.corners)
        against = self.corners.flat[first] == self.corners.flat[second]
        facing[self.numbers[first[against] // 3]] = 0
        return facing

    def _aims(self, pairs: Int[np.ndarray, "pairs 2"]) -> Float[np.ndarray, "n 3"]:
        """Points in the boxes that two shells share, and on triangles of each shell."""
        pairs = pairs[np.linspace(0, len(pairs) - 1, max(_LINES, len(self._low))).astype(int)]
        low, high = self._low[pairs].max(axis=1), self._high[pairs].min(axis=1)
        spread = np.random.default_rng(0).permutation(kronecker(len(pairs), 3))
        order = np.argsort(self.numbers, stable=True)
        picks = order[:: len(order) // _LINES + 1]
        on_triangles = np.array([0.27, 0.32, 0.41]) @ self._triangles[picks]
        return np.r_[low + spread * (high - low), on_triangles]

    def _compare(self, aims: Float[np.ndarray, "n 3"]) -> None:
        mesh = TriangleMesh(self._triangles)
        parts = []
        for axis in range(3):
            order = np.roll(np.arange(3), 2 - axis)
            # Lines that are close to each other pass few triangles.
            points = aims[np.argsort(aims[:, order[1]])]
            points[:, axis] = self._low[:, axis].min()
            for start in range(0, len(points), _CHUNK):
                line, triangle, depth = mesh._cast(points[start : start + _CHUNK], order)
                shell = self.numbers[triangle]
                hits = np.lexsort((depth, shell, line))
                # All lines on one scale, each in an interval of its own.
                place = 2 * (axis * len(points) + start + line) + depth / self._size[axis]
                parts.append((place[hits][::2], place[hits][1::2], shell[hits][::2]))
        enters, leaves, shell = map(np.concatenate, zip(*parts, strict=True))
        later, earlier = pairs_within(enters, enters, leaves)
        once = (enters[later] > enters[earlier]) | (later > earlier)
        later, earlier = later[once], earlier[once]
        shared = np.minimum(leaves[later], leaves[earlier]) - enters[later]
        pairs, which = np.unique(
            np.sort(np.c_[shell[later], shell[earlier]], axis=1), axis=0, return_inverse=True
        )
        lengths = np.bincount(shell, leaves - enters, len(self._low))
        slack = _THINNEST * np.bincount(shell, minlength=len(self._low))
        which = which.ravel()
        for pair, common, stretches in zip(
            pairs, np.bincount(which, shared), np.bincount(which), strict=True
        ):
            inner, outer = pair[np.argsort(lengths[pair])].tolist()
            if common <= _THINNEST * stretches:
                continue
            margin = _THINNEST * self._size
            fits = (self._low[outer] - margin <= self._low[inner]).all()
            fits &= (self._high[inner] <= self._high[outer] + margin).all()
            is_inside = fits and lengths[inner] - common <= slack[inner]
            is_same = is_inside and lengths[outer] - common <= slack[outer]
            if is_same and self.facing[inner] < self.facing[outer]:
                inner, outer = outer, inner  # A body that fills a cavity is inside it.
            if not is_inside or (is_same and self.facing[inner] * self.facing[outer] > 0):
                self.crossing |= {inner, outer}
            elif inner not in self.around or lengths[outer] < lengths[self.around[inner]]:
                self.around[inner] = outer


def _shell_numbers(corners: Corners) -> Int[np.ndarray, " n"]:
    """Shells that share only an edge are apart, if each is closed without the other."""
    for only_pairs in (True, False):
        first, second = surfaces.twins(corners, only_pairs) // 3
        numbers = surfaces.components(len(corners), first, second)
        # A triangle with two equal corners is nothing by itself, and goes with any other.
        has_area = (corners != np.roll(corners, 1, axis=1)).all(axis=1)
        numbers[~has_area] = numbers[has_area.argmax()]
        keyed = corners + (corners.max() + 1) * numbers[:, None].astype(np.int64)
        if not len(surfaces.odd_edges(np.unique(keyed, return_inverse=True)[1].reshape(-1, 3))):
            break
    return np.unique(numbers, return_inverse=True)[1]
