"""Integrals of functions of a solution, by quadrature rules of rising order."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import compiling, kernels
from glt_jax._src.common.calls import explained
from glt_jax._src.geometry.regions import Collocation, Region
from glt_jax._src.points import rank1, samplers
from glt_jax._src.points.good import good

_ORDERS = (4, 6, 9, 14, 21, 32, 48, 72, 108, 162, 243, 365)
_LATTICES = (2**12, 2**14, 2**16, 2**18)
_MOST_GAUSS_AXES, _MOST_POINTS, _CHUNK = 5, 500_000, 2048
_ROUNDING = 1e-12
_USAGE = "It is f(u, p, c), or f(u, p, c, n) on a boundary, and returns a scalar or a 1-D array."


def integrate(
    integrand: Callable[[Collocation], Any], regions: Sequence[Region], accuracy: float
) -> Float[np.ndarray, "..."]:
    """The sum of the integrals over the regions, each refined until it is well within `accuracy`.

    That is relative to the integral of the absolute value.
    """

    def checked(at: Collocation) -> Array:
        value = 1.0 * jnp.asarray(integrand(at))
        if value.ndim > 1:
            raise ValueError(f"it has shape {value.shape}. {_USAGE}")
        return value

    compiled = kernels.jit(jax.vmap(checked), compiling.light)
    with jax.enable_x64(True):
        found = [_settle(compiled, region, accuracy) for region in regions]
    total, size, doubt = (np.sum(part, axis=0) for part in zip(*found, strict=True))
    if not np.all(doubt <= max(accuracy, 1e3 * _ROUNDING) * np.max(size)):
        warnings.warn(
            f"The integral may be off by {np.max(doubt):.1g}: the integrand is singular, not "
            "finite, or too fine for the quadrature.",
            stacklevel=3,
        )
    return total


def _settle(integrand: Callable, region: Region, accuracy: float) -> tuple[np.ndarray, ...]:
    """The integral, that of the absolute value, and how much the last refinements changed it."""
    totals: list[np.ndarray] = []
    for rule in _rules(region):
        counted = rule.weights > 0
        with explained("The integrand", _USAGE):
            values = kernels.in_chunks(integrand, _CHUNK, rule)[counted]
        weights = np.asarray(rule.weights)[counted]
        totals.append(weights @ values)
        size = weights @ np.abs(values)
        # Two rules can agree by chance, or both miss a thin layer.
        change = np.abs(np.array(totals[-3:])[:, None] - totals[-3:]).max(axis=(0, 1))
        if len(totals) > 3 and np.all(change <= max(accuracy / 10, _ROUNDING) * np.max(size)):
            break
    return totals[-1], size, np.abs(totals[-1] - totals[-2:][0])


def _rules(region: Region) -> Iterator[Collocation]:
    dim = len(region.axes)
    if dim > _MOST_GAUSS_AXES:
        for count in _LATTICES:
            unit = rank1.points(good(count, dim), np.sqrt(np.arange(dim) + 1.3) % 1)
            yield jax.device_get(region.place(samplers.fold(unit, range(dim))))
        return
    for order in _ORDERS if dim else _ORDERS[:1]:
        rule = region.quadrature(order)
        yield rule
        if len(rule.x) * 1.5**dim > _MOST_POINTS:
            return
