"""Rank-1 lattices and their points, in exact 32-bit arithmetic."""

import dataclasses
import operator
from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Integer, UInt32

from glt_jax._src.points import checks


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, init=False)
class Lattice:
    """The `n` points `frac(j z / n)` of the unit cube, for `j` from 0 to `n - 1`.

    A lattice is immutable and hashable. As an argument of a jitted function it is static.

    Attributes:
        n: The number of points, at most 2**31 - 1.
        z: The generating vector, a tuple of ints reduced modulo `n`.

    Example:
        >>> lattice = glt.lattice.Lattice(5, (1, 7))
        >>> lattice.z, lattice.dim
        ((1, 2), 2)
    """

    n: int
    z: tuple[int, ...]

    def __init__(self, n: int, z: Iterable[int]) -> None:
        n = checks.integer("n", n, 1, checks.MAX_N)
        try:
            # Iterating over a JAX array would dispatch once for each entry.
            entries = z.tolist() if isinstance(z, jax.Array) else z
            reduced = tuple(operator.index(entry) % n for entry in entries)
        except TypeError:
            reduced = ()
        if not reduced:
            raise ValueError(f"z must be a sequence of integers, one per axis, got {z!r}.")
        object.__setattr__(self, "n", n)
        object.__setattr__(self, "z", reduced)

    @property
    def dim(self) -> int:
        """The number of axes."""
        return len(self.z)


def check_lattice(lattice: object) -> None:
    """Refuses anything but a `Lattice`."""
    if not isinstance(lattice, Lattice):
        raise ValueError(
            f"Expected a Lattice, got {type(lattice).__name__}. "
            "Make one with Lattice(n, z) or good(n, dim)."
        )


def points(lattice: Lattice, shift: ArrayLike | None = None) -> Float[Array, "n dim"]:
    """The points of a lattice: row `j` is `frac(j z / n + shift)`.

    Args:
        lattice: The lattice.
        shift: A number, or one number per axis.

    Returns:
        An array in [0, 1), of JAX's default float type.

    Example:
        >>> glt.lattice.points(glt.lattice.Lattice(4, (1, 3)), shift=0.125).tolist()
        [[0.125, 0.125], [0.375, 0.875], [0.625, 0.625], [0.875, 0.375]]
    """
    check_lattice(lattice)
    checks.entries(lattice.n, lattice.dim)
    if shift is not None:
        shift = jnp.asarray(shift, float)
        if shift.shape not in ((), (lattice.dim,)):
            raise ValueError(
                f"shift must be a number or have shape ({lattice.dim},), got shape {shift.shape}. "
                "For several shifts, use jax.vmap."
            )
    return _points(lattice, shift)


@jax.jit
def _points(lattice: Lattice, shift: Float[Array, "..."] | None) -> Float[Array, "n dim"]:
    return rows(lattice, jnp.arange(lattice.n, dtype=jnp.uint32), shift)


def rows(
    lattice: Lattice,
    j: UInt32[Array, " rows"],
    shift: Float[Array, "..."] | None = None,
    order: Integer[Array, " dim"] | None = None,
) -> Float[Array, "rows dim"]:
    """The rows `j` of `points(lattice, shift)`, with the entries of `z` in the given order."""
    x = residues(lattice, j, order).astype(float)
    # Without the barrier XLA multiplies by 1 / n, which is off by a rounding.
    x = x / jax.lax.optimization_barrier(jnp.full_like(x, lattice.n))
    if shift is not None:
        x = x + (shift - jnp.floor(shift))
        x = x - jnp.floor(x)
    return below_one(x)


def residues(
    lattice: Lattice, j: UInt32[Array, " rows"], order: Integer[Array, " dim"] | None = None
) -> UInt32[Array, "rows dim"]:
    """`j z mod n`, exactly, with the entries of `z` taken in the given order."""
    n = np.uint32(lattice.n)
    ratios = [(entry << 32) // lattice.n for entry in lattice.z]
    table = jnp.asarray(np.array([lattice.z, ratios], np.uint32))
    z, ratio = table if order is None else table[:, order]
    # Shoup's multiplication. The quotient is short by at most one, so the remainder is below
    # 2n < 2**32, and products that wrap around still give it exactly.
    remainder = j[:, None] * z - _high_word(j[:, None], ratio) * n
    return jnp.where(remainder >= n, remainder - n, remainder)


def _high_word(a: UInt32[Array, "..."], b: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """The upper 32 bits of `a * b`, from 16-bit halves, as uint64 needs x64."""
    a_high = a >> 16
    a_low = a & 0xFFFF
    b_high = b >> 16
    b_low = b & 0xFFFF
    first = a_high * b_low + ((a_low * b_low) >> 16)
    second = a_low * b_high + (first & 0xFFFF)
    return a_high * b_high + (first >> 16) + (second >> 16)


def below_one(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Moves values that were rounded up to 1 back into [0, 1)."""
    return jnp.minimum(x, 1 - jnp.finfo(x.dtype).epsneg)
