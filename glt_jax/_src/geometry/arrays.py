"""Array tools for code that prepares a shape in NumPy, and then runs on it in JAX."""

from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.common import compiling, kernels

Numbers: TypeAlias = Any
"""An array of NumPy or of JAX. What is computed from it is of the same kind and precision."""

_SECTIONS = 8


def namespace(array: Numbers) -> Any:
    """NumPy or `jax.numpy`, whichever the array belongs to."""
    return jnp if isinstance(array, jax.Array) else np


def like(array: Numbers, table: Any) -> Numbers:
    """A table as an array of the same kind and type as `array`."""
    return namespace(array).asarray(table, array.dtype)


def between(start: Numbers, end: Numbers, fraction: Numbers) -> Numbers:
    """Linear interpolation that is exact at both ends, and where they are equal."""
    step = end - start
    return namespace(fraction).where(
        fraction < 0.5, start + fraction * step, end - (1 - fraction) * step
    )


def batched(function: Callable[[Any], Any], size: int = 4096) -> Callable[[Numbers], Any]:
    """A JAX function of one point, for any number of points. For NumPy's it compiles once.

    NumPy's points are taken in float64, and JAX's in their own type.
    """
    compiled = kernels.jit(jax.vmap(function), compiling.light)

    def apply(points: Numbers) -> Any:
        if isinstance(points, jax.Array):
            return jax.vmap(function)(points)
        with jax.enable_x64(True):
            return kernels.in_chunks(compiled, size, np.asarray(points, float))

    return apply


def pairs_within(
    values: Float[np.ndarray, " n"], low: Float[np.ndarray, " m"], high: Float[np.ndarray, " m"]
) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
    """All (i, j) with low[j] <= values[i] < high[j], without forming an n by m table."""
    order = np.argsort(values)
    first, last = np.searchsorted(values[order], [low, high])
    counts = np.maximum(last - first, 0)
    interval = np.repeat(np.arange(len(low)), counts)
    return order[np.arange(counts.sum()) - (counts.cumsum() - counts - first)[interval]], interval


def switch_point(
    test: Callable[[Float[np.ndarray, "n k"]], Bool[np.ndarray, "n k"]],
    start: Float[np.ndarray, " n"],
    end: Float[np.ndarray, " n"],
) -> Float[np.ndarray, " n"]:
    """Where a test that differs at `start` and `end` changes, to rounding, by multisection."""
    rows = np.arange(len(start))
    for _ in range(17 if len(start) else 0):
        grid = between(start[:, None], end[:, None], np.linspace(0, 1, _SECTIONS + 1))
        results = test(grid)
        changed = results[:, 1:] != results[:, :1]
        changed[:, -1] = True
        first = changed.argmax(axis=1)
        start = grid[rows, first]
        end = grid[rows, first + 1]
    return (start + end) / 2
