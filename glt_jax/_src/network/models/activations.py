"""The jets of the activation functions, by Faà di Bruno's formula."""

import collections
import functools
import operator
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Array

from glt_jax._src.forms.jets import Index, Jet, total
from glt_jax._src.network.models import elementary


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
