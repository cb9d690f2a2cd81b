"""The algebra of shapes: boxes, and what set operations, products and names make of any shape.

These classes share a file because every shape's methods return them.
"""

import dataclasses
import functools
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from glt_jax._src.common.constants import finite_number, real_array
from glt_jax._src.common.names import require_identifier, unknown_name
from glt_jax._src.common.point import Point
from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.geometry.cells.assembly import shape_geometry
from glt_jax._src.geometry.naming import Claim, Predicate, Selection, Selector
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import (
    Columns,
    Leaf,
    LeafFace,
    PointSet,
    Primitive,
    checked_name,
    named_point,
    names_of,
    product,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OPERATIONS = {"-": lambda a, b: a & ~b, "|": operator.or_, "&": operator.and_}


class Shape(PointSet):
    """A set of points. Shapes combine by `a - b`, `a | b`, `a & b` and `a * b`."""

    @functools.cached_property
    def box(self) -> "Box":
        """The smallest box around the shape."""
        geometry = shape_geometry(self, ())
        ends = zip(geometry.lower, geometry.upper, strict=True)
        return Box(**dict(zip(self.axes, ends, strict=True)))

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
        unknown = [name for name in coordinates if name not in self.axes]
        if unknown:
            raise unknown_name("axis", unknown[0], self.axes)
        missing = [axis for axis in self.axes if axis not in coordinates]
        if missing:
            raise ValueError(f"contains needs every axis, but lacks {', '.join(missing)}.")
        columns = np.broadcast_arrays(*(real_array(a, coordinates[a]) for a in self.axes))
        points = np.stack([column.ravel() for column in columns], axis=1)
        return self._reaches(points, np.zeros(len(self.axes))).reshape(columns[0].shape)

    def plot(self) -> "Figure":
        """A figure of the shape, with the names of the parts of its boundary."""
        from glt_jax._src.geometry.pictures import drawing  # Matplotlib is slow to import.

        return drawing.plot_shape(self)

    def __sub__(self, other: "Shape") -> "Shape":
        return combine(self, "-", other)

    def __or__(self, other: "Shape") -> "Shape":
        return combine(self, "|", other)

    def __and__(self, other: "Shape") -> "Shape":
        return combine(self, "&", other)

    def __mul__(self, other: "Shape") -> "Shape":
        return combine(self, "*", other)

    def _factors(self) -> Sequence["Shape"]:
        return [self]

    def _times(self, others: Sequence[Any]) -> "Shape":
        return Product([self, *others])


@dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)
class Box(Primitive, Shape):
    """Named intervals, as in `Box(x=(-1, 1), t=(0, 1))`.

    An axis with no condition, a parameter say, is just another input of the solution.

    Example:
        >>> glt.Box(x=(-1, 1), t=(0, 1)).axes
        ('x', 't')
    """

    axes: tuple[str, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]

    def __init__(self, /, *unnamed: Any, **axes: tuple[float, float]) -> None:
        if unnamed or not axes:
            raise ValueError("A Box needs named intervals, as in Box(x=(-1, 1), t=(0, 1)).")
        lower, upper = zip(*(_interval(name, ends) for name, ends in axes.items()), strict=True)
        object.__setattr__(self, "axes", tuple(axes))
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)
        bounds = dict(zip(axes, zip(lower, upper, strict=True), strict=True))
        object.__setattr__(self, "_bounds", bounds)

    def __repr__(self) -> str:
        intervals = zip(self.axes, self.lower, self.upper, strict=True)
        return f"Box({', '.join(f'{name}=({low}, {high})' for name, low, high in intervals)})"

    @property
    def box(self) -> "Box":
        """The box whose axes the conditions name: this one."""
        return self

    @property
    def _is_interval(self) -> bool:
        return len(self.axes) == 1

    def _holds(self, x: Columns) -> Numbers:
        within = ((low <= x[a]) & (x[a] <= high) for a, (low, high) in self._bounds.items())
        return functools.reduce(operator.and_, within)

    def _factors(self) -> list[Shape]:
        return [Box(**{axis: ends}) for axis, ends in self._bounds.items()]

    def _leaves(self) -> list[Leaf]:
        """A box is bounded by its intervals, so only those answer as primitives."""
        return [Leaf(Box(**{a: ends}), frozenset(), (self,)) for a, ends in self._bounds.items()]

    def _face(self, number: int) -> LeafFace:
        return LeafFace.square_to(self.axes[0], (self.lower + self.upper)[number])

    def _points(self, axis: str, fixed: Fixed) -> tuple[np.ndarray, Int[np.ndarray, " n"]]:
        return np.array(self._bounds[axis]), np.arange(2)

    def _normals(self, x: Columns, faces: Int[np.ndarray, " n"]) -> Float[np.ndarray, "n 1"]:
        return np.ones((len(faces), 1))


class Named(Shape):
    """A shape whose whole boundary has a name."""

    def __init__(self, shape: Shape, name: str) -> None:
        self._shape = shape
        self._name = name
        self.axes = shape.axes
        self._bounds = shape._bounds

    def __repr__(self) -> str:
        return f"{_operand(self._shape)}.named({self._name!r})"

    @property
    def _is_interval(self) -> bool:
        return self._shape._is_interval

    def _holds(self, x: Columns) -> Numbers:
        return self._shape._holds(x)

    def _leaves(self) -> list[Leaf]:
        return [leaf._replace(names=leaf.names | {self._name}) for leaf in self._shape._leaves()]

    def _factors(self) -> list[Shape]:
        return [Named(factor, self._name) for factor in self._shape._factors()]


class PartlyNamed(Named):
    """A shape with a new name for the part of its boundary that a function picks."""

    def __init__(self, shape: Shape, name: str, where: Selector | Predicate) -> None:
        super().__init__(shape, name)
        self._predicate = where if isinstance(where, Predicate) else Predicate(where, shape.axes)

    def __repr__(self) -> str:
        return f"{_operand(self._shape)}.named({self._name!r}, where=...)"

    def _leaves(self) -> list[Leaf]:
        selection = Selection(self._predicate)
        leaves = []
        for leaf in self._shape._leaves():
            earlier = [*(Claim(name, None) for name in sorted(leaf.names)), *leaf.claims]
            claims = [claim._replace(unless=(*claim.unless, selection)) for claim in earlier]
            claims.append(Claim(self._name, selection))
            renamed = (*leaf.renamed, selection)
            leaves.append(leaf._replace(names=frozenset(), claims=tuple(claims), renamed=renamed))
        return leaves

    def _factors(self) -> list[Shape]:
        return [PartlyNamed(each, self._name, self._predicate) for each in self._shape._factors()]


class Product(Shape):
    """The Cartesian product of shapes with different axes."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self._shapes = tuple(shapes)
        self.axes = tuple(axis for shape in shapes for axis in shape.axes)
        self._bounds = {axis: shape._bounds[axis] for shape in shapes for axis in shape.axes}

    def __repr__(self) -> str:
        return " * ".join(map(_operand, self._shapes))

    def _holds(self, x: Columns) -> Numbers:
        return functools.reduce(operator.and_, (shape._holds(x) for shape in self._shapes))

    def _leaves(self) -> list[Leaf]:
        leaves = [leaf for shape in self._shapes for leaf in shape._leaves()]
        return [leaf._replace(owners=(*leaf.owners, self)) for leaf in leaves]

    def _factors(self) -> list[Shape]:
        return [factor for shape in self._shapes for factor in shape._factors()]


class Combination(Shape):
    """Set operations from left to right. A list, as a tree of many holes would be too deep."""

    def __init__(self, first: Shape, steps: Sequence[tuple[str, Shape]]) -> None:
        self._first = first
        self._steps = tuple(steps)
        self.axes = first.axes
        self._bounds = dict(first._bounds)
        for symbol, shape in steps:
            for axis in self.axes if symbol != "-" else ():
                lows, highs = zip(self._bounds[axis], shape._bounds[axis], strict=True)
                ends = (min(lows), max(highs)) if symbol == "|" else (max(lows), min(highs))
                if ends[0] >= ends[1]:
                    raise ValueError(
                        f"The intersection with {shape!r:.200} is empty: the shapes do not "
                        f"overlap along {axis!r}."
                    )
                self._bounds[axis] = ends

    def __repr__(self) -> str:
        text = _operand(self._first)
        previous = self._steps[0][0]
        for symbol, shape in self._steps:
            text = f"{text if symbol == previous else f'({text})'} {symbol} {_operand(shape)}"
            previous = symbol
        return text

    def _holds(self, x: Columns) -> Numbers:
        held = self._first._holds(x)
        for symbol, shape in self._steps:
            held = _OPERATIONS[symbol](held, shape._holds(x))
        return held

    def _leaves(self) -> list[Leaf]:
        leaves = [*self._first._leaves()]
        for symbol, shape in self._steps:
            leaves += map(_inside_out, shape._leaves()) if symbol == "-" else shape._leaves()
        return leaves

    def _factors(self) -> list[Shape]:
        """Takes out the intervals that all operands span, as time in `a * time - b * time`."""
        first = self._first._factors()
        steps = [(symbol, shape._factors()) for symbol, shape in self._steps]
        common = [
            factor
            for factor in first
            if all(any(_spans(other, factor, symbol) for other in each) for symbol, each in steps)
        ][: len(first) - 1]
        if not common:
            return [self]

        def rest(factors: Sequence[Shape]) -> Shape:
            return product([f for f in factors if all(f.axes != taken.axes for taken in common)])

        return [Combination(rest(first), [(symbol, rest(each)) for symbol, each in steps]), *common]


def combine(first: Shape, symbol: str, second: Shape) -> Shape:
    """`first symbol second`, for one of the operators - | & *."""
    if not isinstance(second, Shape):
        raise ValueError(
            f"A shape combines by {symbol} with a Box, Ball, Polygon or Implicit, or a shape made "
            f"of them, but got {second!r:.80}."
        )
    if symbol == "*":
        shared = [axis for axis in first.axes if axis in second.axes]
        if shared:
            raise ValueError(
                f"A product needs shapes with different axes, but both have {', '.join(shared)}. "
                "Use & for their intersection."
            )
        for one, other in ((first, second), (second, first)):
            for name in names_of(one):
                checked_name(name, other.axes)
        return Product([first, second])
    if set(first.axes) != set(second.axes):
        raise ValueError(
            f"{symbol} needs shapes with the same axes, but got ({', '.join(first.axes)}) and "
            f"({', '.join(second.axes)}). Add an axis by a product, as in shape * Box(t=(0, 1))."
        )
    if isinstance(first, Combination):
        return Combination(first._first, [*first._steps, (symbol, second)])
    return Combination(first, [(symbol, second)])


def _spans(other: Shape, interval: Shape, symbol: str) -> bool:
    """Whether an operand's factor `other` leaves the interval and the names of its ends alone."""
    if other.axes != interval.axes or not (other._is_interval and interval._is_interval):
        return False
    (low, high), (start, end) = (shape._bounds[other.axes[0]] for shape in (interval, other))
    if symbol == "-" or (symbol == "&" and not names_of(other)):
        return start <= low and high <= end
    claims = [[leaf.claims for leaf in shape._leaves()] for shape in (other, interval)]
    is_named_alike = names_of(other) == names_of(interval) and claims[0] == claims[1]
    return (start, end) == (low, high) and is_named_alike


def _inside_out(leaf: Leaf) -> Leaf:
    """The leaf of a shape that is subtracted, and whose normals then point into the domain."""
    claims = tuple(claim.flipped() for claim in leaf.claims)
    return leaf._replace(claims=claims, renamed=tuple(each.flipped() for each in leaf.renamed))


def _operand(shape: Shape) -> str:
    return f"({shape!r})" if isinstance(shape, Combination | Product) else repr(shape)


def _interval(name: str, ends: Any) -> tuple[float, float]:
    require_identifier("an axis", name)
    try:
        first, second = ends
    except (TypeError, ValueError):
        raise ValueError(
            f"Axis {name!r} needs two ends, as in {name}=(0, 1), but got {ends!r:.80}."
        ) from None
    low, high = (finite_number(f"An end of axis {name!r}", end) for end in (first, second))
    if low == high:
        raise ValueError(
            f"Axis {name!r} is empty, with both ends at {low}: widen it, or make it a coefficient."
        )
    if low > high:
        raise ValueError(f"Axis {name!r} is reversed: write {name}=({high}, {low}).")
    return low, high
