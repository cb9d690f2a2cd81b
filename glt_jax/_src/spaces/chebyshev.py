"""The frozen layer of a patch: products of Chebyshev polynomials, with degrees in an ellipsoid."""

import functools

import numpy as np
from jaxtyping import Float, Int
from numpy.polynomial import chebyshev

from glt_jax._src.forms.jets import Orders

_ROOM = 0.4  # So that the highest degree along an axis comes with a slope along the others.

Degrees = tuple[int, ...]
PatchWeights = Float[np.ndarray, "fields modes"]


@functools.cache
def modes(degrees: Degrees) -> Int[np.ndarray, "modes dim"]:
    """The degrees of each feature. Those beyond the ellipsoid would add cost, and no accuracy."""
    every = (
        np.indices(np.add(degrees, 1).tolist())
        .reshape(len(degrees), np.prod(np.add(degrees, 1), dtype=int))
        .T
    )
    return every[((every / np.add(degrees, _ROOM)) ** 2).sum(axis=1) <= 1]


@functools.cache
def least_degrees(degrees: Degrees) -> Int[np.ndarray, "modes dim"]:
    """For each feature and axis, the least degree that has it, if the other axes keep theirs."""
    squares = (modes(degrees) / np.add(degrees, _ROOM)) ** 2
    left = 1 - squares.sum(axis=1, keepdims=True) + squares
    return np.ceil(modes(degrees) / np.sqrt(left.clip(1e-12)) - _ROOM).astype(int).clip(0, degrees)


def dense(weights: PatchWeights, degrees: Degrees, room: Degrees | None = None) -> np.ndarray:
    """The weights with an axis for each degree, up to `room`, and a last one for the fields."""
    table = np.zeros((*np.add(room or degrees, 1), len(weights)))
    table[tuple(modes(degrees).T)] = weights.T
    return table


def with_degrees(weights: PatchWeights, old: Degrees, new: Degrees) -> PatchWeights:
    """The same function, padded or truncated."""
    return dense(weights, old, tuple(np.maximum(old, new)))[tuple(modes(new).T)].T


def polynomials(
    local: Float[np.ndarray, " n"], degree: int, order: int = 0
) -> Float[np.ndarray, "order+1 n degree+1"]:
    """Their values and derivatives. Each has a mean square of one on Chebyshev's points."""
    return chebyshev.chebvander(local, degree) @ _derivatives(degree, order)


class Features:
    """A patch's features and some of their derivatives, at points of [-1, 1] along each axis."""

    def __init__(self, local: Float[np.ndarray, "n dim"], degrees: Degrees, orders: Orders) -> None:
        self.degrees, self._orders = degrees, orders
        each = zip(local.T, degrees, orders.max(axis=0).tolist(), strict=True)
        self._tables = [polynomials(*along) for along in each]

    def jets(self, weights: PatchWeights) -> Float[np.ndarray, "derivatives n fields"]:
        """The derivatives of the fields, summed one axis at a time."""
        table = dense(weights, self.degrees)
        sums = (self._tables[0] @ table.reshape(len(table), -1))[self._orders[:, 0]]
        for table, orders in zip(self._tables[1:], self._orders.T[1:], strict=True):
            sums = sums.reshape(*sums.shape[:2], table.shape[2], -1)
            sums = np.einsum("inp,inpr->inr", table[orders], sums)
        return sums

    def matrix(self, derivative: int = 0) -> Float[np.ndarray, "n modes"]:
        """One derivative of every feature."""
        each = zip(self._tables, self._orders[derivative], modes(self.degrees).T, strict=True)
        product, *others = (table[order].take(own, axis=1) for table, order, own in each)
        for other in others:
            product *= other
        return product

    def spectrum(self, weights: PatchWeights, axis: int) -> Float[np.ndarray, "degree+1 fields"]:
        """The size of each degree along the lines through the points."""
        own = modes(self.degrees)
        others = np.ones((self._tables[0].shape[1], len(own)))
        for other in set(range(len(self.degrees))) - {axis}:
            others *= self._tables[other][0].take(own[:, other], axis=1)
        picks = own[:, axis] == np.arange(self.degrees[axis] + 1)[:, None]
        return np.sqrt(np.mean((others @ (picks[:, None] * weights).swapaxes(1, 2)) ** 2, axis=1))


@functools.cache
def _derivatives(degree: int, order: int) -> Float[np.ndarray, "order+1 degree+1 degree+1"]:
    scaled = np.diag(np.r_[1, np.full(degree, 2**0.5)])
    stack = np.zeros((order + 1, degree + 1, degree + 1))
    for k in range(min(order, degree) + 1):
        stack[k, : degree + 1 - k] = chebyshev.chebder(scaled, k)
    return stack
