"""The basis of a patch: products of Chebyshev polynomials, with degrees in an ellipsoid.

Along each axis it is P₀ = 1 and Pₖ = √2 Tₖ, which are orthonormal on Chebyshev's points.
"""

import functools
import itertools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.forms.jets import Orders

_ROOM = 0.4  # So that the highest degree along an axis comes with a slope along the others.
_IN_CACHE = 2**16  # Partial sums that are worked on at once.

Degrees = tuple[int, ...]
PatchWeights = Float[np.ndarray, "fields modes"]


@functools.cache
def modes(degrees: Degrees) -> Int[np.ndarray, "modes dim"]:
    """The degrees of each feature. Those beyond the ellipsoid would add cost, and no accuracy."""
    shape = [degree + 1 for degree in degrees]
    every = np.indices(shape).reshape(len(shape), np.prod(shape, dtype=int)).T
    return every[((every / np.add(degrees, _ROOM)) ** 2).sum(axis=1) <= 1]


def starts(degrees: Int[np.ndarray, "patches dim"]) -> Int[np.ndarray, " patches+1"]:
    """Where each patch's weights begin, when all lie side by side, and where the last end."""
    return np.cumsum([0, *(len(modes(tuple(own))) for own in degrees.tolist())])


@functools.cache
def least_degrees(degrees: Degrees) -> Int[np.ndarray, "modes dim"]:
    """For each feature and axis, the least degree that has it, if the other axes keep theirs."""
    squares = (modes(degrees) / np.add(degrees, _ROOM)) ** 2
    left = 1 - squares.sum(axis=1, keepdims=True) + squares
    return np.ceil(modes(degrees) / np.sqrt(left.clip(1e-12)) - _ROOM).astype(int).clip(0, degrees)


@functools.lru_cache(maxsize=4096)
def numbers(degrees: Degrees, room: Degrees) -> Int[np.ndarray, "*room"]:
    """The number of the feature with each tuple of degrees up to `room`, or -1 if there is none."""
    table = np.full(np.add(room, 1), -1, np.int32)
    table[tuple(modes(degrees).T)] = np.arange(len(modes(degrees)))
    return table


def terms(x: Float[np.ndarray, "*n"], degree: int) -> Float[np.ndarray, "degree+1 *n"]:
    """T₀ to T_degree."""
    table = np.empty((degree + 1, *x.shape))
    table[0] = 1
    table[1:2] = x
    extend(table, table)
    return table


def extend(table: Float[np.ndarray, "terms *n"], cosines: Float[np.ndarray, "terms *n"]) -> None:
    """Fills in all but the first two rows, by doubling: g(n + k) = 2 g(n) cos kθ − g(n − k).

    That holds for sin kθ, and for cos kθ = Tₖ(cos θ).
    """
    n = 1
    while n < len(table) - 1:
        more = min(n, len(table) - 1 - n)
        new = table[n + 1 : n + more + 1]
        np.multiply(cosines[1 : more + 1], 2 * table[n], out=new)
        new -= table[n - more : n][::-1]
        n += more


def traced_terms(x: Float[Array, ""], degree: int) -> Float[Array, " degree+1"]:
    """T₀ to T_degree in JAX. Through arccos, derivatives would fail at the ends."""
    table = jnp.stack([jnp.ones_like(x), x])
    while len(table) <= degree:
        table = jnp.concatenate([table, 2 * table[-1] * table[1:] - table[-2::-1]])
    return table[: degree + 1]


def norms(degree: int) -> Float[np.ndarray, " degree+1"]:
    """Pₖ over Tₖ."""
    return np.array([1.0] + [2**0.5] * degree)


def polynomials(
    x: Float[np.ndarray, "*n"], degree: int, order: int = 0
) -> Float[np.ndarray, "order+1 degree+1 *n"]:
    """The Pₖ and their derivatives, by Tₖ′ = 2k (Tₖ₋₁ + Tₖ₋₃ + …), in which T₀ counts half.

    Each entry is computed by itself, so it is the same to the bit in any batch.
    """
    table = np.empty((order + 1, degree + 1, x.size))
    table[0] = terms(x.ravel(), degree)
    for lower, sums in itertools.pairwise(table):
        sums[0] = 0
        sums[1:] = lower[:-1]
        sums[1:2] /= 2
        for k in range(3, degree + 1):
            sums[k] += sums[k - 2]
        sums *= 2.0 * np.arange(degree + 1)[:, None]
    table[:, 1:] *= 2**0.5
    return table.reshape(order + 1, degree + 1, *x.shape)


def nodes(degree: int) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, "degree+1 n"]]:
    """Chebyshev's points, and the map from values there to the coefficients of the Pₖ."""
    angles = np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1)
    values = norms(degree)[:, None] * np.cos(np.outer(np.arange(degree + 1), angles))
    return np.cos(angles), values / (degree + 1)


class Features:
    """The features of a batch of patches, with degrees up to `room`, and some derivatives of them.

    The points are in [-1, 1] along each axis. One set of them may serve all the patches.
    """

    def __init__(self, local: Float[np.ndarray, "#patches n dim"], room: Degrees, orders: Orders):
        self.local = local
        self._orders = orders
        tables = polynomials(local.transpose(2, 0, 1), max(room), orders.max())
        highest = orders.max(axis=0)
        self._tables = [  # With the axes: order, patch, degree, point.
            tables[: highest[axis] + 1, : degree + 1, axis].swapaxes(1, 2)
            for axis, degree in enumerate(room)
        ]

    def jets(
        self, weights: Float[np.ndarray, "fields patches *room"], count: int | None = None
    ) -> Float[np.ndarray, "derivatives fields patches n"]:
        """The first `count` derivatives of Σ wᵢⱼ Pᵢ(x) Pⱼ(y), summed one axis at a time."""
        orders = self._orders[:count].tolist()
        on_last = {each[-1] for each in orders}
        fields, patches = weights.shape[:2]
        points = self.local.shape[1]
        jets = np.empty((len(orders), fields, patches, points))
        step = max(_IN_CACHE // (fields * weights[0, 0, ..., 0].size * points), 1)
        for first in range(0, patches, step):
            own = slice(first, first + step)
            *tables, last = (t if len(self.local) == 1 else t[:, own] for t in self._tables)
            rows = weights[:, own].reshape(*weights[:, own].shape[:2], -1, last.shape[2])
            along_last = {order: rows @ last[order] for order in on_last}
            for jet, each in zip(jets, orders, strict=True):
                sums = along_last[each[-1]]
                for table, order in zip(tables[::-1], each[-2::-1], strict=True):
                    sums = sums.reshape(*sums.shape[:2], -1, *table.shape[2:])
                    sums = np.einsum("fprkn,pkn->fprn", sums, table[order])
                jet[:, own] = sums[:, :, 0]
        return jets

    def combine(
        self,
        patch: int,
        degrees: Degrees,
        coefficients: Float[np.ndarray, "size fields derivatives n"],
        out: Float[np.ndarray, "fields modes size n"],
    ) -> None:
        """Σ c ∂φ over the derivatives ∂, for each feature φ of one patch, at its first n points.

        Features that differ only along the last axis follow each other, and are made together.
        """
        (used,) = np.nonzero(coefficients.any(axis=(0, 1, 3)))
        coefficients = coefficients.take(used, axis=2)
        *tables, last = (
            table[orders, patch % len(self.local), :, : out.shape[-1]]
            for table, orders in zip(self._tables, self._orders[used].T, strict=True)
        )
        for leading, start, end in _rows_of_modes(degrees):
            product = coefficients
            for table, degree in zip(tables, leading, strict=True):
                product = product * table[:, degree]
            np.einsum("efdn,dmn->fmen", product, last[:, : end - start], out=out[:, start:end])


def matrix(
    local: Float[np.ndarray, "n dim"], degrees: Degrees, orders: Int[np.ndarray, " dim"] | int = 0
) -> Float[np.ndarray, "n modes"]:
    """One derivative of every feature of one patch."""
    tables = polynomials(local.T, max(degrees, default=0), np.max(orders))
    product = np.ones((len(modes(degrees)), len(local)))
    for axis, order in enumerate(np.broadcast_to(orders, len(degrees))):
        product *= tables[order, modes(degrees)[:, axis], axis]
    return product.T


@functools.cache
def _rows_of_modes(degrees: Degrees) -> list[tuple[list[int], int, int]]:
    """The degrees along all axes but the last, with the stretch of the features that have them."""
    own = modes(degrees)
    ends = [*np.flatnonzero(own[:, -1] == 0).tolist(), len(own)]
    return [(own[start, :-1].tolist(), start, end) for start, end in itertools.pairwise(ends)]
