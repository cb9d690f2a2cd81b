"""Direct solves through a Gram matrix, which is most of their arithmetic.

The matrix and its factor are kept as panels. That halves the work and the memory, and leaves
nearly all of it to XLA's products, which use every core where LAPACK here has one.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Bool, Float

from glt_jax._src.linalg import lapack

_PANEL_WIDTH, _MOST_PANELS = 280, 6

Panels = list[tuple[Float[Array, "width width"], Float[Array, "below width"]]]
"""A lower triangle as strips of columns: for each, its square on the diagonal and what is below."""


def lower_gram(matrix: Float[Array, "m n"]) -> Panels:
    """The lower triangle of `matrix @ matrix.T`."""
    count = int(np.clip(round(len(matrix) / _PANEL_WIDTH), 1, _MOST_PANELS))
    tiles = jnp.array_split(matrix, count)
    return [
        (tile @ tile.T, jnp.vstack([other @ tile.T for other in [tile[:0], *tiles[i + 1 :]]]))
        for i, tile in enumerate(tiles)
    ]


def cholesky(gram: Panels, shift: Float[Array, ""] | float, relative_shift: float = 0.0) -> Panels:
    """The factor, once the diagonal is raised. From where there is none, it is NaN."""
    factor: Panels = []
    earlier: list[Array] = []  # Of each finished panel, the rows that are still to come.
    for square, below in gram:
        width = len(square)
        square += jnp.diag(shift + relative_shift * jnp.diag(square))
        if earlier:
            left = jnp.hstack(earlier)
            update = left @ left[:width].T
            square = square - update[:width]
            below = below - update[width:]
            earlier = [left[width:]]
        square = lapack.cholesky(square)
        below = lapack.forward(square, below) if len(below) else below
        factor.append((square, below))
        earlier.append(below)
    return factor


def cho_solve(factor: Panels, vector: Float[Array, " m"]) -> Float[Array, " m"]:
    """Solves factor factorᵀ x = vector."""
    halfway = []
    for square, below in factor:
        halfway.append(lapack.forward(square, vector[: len(square)]))
        vector = vector[len(square) :] - below @ halfway[-1]
    for (square, below), part in zip(factor[::-1], halfway[::-1], strict=True):
        vector = jnp.concatenate([lapack.backward(square, part - vector @ below), vector])
    return vector


@sequential_vmap  # Under a plain `vmap`, a `cond` would always run both branches.
def rescued(
    factor: Panels,
    jacobian: Float[Array, "rows params"],
    damping: Float[Array, ""],
    wanted: Bool[Array, ""],
) -> Panels:
    """The factor, or if it is NaN and a slower one is `wanted`, the same by QR decomposition."""

    def by_qr() -> Panels:
        tall = jacobian.T if jacobian.shape[0] < jacobian.shape[1] else jacobian
        ridge = jnp.sqrt(damping) * jnp.eye(tall.shape[1], dtype=tall.dtype)
        lower = jnp.linalg.qr(jnp.vstack([tall, ridge]), mode="r").T
        edges = itertools.accumulate((len(square) for square, _ in factor), initial=0)
        return [(lower[a:b, a:b], lower[b:, a:b]) for a, b in itertools.pairwise(edges)]

    return jax.lax.cond(wanted & jnp.isnan(factor[-1][0][-1, -1]), by_qr, lambda: factor)
