"""Shapes that are made of others: by set operations, by products, and by naming."""

import functools
import operator
from collections.abc import Sequence

from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.geometry.domain import Box
from glt_jax._src.geometry.shapes.naming import Claim, Predicate, Selection, Selector
from glt_jax._src.geometry.shapes.shape import Columns, Leaf, Shape, checked_name

_OPERATIONS = {"-": lambda a, b: a & ~b, "|": operator.or_, "&": operator.and_}


class Named(Shape):
    """A shape whose whole boundary has a name."""

    def __init__(self, shape: Shape, name: str) -> None:
        self._shape, self._name = shape, name
        self.axes, self._bounds = shape.axes, shape._bounds

    def __repr__(self) -> str:
        return f"{_operand(self._shape)}.named({self._name!r})"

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
        selection, leaves = Selection(self._predicate), []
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
        self._first, self._steps = first, tuple(steps)
        self.axes, self._bounds = first.axes, dict(first._bounds)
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
        text, previous = _operand(self._first), self._steps[0][0]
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

        def rest(factors: list[Shape]) -> Shape:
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
        if shared := [axis for axis in first.axes if axis in second.axes]:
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


def product(shapes: Sequence[Shape]) -> Shape:
    """The product of one or more shapes."""
    return shapes[0] if len(shapes) == 1 else Product(shapes)


def names_of(shape: Shape) -> tuple[str, ...]:
    """Every name within the shape, whether or not its part is left. Numbered faces come last."""
    numbered = (name for leaf in shape._leaves() for name in leaf.primitive._numbered)
    return tuple(dict.fromkeys([*given_names(shape), *numbered]))


def given_names(shape: Shape) -> tuple[str, ...]:
    """Those that the user or a file gave."""
    names: list[str] = []
    for leaf in shape._leaves():
        names += [*sorted(leaf.names), *(claim.name for claim in leaf.claims)]
        names += leaf.primitive._names
    return tuple(dict.fromkeys(names))


def is_interval(shape: Shape) -> bool:
    """Whether the shape is a Box of one axis, named or not."""
    if isinstance(shape, Named):
        return is_interval(shape._shape)
    return isinstance(shape, Box) and len(shape.axes) == 1


def _spans(other: Shape, interval: Shape, symbol: str) -> bool:
    """Whether an operand's factor `other` leaves the interval and the names of its ends alone."""
    if other.axes != interval.axes or not (is_interval(other) and is_interval(interval)):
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
