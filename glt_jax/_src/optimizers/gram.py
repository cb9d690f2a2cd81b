"""Direct solves through a Gram matrix, which is most of their arithmetic."""

import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

_TILE = 240

Solve = Callable[[Float[Array, " rows"]], Float[Array, " params"]]


def lower_gram(matrix: Float[Array, "m n"]) -> Float[Array, "m m"]:
    """The lower triangle of `matrix @ matrix.T`, by tiles, for little over half the work."""
    tiles = jnp.array_split(matrix, int(np.clip(round(len(matrix) / _TILE), 1, 8)))
    ends = itertools.accumulate(map(len, tiles))
    bands = (
        jnp.pad(
            jnp.hstack([tile @ other.T for other in tiles[: i + 1]]),
            ((0, 0), (0, len(matrix) - end)),
        )
        for i, (tile, end) in enumerate(zip(tiles, ends, strict=True))
    )
    return jnp.vstack(list(bands))


def damped_solver(
    jacobian: Float[Array, "rows params"], precise: Bool[Array, ""]
) -> Callable[[Float[Array, ""]], Solve]:
    """For any damping, the map r -> (JᵀJ + damping)⁻¹ Jᵀr, through the smaller Gram matrix.

    That matrix has lost half the digits, so a very small damping leaves it with no Cholesky factor.
    The map is then NaN, unless `precise` allows a slower QR decomposition to find the same factor.
    """
    few_rows = jacobian.shape[0] < jacobian.shape[1]
    wide = jacobian if few_rows else jacobian.T
    gram, identity = lower_gram(wide), jnp.eye(len(wide), dtype=wide.dtype)

    def factorize(damping: Float[Array, ""]) -> Solve:
        def by_qr(_: tuple) -> tuple:
            stacked = jnp.vstack([wide.T, jnp.sqrt(damping) * identity])
            return jnp.linalg.qr(stacked, mode="r").T, False

        lower = jax.lax.linalg.cholesky(gram + damping * identity, symmetrize_input=False)
        # A loop of at most one turn: under `vmap`, a `cond` would always run its branch.
        needed = precise & jnp.isnan(lower[-1, -1])
        lower, _ = jax.lax.while_loop(lambda carry: carry[1], by_qr, (lower, needed))
        if few_rows:
            return lambda rows: jax.scipy.linalg.cho_solve((lower, True), rows) @ jacobian
        return lambda rows: jax.scipy.linalg.cho_solve((lower, True), rows @ jacobian)

    return factorize
