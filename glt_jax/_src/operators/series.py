"""Series along one axis of [-1, 1]: Chebyshev's, or on a period 1, cos πx, sin πx, cos 2πx..."""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy import polynomial

from glt_jax._src.spaces import chebyshev


def values(local: Float[np.ndarray, " n"], count: int, periodic: bool) -> Float[np.ndarray, "k n"]:
    """The first `count` terms."""
    if not periodic:
        return chebyshev.terms(local, count - 1)
    table = np.empty((2 * (count // 2 + 2), len(local)))
    cosines = table[::2]
    sines = table[1::2]
    cosines[0] = 1
    cosines[1] = np.cos(np.pi * local)
    sines[0] = 0
    sines[1] = np.sin(np.pi * local)
    chebyshev.extend(cosines, cosines)
    chebyshev.extend(sines, cosines)
    sines[0] = 1  # The constant takes the place of sin 0.
    return table[1 : count + 1]


def at(
    table: Float[Array | np.ndarray, "..."], local: Float[Array, " axes"], periodic: Sequence[bool]
) -> Float[Array, "..."]:
    """Sums the leading axes of a table of coefficients at one point, in JAX."""
    product = jnp.ones(1, local.dtype)
    for x, count, wraps in zip(local, table.shape, periodic, strict=False):
        product = jnp.outer(product, _traced(x, count, wraps)).ravel()
    flat = jnp.asarray(table, local.dtype).reshape(len(product), *table.shape[len(local) :])
    return jnp.tensordot(product, flat, 1, precision="highest")


@functools.cache
def derivative(count: int, periodic: bool, order: int) -> Float[np.ndarray, "count count"]:
    """From coefficients to those of a derivative. On a period `count` is odd."""
    first = np.zeros((count, count))
    if periodic:
        k = np.arange(1, count // 2 + 1)
        first[2 * k - 1, 2 * k] = np.pi * k
        first[2 * k, 2 * k - 1] = -np.pi * k
    else:
        first[: max(count - 1, 1)] = polynomial.chebyshev.chebder(np.eye(count))
    return np.linalg.matrix_power(first, order)


@functools.cache
def nodes(count: int, periodic: bool) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """Points that determine so many terms, and weights that give a mean."""
    if periodic:
        return (2 * np.arange(count) + 1) / count - 1, np.full(count, 1 / count)
    points, weights = polynomial.legendre.leggauss(count)
    return points, weights / 2


def through(table: np.ndarray, periodic: Sequence[bool]) -> np.ndarray:
    """The coefficients of the series through values at the nodes, along the leading axes."""
    for axis, wraps in enumerate(periodic):
        count = table.shape[axis]
        table = along(np.linalg.inv(values(nodes(count, wraps)[0], count, wraps).T), table, axis)
    return table


def along(matrix: Float[np.ndarray, "new old"], table: np.ndarray, axis: int) -> np.ndarray:
    """Applies a matrix to one axis of a table."""
    return np.moveaxis(np.tensordot(matrix, table, (1, axis)), 0, axis)


def _traced(x: Float[Array, ""], count: int, periodic: bool) -> Float[Array, " count"]:
    if periodic:
        k = np.arange(count)
        return jnp.cos(np.pi * ((k + 1) // 2) * x - np.pi / 2 * ((k > 0) & (k % 2 == 0)))
    return chebyshev.traced_terms(x, count - 1)
