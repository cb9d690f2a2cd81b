"""What all shapes share: set operations, names, and the primitives that bound them."""

import functools
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from glt_jax._src.common.constants import real_array
from glt_jax._src.common.names import unknown_name
from glt_jax._src.common.point import Point, make_point
from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.shapes.arcs import Net
from glt_jax._src.geometry.shapes.naming import Claim, Selection, Selector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glt_jax._src.geometry.domain import Box

Columns: TypeAlias = Mapping[str, Numbers]
"""Points, as equally long 1-D arrays of coordinates by axis."""
Bounds: TypeAlias = dict[str, tuple[float, float]]


class Shape:
    """A set of points. Shapes combine by `a - b`, `a | b`, `a & b` and `a * b`."""

    axes: tuple[str, ...]
    _bounds: Bounds  # Around the shape, but not always tightly.

    @functools.cached_property
    def box(self) -> "Box":
        """The smallest box around the shape."""
        from glt_jax._src.geometry import domain, layout

        geometry = layout.geometry_of(self)
        ends = zip(geometry.lower, geometry.upper, strict=True)
        return domain.Box(**dict(zip(self.axes, ends, strict=True)))

    def point(self, coordinates: Float[ArrayLike, " dim"]) -> Point:
        """The named tuple with these coordinates."""
        return named_point(self.axes, coordinates)

    def physical(self, box_coordinates: Float[Array, " dim"]) -> Float[Array, " dim"]:
        """The physical coordinates of a point of the shape: the same."""
        return box_coordinates

    def named(self, *names: str, where: Selector | None = None) -> "Shape":
        """The same shape, with a name for whatever part of a boundary it contributes.

        Parts that already have a name answer to both. Several parts may share a name.

        With `where`, only the part on which `where(p, n)` is true gets the name, in place of those
        that it had. `n` is the shape's outward unit normal. The rest keeps its names.

        >>> disc = glt.Ball(1, x=0, y=0).named("wall").named("lid", where=lambda p, n: n.y > 0.5)
        >>> glt.Box(x=(0, 2), y=(0, 1)) - glt.Ball(0.1, x=1, y=0.5).named("hole")
        Box(x=(0.0, 2.0), y=(0.0, 1.0)) - Ball(0.1, x=1.0, y=0.5).named('hole')
        """
        from glt_jax._src.geometry.shapes.combinations import Named, PartlyNamed

        if len(names) != 1:
            raise ValueError(
                f"This shape takes one name, but got {len(names)}. Only a Polygon takes one for "
                "each edge. The faces of a Box are chosen by axis and side."
            )
        name = checked_name(names[0], self.axes)
        return Named(self, name) if where is None else PartlyNamed(self, name, where)

    def contains(self, /, **coordinates: ArrayLike) -> Bool[np.ndarray, "..."]:
        """Which points are in the shape or on its boundary. The coordinates broadcast.

        >>> glt.Ball(1, x=0, y=0).contains(x=[0, 1, 2], y=0)
        array([ True,  True, False])
        """
        if unknown := [name for name in coordinates if name not in self.axes]:
            raise unknown_name("axis", unknown[0], self.axes)
        if missing := [axis for axis in self.axes if axis not in coordinates]:
            raise ValueError(f"contains needs every axis, but lacks {', '.join(missing)}.")
        columns = np.broadcast_arrays(*(real_array(a, coordinates[a]) for a in self.axes))
        points = np.stack([column.ravel() for column in columns], axis=1)
        return self._reaches(points, np.zeros(len(self.axes))).reshape(columns[0].shape)

    def plot(self) -> "Figure":
        """A figure of the shape, with the names of the parts of its boundary."""
        from glt_jax._src.geometry.pictures import drawing

        return drawing.plot_shape(self)

    def __sub__(self, other: "Shape") -> "Shape":
        return self._combined("-", other)

    def __or__(self, other: "Shape") -> "Shape":
        return self._combined("|", other)

    def __and__(self, other: "Shape") -> "Shape":
        return self._combined("&", other)

    def __mul__(self, other: "Shape") -> "Shape":
        return self._combined("*", other)

    def _combined(self, operator: str, other: "Shape") -> "Shape":
        from glt_jax._src.geometry.shapes.combinations import combine

        return combine(self, operator, other)

    def _holds(self, x: Columns) -> Numbers:
        """Which points are inside, in NumPy or JAX. On the boundary it may say either."""
        raise NotImplementedError

    def _leaves(self) -> list["Leaf"]:
        """The primitives whose boundaries make up this one's."""
        raise NotImplementedError

    def _factors(self) -> list["Shape"]:
        """Shapes of as few axes as can be, whose product is this one."""
        return [self]

    def _reaches(
        self, points: Float[np.ndarray, "n dim"], slack: Float[np.ndarray, " dim"]
    ) -> Bool[np.ndarray, " n"]:
        """Which points are within about `slack`, or rounding, of the shape's interior."""
        low, high = np.array([self._bounds[axis] for axis in self.axes]).T
        slack = np.maximum(slack, rounding := 1e-12 * (high - low) + 1e-15 * np.abs(low))
        # A long step would pass right through a thin wall, or a cusp.
        lengths = np.unique(np.maximum(np.outer([1e-7, 1e-3, 3e-2, 1], slack), rounding), axis=0)
        reached = np.isfinite(points).all(axis=1)
        for factor in self._factors():
            own = [self.axes.index(axis) for axis in factor.axes]
            (pending,) = np.nonzero(reached)
            for step in np.concatenate(steps(len(own)) * lengths[:, None, own]):
                if not len(pending):
                    break
                moved = (points[pending][:, own] + step).T
                pending = pending[~factor._holds(dict(zip(factor.axes, moved, strict=True)))]
            for leaf in factor._leaves():
                pending = pending[~_at_tip(factor, leaf, points[pending][:, own], slack[own])]
            reached[pending] = False
        return reached


class Face(NamedTuple):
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
    def square_to(cls, axis: str, coordinate: float) -> "Face":
        """The end of an interval."""
        return cls(f"the side {place_label((axis,), [coordinate])}", flat=(axis, coordinate))


class Primitive(Shape):
    """A shape that knows its own boundary, as numbered faces."""

    _names: tuple[str, ...] = ()  # Of single faces.
    _numbered: tuple[str, ...] = ()  # The names that numbers give its faces.
    _abuts = False  # Whether its curves may end on each other, where its parts touch.
    _traced = False  # Whether its curves are fitted, so that their number means nothing.
    _source = ""  # For its repr: the unit that its file declares.

    def _leaves(self) -> list["Leaf"]:
        return [Leaf(self, frozenset(), ())]

    def _face(self, number: int) -> Face:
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
    owners: tuple[Shape, ...]
    claims: tuple[Claim, ...] = ()
    renamed: tuple[Selection, ...] = ()

    def naming(self, face: Face) -> tuple[frozenset[str], frozenset[Claim]]:
        """The names of all of one face, and those that may hold on it."""
        names, claims = set(self.names), set(self.claims)
        if face.name is not None and self.renamed:
            claims.add(Claim(face.name, None, self.renamed))
        elif face.name is not None:
            names.add(face.name)
        if face.numbered is not None:
            claims.add(Claim(face.numbered, None, self.renamed, is_number=True))
        return frozenset(names), frozenset(claims)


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


def place_label(axes: tuple[str, ...], coordinates: Any) -> str:
    """A point in a message, as in "x=0.2, y=1"."""
    return ", ".join(f"{a}={value + 0.0:.6g}" for a, value in zip(axes, coordinates, strict=True))


def steps(dim: int) -> Float[np.ndarray, "n dim"]:
    """Directions in which to look for the interior. None stays on an edge that two shapes share."""
    corners = list(itertools.product((-1, 1), repeat=dim)) if dim <= 3 else []
    return np.vstack([*corners, np.eye(dim), -np.eye(dim)]) + 0.03 * np.sqrt(np.arange(2, dim + 2))


def _at_tip(shape: Shape, leaf: Leaf, points: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Which points are at a corner of the shape that is too sharp for the steps to enter."""
    tips = leaf.primitive._tips()
    if tips is None or not len(points) or set(leaf.primitive.axes) != set(shape.axes):
        return np.zeros(len(points), bool)
    from scipy.spatial import KDTree  # Slow to import, and boxes never need it.

    corners, within = (tip[:, [leaf.primitive.axes.index(a) for a in shape.axes]] for tip in tips)
    gaps, nearest = KDTree(corners / slack).query(points / slack, p=np.inf, distance_upper_bound=2)
    close = np.isfinite(gaps)
    close[close] = shape._holds(dict(zip(shape.axes, within[nearest[close]].T, strict=True)))
    return close
