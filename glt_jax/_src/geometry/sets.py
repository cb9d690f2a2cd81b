"""What the geometry asks of any set of points: membership, factors, and bounding primitives."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.common.point import Point, make_point
from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.geometry.curves.arcs import Net
from glt_jax._src.geometry.naming import Claim, Selection
from glt_jax._src.geometry.regions import Fixed

Columns: TypeAlias = Mapping[str, Numbers]
"""Points, as equally long 1-D arrays of coordinates by axis."""
AnySet = TypeVar("AnySet", bound="PointSet")


class PointSet:
    """A shape as its cells and pictures see it. Users inherit these members, so they are hidden."""

    axes: tuple[str, ...]
    _bounds: dict[str, tuple[float, float]]  # Around the set, but not always tightly.

    @property
    def _is_interval(self) -> bool:
        """Whether it is a Box of one axis, named or not."""
        return False

    def _holds(self, x: Columns) -> Numbers:
        """Which points are inside, in NumPy or JAX. On the boundary it may say either."""
        raise NotImplementedError

    def _leaves(self) -> list["Leaf"]:
        """The primitives whose boundaries make up this one's."""
        raise NotImplementedError

    def _factors(self) -> Sequence["PointSet"]:
        """Sets of as few axes as can be, whose product is this one."""
        raise NotImplementedError

    def _times(self, others: Sequence[Any]) -> Any:
        """The product with sets of other axes."""
        raise NotImplementedError

    def _corners(self, axes: Sequence[str]) -> Float[np.ndarray, "2 dim"]:
        """The lower and the upper corner of a box around the set."""
        return np.reshape([self._bounds[axis] for axis in axes], (-1, 2)).T

    def _holds_in(
        self, axes: Sequence[str], fixed: Fixed, points: Float[np.ndarray, "n dim"]
    ) -> Bool[np.ndarray, " n"]:
        """Which points of the section along these axes are inside."""
        return self._holds(columns_of(axes, fixed, points))

    def _reaches(
        self, points: Float[np.ndarray, "n dim"], slack: Float[np.ndarray, " dim"]
    ) -> Bool[np.ndarray, " n"]:
        """Which points are within about `slack`, or rounding, of the shape's interior."""
        low, high = self._corners(self.axes)
        rounding = 1e-12 * (high - low) + 1e-15 * np.abs(low)
        slack = np.maximum(slack, rounding)
        # A long step would pass right through a thin wall, or a cusp.
        lengths = np.unique(np.maximum(np.outer([1e-7, 1e-3, 3e-2, 1], slack), rounding), axis=0)
        reached = np.isfinite(points).all(axis=1)
        for factor in self._factors():
            own = [self.axes.index(axis) for axis in factor.axes]
            (pending,) = np.nonzero(reached)
            for step in np.concatenate(steps(len(own)) * lengths[:, None, own]):
                if not len(pending):
                    break
                moved = points[pending][:, own] + step
                pending = pending[~factor._holds_in(factor.axes, {}, moved)]
            for leaf in factor._leaves():
                pending = pending[~_at_tip(factor, leaf, points[pending][:, own], slack[own])]
            reached[pending] = False
        return reached


class LeafFace(NamedTuple):
    """A smooth part of a primitive's boundary.

    Attributes:
        label: For messages.
        name: If the primitive gives it one.
        flat: The axis that it is square to, and its coordinate there.
        component: Which of the primitive's separate boundaries it is part of.
        numbered: The name that its number gives it, unless the user has that for another part.
    """

    label: str
    name: str | None = None
    flat: tuple[str, float] | None = None
    component: int = 0
    numbered: str | None = None

    @classmethod
    def square_to(cls, axis: str, coordinate: float) -> "LeafFace":
        """The end of an interval."""
        return cls(f"the side {place_label((axis,), [coordinate])}", flat=(axis, coordinate))


class Sphere(NamedTuple):
    """The boundary of a ball."""

    centre: dict[str, float]
    radius: float

    def radius_at(self, fixed: Fixed) -> float:
        """The radius of the section, and zero if there is none."""
        offsets = (fixed[axis] - centre for axis, centre in self.centre.items() if axis in fixed)
        away = sum((offset / self.radius) ** 2 for offset in offsets)
        return self.radius * math.sqrt(max(1 - away, 0))


class Primitive(PointSet):
    """A shape that knows its own boundary, as numbered faces."""

    _names: tuple[str, ...] = ()  # Of single faces.
    _numbered: tuple[str, ...] = ()  # The names that numbers give its faces.
    _abuts = False  # Whether its curves may end on each other, where its parts touch.
    _traced = False  # Whether its curves are fitted, so that their number means nothing.
    _source = ""  # For its repr: the unit that its file declares.
    _sphere: Sphere | None = None  # Its boundary, if it is a ball.

    def _leaves(self) -> list["Leaf"]:
        return [Leaf(self, frozenset(), ())]

    def _face(self, number: int) -> LeafFace:
        raise NotImplementedError

    def _points(self, axis: str, fixed: Fixed) -> tuple[np.ndarray, Int[np.ndarray, " n"]]:
        """Where a line along the axis meets the boundary, and on which faces."""
        raise NotImplementedError

    def _curves(self, axes: tuple[str, ...], fixed: Fixed) -> tuple[Net, Int[np.ndarray, " n"]]:
        """The monotone curves in which a plane of two axes meets the boundary, and their faces."""
        raise NotImplementedError

    def _normals(self, x: Columns, faces: Int[np.ndarray, " n"]) -> Float[np.ndarray, "n dim"]:
        """Vectors across the boundary at points of these faces, of any length and sign."""
        raise NotImplementedError

    def _levels(self, axis: str, /, **fixed: float) -> Float[np.ndarray, " n"]:
        """The coordinates at which the sections across the axis do not change smoothly."""
        return np.array(self._bounds[axis])

    def _tips(self) -> tuple[Float[np.ndarray, "n dim"], Float[np.ndarray, "n dim"]] | None:
        """Corners that may be sharp, and for each a point that lies into its angle."""
        return None


class Leaf(NamedTuple):
    """A primitive within a shape.

    Attributes:
        names: Those of all its boundary.
        owners: The products that it is a factor of.
        claims: The names that hold on a part of it.
        renamed: The parts that were named anew, on which its faces' own names do not hold.
    """

    primitive: Primitive
    names: frozenset[str]
    owners: tuple[PointSet, ...]
    claims: tuple[Claim, ...] = ()
    renamed: tuple[Selection, ...] = ()

    def naming(self, face: LeafFace) -> tuple[frozenset[str], frozenset[Claim]]:
        """The names of all of one face, and those that may hold on it."""
        names = set(self.names)
        claims = set(self.claims)
        if face.name is not None and self.renamed:
            claims.add(Claim(face.name, None, self.renamed))
        elif face.name is not None:
            names.add(face.name)
        if face.numbered is not None:
            claims.add(Claim(face.numbered, None, self.renamed, is_number=True))
        return frozenset(names), frozenset(claims)


def product(sets: Sequence[AnySet]) -> AnySet:
    """The product of one or more sets."""
    return sets[0] if len(sets) == 1 else sets[0]._times(sets[1:])


def names_of(shape: PointSet) -> tuple[str, ...]:
    """Every name within the shape, whether or not its part is left. Numbered faces come last."""
    numbered = (name for leaf in shape._leaves() for name in leaf.primitive._numbered)
    return tuple(dict.fromkeys([*given_names(shape), *numbered]))


def given_names(shape: PointSet) -> tuple[str, ...]:
    """Those that the user or a file gave."""
    names: list[str] = []
    for leaf in shape._leaves():
        names += [*sorted(leaf.names), *(claim.name for claim in leaf.claims)]
        names += leaf.primitive._names
    return tuple(dict.fromkeys(names))


def columns_of(axes: Sequence[str], fixed: Fixed, points: Numbers) -> Columns:
    """Points (n, dim) along these axes by name, with the fixed coordinates."""
    others = {axis: np.full(len(points), value) for axis, value in fixed.items()}
    return others | dict(zip(axes, points.T, strict=True))


def rounding_slack(
    lower: Float[np.ndarray, " dim"], upper: Float[np.ndarray, " dim"]
) -> Float[np.ndarray, " dim"]:
    """How far rounding to six digits moves a coordinate, but never much of the axis."""
    return np.minimum(1e-5 * np.maximum(np.abs(lower), np.abs(upper)), 1e-2 * (upper - lower))


def named_point(axes: tuple[str, ...], coordinates: Any) -> Point:
    """The named tuple with one coordinate for each axis."""
    if len(coordinates) != len(axes):
        raise ValueError(
            f"A point needs one coordinate for each of {axes}: got {len(coordinates)}."
        )
    return make_point(axes, (coordinates[index] for index in range(len(axes))))


def checked_name(name: Any, axes: tuple[str, ...]) -> str:
    """Refuses a name that a condition could not tell from an axis."""
    if not isinstance(name, str) or not name:
        raise ValueError(f"A part of the boundary is named by a string, but got {name!r:.80}.")
    if name in axes:
        raise ValueError(
            f"{name!r} is an axis, so it cannot also name a part of the boundary: choose another."
        )
    return name


def place_label(axes: Iterable[str], coordinates: Any) -> str:
    """A point in a message, as in "x=0.2, y=1"."""
    return ", ".join(f"{a}={value + 0.0:.6g}" for a, value in zip(axes, coordinates, strict=True))


def steps(dim: int) -> Float[np.ndarray, "n dim"]:
    """Directions in which to look for the interior. None stays on an edge that two shapes share."""
    corners = list(itertools.product((-1, 1), repeat=dim)) if dim <= 3 else []
    return np.vstack([*corners, np.eye(dim), -np.eye(dim)]) + 0.03 * np.sqrt(np.arange(2, dim + 2))


def _at_tip(shape: PointSet, leaf: Leaf, points: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Which points are at a corner of the shape that is too sharp for the steps to enter."""
    tips = leaf.primitive._tips()
    if tips is None or not len(points) or set(leaf.primitive.axes) != set(shape.axes):
        return np.zeros(len(points), bool)
    from scipy.spatial import KDTree  # Slow to import, and boxes never need it.

    corners, within = (tip[:, [leaf.primitive.axes.index(a) for a in shape.axes]] for tip in tips)
    gaps, nearest = KDTree(corners / slack).query(points / slack, p=np.inf, distance_upper_bound=2)
    close = np.isfinite(gaps)
    close[close] = shape._holds_in(shape.axes, {}, within[nearest[close]])
    return close
