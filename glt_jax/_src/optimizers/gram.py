"""Gram matrices, which are most of the arithmetic in a direct solve."""

import itertools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_TILE = 240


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
