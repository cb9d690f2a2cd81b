"""The trunk: products of Chebyshev and Fourier terms on the box around the domain."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.operators import policy, series
from glt_jax._src.spaces import chebyshev

_ENTRIES_AT_ONCE = 2**21

Outputs = Float[Any, "*inputs fields columns"]
"""What the branch gives: for each field, the weights of the modes, one material after another."""


class Trunk(NamedTuple):
    """Its modes have degrees within an ellipsoid. On a periodic axis, two make one frequency."""

    lower: Float[np.ndarray, " dim"]
    upper: Float[np.ndarray, " dim"]
    periodic: tuple[bool, ...]
    materials: int
    degrees: tuple[int, ...]

    @property
    def modes(self) -> Int[np.ndarray, "modes dim"]:
        """The term that each takes along each axis."""
        return chebyshev.modes(self.degrees)

    @property
    def columns(self) -> int:
        """The weights of one field."""
        return self.materials * len(self.modes)

    def richer(self, axes: Sequence[int] | None = None) -> "Trunk":
        """With higher degrees along these axes, or all."""
        degrees = list(self.degrees)
        for axis in range(len(degrees)) if axes is None else axes:
            degrees[axis] = 2 * math.ceil(policy.ENRICHMENT * degrees[axis] / 2 + 0.25)
        return self._replace(degrees=tuple(degrees))

    def within(self, larger: "Trunk") -> Bool[np.ndarray, " columns"]:
        """Which columns of a larger trunk are this one's. They come in the same order."""
        ours = np.zeros(np.add(larger.degrees, 1), bool)
        ours[tuple(self.modes.T)] = True
        return np.tile(ours[tuple(larger.modes.T)], self.materials)

    def padded(self, outputs: Outputs, larger: "Trunk") -> Outputs:
        """The same functions in a larger trunk."""
        wider = np.zeros((*outputs.shape[:-1], larger.columns))
        wider[..., self.within(larger)] = outputs
        return wider

    def matrix(
        self, x: Float[np.ndarray, "n dim"], material: Int[np.ndarray, " n"], orders: Sequence[int]
    ) -> Float[np.ndarray, "n columns"]:
        """One derivative of every column: `orders` says how often along each axis."""
        terms = (
            (self._terms(x, axis).T @ self._derivative(axis, order)).take(self.modes[:, axis], 1)
            for axis, order in enumerate(orders)
        )
        product = functools.reduce(np.multiply, terms)
        if self.materials == 1:
            return product
        return np.hstack([product * (material == own)[:, None] for own in range(self.materials)])

    def table(self, outputs: Outputs) -> Float[Any, "*terms materials fields"]:
        """One input's outputs with an axis for the terms along each axis, in NumPy or JAX."""
        shape = *np.add(self.degrees, 1), self.materials, len(outputs)
        where = tuple(self.modes.T)
        by_mode = outputs.reshape(len(outputs), self.materials, -1).T
        if not isinstance(outputs, np.ndarray):
            return jnp.zeros(shape, outputs.dtype).at[where].set(by_mode)
        table = np.zeros(shape)
        table[where] = by_mode
        return table

    def evaluate(
        self, table: np.ndarray, x: Float[np.ndarray, "n dim"], orders: Sequence[int]
    ) -> Float[np.ndarray, "n materials fields"]:
        """One derivative of a table's function, summed one axis at a time."""
        for axis in np.flatnonzero(orders).tolist():
            table = series.along(self._derivative(axis, orders[axis]), table, axis)
        values = np.empty((len(x), *table.shape[-2:]))
        count = max(_ENTRIES_AT_ONCE // max(len(table), table[0].size), 1)
        for first in range(0, len(x), count):
            part = x[first : first + count]
            sums = table.reshape(len(table), -1).T @ self._terms(part, 0)
            for axis in range(1, len(self.degrees)):
                terms = self._terms(part, axis)
                sums = np.einsum("kn,krn->rn", terms, sums.reshape(len(terms), -1, len(part)))
            values[first : first + len(part)] = sums.T.reshape(len(part), *table.shape[-2:])
        return values

    def at(self, table: Any, x: Float[Array, " dim"]) -> Float[Array, "materials fields"]:
        """A table's function at one point, in JAX."""
        lower = jnp.asarray(self.lower, x.dtype)
        upper = jnp.asarray(self.upper, x.dtype)
        return series.at(table, 2 * (x - lower) / (upper - lower) - 1, self.periodic)

    def _terms(self, x: Float[np.ndarray, "n dim"], axis: int) -> Float[np.ndarray, "terms n"]:
        local = 2 * (x[:, axis] - self.lower[axis]) / (self.upper[axis] - self.lower[axis]) - 1
        return series.values(local, self.degrees[axis] + 1, self.periodic[axis])

    def _derivative(self, axis: int, order: int) -> Float[np.ndarray, "terms terms"]:
        stretch = (2 / (self.upper[axis] - self.lower[axis])) ** order
        return stretch * series.derivative(self.degrees[axis] + 1, self.periodic[axis], int(order))


def of(constraints: HardConstraints, degrees: Sequence[int]) -> Trunk:
    """The trunk of these degrees for a problem."""
    periodic = tuple(axis in constraints.embedded for axis in range(len(degrees)))
    box = constraints.geometry.lower, constraints.geometry.upper
    return Trunk(*box, periodic, constraints.materials, tuple(map(int, degrees)))
