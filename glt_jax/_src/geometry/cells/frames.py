"""A factor of the domain with its materials, and the view of it at fixed coordinates."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.cells.charts import Chart
from glt_jax._src.geometry.naming import Claim
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import Columns, LeafFace, PointSet, columns_of

OUTSIDE = -1
OFF_CENTRE = np.array(0.41421356)  # Where to probe: symmetric shapes touch at their middles.
Key = TypeVar("Key")
_UNNAMED: tuple[frozenset[str], frozenset[Claim]] = frozenset(), frozenset()


class Facet(NamedTuple):
    """A face of a leaf, as far as it lies between two labels. `inner` is the greater.

    All of it has the `names`, and the `claims` may give a part of it more.
    """

    leaf: int
    face: LeafFace
    inner: int
    outer: int
    names: frozenset[str]
    claims: frozenset[Claim] = frozenset()


class Decomposition(Protocol):
    """A factor, or a section of it, cut into cells and facets.

    Attributes:
        facets: With their sizes.
        lower, upper: The extent along the free axes.
    """

    facets: dict[Facet, float]
    lower: Float[np.ndarray, " free"]
    upper: Float[np.ndarray, " free"]

    @property
    def volumes(self) -> dict[int, float]:
        """Of each label that occurs."""

    def volume(self, labels: Collection[int]) -> Chart:
        """The cells with these labels."""

    def surface(self, facets: Collection[Facet]) -> list[Chart]:
        """These facets, with normals from `inner` to `outer`. Only points need several charts."""


class ShapeFactor:
    """A shape, and the parts of materials that cut it. A label numbers a set of those parts.

    A part is None if its material does not depend on these axes.
    """

    def __init__(
        self, shape: PointSet, axes: tuple[str, ...], parts: Sequence[PointSet | None]
    ) -> None:
        self.shape = shape
        self.axes = axes
        self.parts = parts
        cutting = [leaf for part in parts if part is not None for leaf in part._leaves()]
        self.leaves = [*shape._leaves(), *cutting]
        self.own_leaves = len(self.leaves) - len(cutting)
        self.patterns: dict[tuple[bool, ...], int] = {} if any(parts) else {(True,) * len(parts): 0}

    def labels(self, x: Columns) -> Int[np.ndarray, " n"]:
        """Of these points. Sets of parts are numbered as they turn up."""
        inside = self.shape._holds(x)
        labels = np.where(inside, 0, OUTSIDE)
        if any(self.parts):
            held = np.stack([part._holds(x) if part else inside for part in self.parts], axis=1)
            patterns = map(tuple, held[inside].tolist())
            labels[inside] = [self.patterns.setdefault(p, len(self.patterns)) for p in patterns]
        return labels


class SectionFrame:
    """A factor at fixed coordinates. Its free axes are scaled to about (0, 1), whatever the units.

    Attributes:
        tolerance: Scaled gaps below it count as closed.
    """

    def __init__(self, factor: ShapeFactor, fixed: Fixed) -> None:
        self.factor = factor
        self.fixed = fixed
        self.free = tuple(axis for axis in factor.axes if axis not in fixed)
        self.columns = [factor.axes.index(axis) for axis in self.free]
        self.lower, self.upper = factor.shape._corners(self.free)
        self.size = self.upper - self.lower
        self.tolerance = 1e-8 + 1e-14 * np.max(np.abs(self.lower) / self.size, initial=0)

    def named(self, x: Float[np.ndarray, "n free"]) -> Columns:
        """Physical free coordinates by axis, with the fixed ones."""
        return columns_of(self.free, self.fixed, x)

    def labels(self, x: Float[np.ndarray, "n free"]) -> Int[np.ndarray, " n"]:
        """At physical free coordinates."""
        return self.factor.labels(self.named(x))

    def classify(
        self,
        leaves: Int[np.ndarray, " n"],
        faces: Int[np.ndarray, " n"],
        twins: Int[np.ndarray, " n"],
        probes: Float[np.ndarray, "2 n free"],
    ) -> tuple[Int[np.ndarray, " kept"], Float[np.ndarray, " kept"], list[Facet]]:
        """Which pieces of the leaves' boundaries part two labels, by a probe on either side.

        Pieces with the same number in `twins` coincide: the first stands for all, with all their
        names. Returns those pieces, +1 where `outer` is at the second probe or -1, and facets.
        """
        behind, ahead = self.labels(np.concatenate([*probes])).reshape(2, -1)
        parting = behind != ahead
        for number in np.unique(leaves[parting]):
            # Beyond the product that it is a factor of, a leaf may lie on another's boundary.
            (own,) = np.nonzero(parting & (leaves == number))
            sides = self.named(np.concatenate([*probes[:, own]]))
            for owner in self.factor.leaves[number].owners:
                parting[own] &= np.not_equal(*owner._holds(sides).reshape(2, -1))
        found: dict[int, tuple[int, Facet]] = {}
        for piece in np.flatnonzero(parting).tolist():
            number = int(leaves[piece])
            leaf = self.factor.leaves[number]
            face = leaf.primitive._face(faces[piece])
            names, claims = _UNNAMED if number >= self.factor.own_leaves else leaf.naming(face)
            outer, inner = sorted((int(behind[piece]), int(ahead[piece])))
            first, facet = found.get(
                twins[piece], (piece, Facet(number, face, inner, outer, names))
            )
            facet = facet._replace(names=facet.names | names, claims=facet.claims | claims)
            found[twins[piece]] = first, facet
        kept = np.array([piece for piece, _ in found.values()], int)
        return kept, np.sign(behind - ahead)[kept], [facet for _, facet in found.values()]

    def normals(
        self,
        x: Float[np.ndarray, "n free"],
        leaves: Int[np.ndarray, " n"],
        faces: Int[np.ndarray, " n"],
        outward: Float[np.ndarray, "n free"],
    ) -> Float[np.ndarray, "n axes"]:
        """The unit normals in all the factor's axes, on the side of `outward`."""
        normals = np.zeros((len(x), len(self.factor.axes)))
        for number in np.unique(leaves):
            primitive = self.factor.leaves[number].primitive
            own = leaves == number
            columns = [self.factor.axes.index(axis) for axis in primitive.axes]
            normals[np.ix_(own, columns)] = primitive._normals(self.named(x[own]), faces[own])
        sign = np.where((normals[:, self.columns] * outward).sum(axis=1) < 0, -1, 1)
        return normals * (sign / np.linalg.norm(normals, axis=1))[:, None] + 0.0


def totals(keys: Sequence[Key], sizes: Sequence[float] | np.ndarray) -> dict[Key, float]:
    """The sum of the sizes for each key, in the order in which the keys first come."""
    sums: dict[Key, float] = {}
    for key, size in zip(keys, sizes, strict=True):
        sums[key] = sums.get(key, 0.0) + float(size)
    return sums
