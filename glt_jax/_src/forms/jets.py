"""Jets: a value and the partial derivatives that are needed of it, carried in one pass.

A jet maps a derivative's index to an array. An index is a sorted tuple of axis numbers: `()` is
the value and `(0, 0, 1)` is twice along axis 0 and once along axis 1.
"""

import collections
import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Sequence

import jax
import numpy as np
from jaxtyping import Array, Float, Int

Index = tuple[int, ...]
Jet = dict[Index, Float[Array, " width"]]
Derivative = Callable[[Float[np.ndarray, "n dim"], Index], Float[np.ndarray, "n fields"]]
"""One derivative of a solution, at many points."""
PointFunction = Callable[[Float[Array, " dim"]], Float[Array, " width"]]


def closure(indices: Iterable[Index]) -> tuple[Index, ...]:
    """The indices and all the lower ones that the chain rule needs for them."""
    lower = {part for index in (*indices, ()) for part, _ in _splits(index)}
    return tuple(sorted(lower, key=lambda index: (len(index), index)))


def of_function(f: PointFunction, x: Float[Array, " dim"], indices: Sequence[Index]) -> Jet:
    """The jet of any function by nested `jvp`. Orders share no work, so keep `f` cheap."""

    def along(g: PointFunction, axis: int) -> PointFunction:
        direction = np.eye(x.shape[0], dtype=x.dtype)[axis]
        return lambda y: jax.jvp(g, (y,), (direction,))[1]

    return {index: functools.reduce(along, index, f)(x) for index in indices}


def multiply(a: Jet, b: Jet) -> Jet:
    """The jet of a product, by Leibniz's rule."""
    return {
        index: total(count * a[left] * b[right] for (left, right), count in _splits(index).items())
        for index in a
    }


def total(terms: Iterable[Array]) -> Array:
    """The sum, with no zero to start from."""
    return functools.reduce(operator.add, terms)


def _splits(index: Index) -> collections.Counter[tuple[Index, Index]]:
    """The ways to share the derivatives of `index` between two factors, with their counts."""
    return collections.Counter(
        (
            tuple(itertools.compress(index, mask)),
            tuple(itertools.compress(index, (not taken for taken in mask))),
        )
        for mask in itertools.product((False, True), repeat=len(index))
    )


Orders = Int[np.ndarray, "derivatives dim"]
"""For each of several derivatives, how often it is taken along each axis."""


def orders_of(indices: Sequence[tuple[int, ...]], dim: int) -> Orders:
    """The orders of the derivatives with these indices."""
    return np.array([[index.count(axis) for axis in range(dim)] for index in indices])
