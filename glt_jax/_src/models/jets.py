"""Jets: a value and the partial derivatives that are needed of it, carried in one pass.

A jet maps a derivative's index to an array. An index is a sorted tuple of axis numbers: `()` is
the value and `(0, 0, 1)` is twice along axis 0 and once along axis 1.
"""

import collections
import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence

import jax
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.models import elementary

Index = tuple[int, ...]
Jet = dict[Index, Float[Array, " width"]]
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


def tanh(z: Jet) -> Jet:
    """The jet of tanh(z)."""
    value = elementary.tanh(z[()])
    slope = 1 - value**2
    # Every higher derivative of tanh is its slope times a polynomial in its value.
    outer = [value, slope]
    polynomial = np.polynomial.Polynomial([1.0])
    for _ in range(2, max(map(len, z)) + 1):
        polynomial = (polynomial * np.polynomial.Polynomial([1, 0, -1])).deriv()
        powers = enumerate(polynomial.coef.tolist())
        outer.append(slope * total(weight * value**k for k, weight in powers if weight))
    return _compose(outer, z)


def sine(z: Jet) -> Jet:
    """The jet of sin(z)."""
    sin, cos = elementary.sin_cos(z[()])
    return _compose([(sin, cos, -sin, -cos)[k % 4] for k in range(max(map(len, z)) + 1)], z)


def _compose(outer: Sequence[Array], z: Jet) -> Jet:
    """Faà di Bruno's formula, from the derivatives of the outer function at `z`."""
    return {
        index: total(
            functools.reduce(operator.mul, (z[part] for part in parts), count * outer[len(parts)])
            for parts, count in collections.Counter(_partitions(index)).items()
        )
        for index in z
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


def _partitions(index: Index) -> Iterator[tuple[Index, ...]]:
    """Every partition of the derivatives of `index` into groups."""
    if not index:
        yield ()
        return
    first = index[:1]
    for parts in _partitions(index[1:]):
        yield tuple(sorted((first, *parts)))
        for i, part in enumerate(parts):
            yield tuple(sorted((*parts[:i], first + part, *parts[i + 1 :])))
