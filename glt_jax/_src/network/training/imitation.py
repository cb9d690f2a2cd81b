"""Fits a fresh network to a guess, so that training begins there."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from glt_jax._src.common import compiling
from glt_jax._src.forms.scales import Frame
from glt_jax._src.network.loss.residuals import flatten_rows
from glt_jax._src.network.models.ansatz import Ansatz, Piece
from glt_jax._src.network.models.base import Weights

_STEPS = 60
_CLOSE_ENOUGH = 1e-3


class Imitator:
    """Levenberg–Marquardt on the values, with the Gram matrix of the points: any size will do."""

    def __init__(self, ansatz: Ansatz) -> None:
        def values(weights: Weights, frame: Frame, x: Float[Array, " dim"]) -> Array:
            return ansatz.jet(Piece(frame, weights), x)[()] / frame.scale

        def jacobian(*arguments: Array) -> Float[Array, "rows weights"]:
            each = jax.vmap(jax.jacrev(values), (None, None, 0))(*arguments)
            return flatten_rows(jax.tree.map(lambda leaf: jax.lax.collapse(leaf, 0, 2), each))

        light = compiling.light()
        self._values = jax.jit(jax.vmap(values, (None, None, 0)), compiler_options=light)
        self._jacobian = jax.jit(jacobian, compiler_options=light)

    def __call__(
        self, piece: Piece, x: np.ndarray, wanted: Float[np.ndarray, "n fields"]
    ) -> Weights:
        """Weights near the piece's own, with about these values at these points."""
        frame = piece.frame
        (flat, unravel) = ravel_pytree(piece.weights)

        def misfit(flat: Array) -> np.ndarray:
            return np.ravel(self._values(unravel(flat), frame, x) - wanted / frame.scale)

        gaps = misfit(flat)
        damping = 1.0
        for _ in range(_STEPS):
            if np.sqrt(np.mean(gaps**2)) < _CLOSE_ENOUGH:
                break
            jacobian = np.asarray(self._jacobian(unravel(flat), frame, x), float)
            gram = jacobian @ jacobian.T + damping * (gaps @ gaps) * np.eye(len(gaps))
            moved = flat - jnp.asarray(np.linalg.solve(gram, gaps) @ jacobian, flat.dtype)
            found = misfit(moved)
            better = found @ found < gaps @ gaps
            if better:
                flat = moved
                gaps = found
            damping *= 0.3 if better else 6
        return unravel(flat)
