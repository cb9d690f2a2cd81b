"""How much a trained network's loss varies from one draw of points to the next."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.models.ansatz import Piece
from glt_jax._src.objective.residuals import Params, Residuals, Scales
from glt_jax._src.objective.sampling import SamplerOptions, Sampling
from glt_jax._src.training.setup import Setup


def equation_losses(
    setup: Setup, sampler: SamplerOptions, draws: int
) -> Callable[[Sequence[Piece], Sequence[float]], Float[np.ndarray, " draws"]]:
    """From a solution and its unknowns, the equation's mean squared residual on each draw."""
    assert sampler.n is not None
    equation = setup.blocks[:1]
    sampling = Sampling(setup.ansatz, equation, sampler, sampler.n, 1, 0)

    @jax.jit
    def loss(piece: Piece, unknowns: Array, draw: int) -> Float[Array, ""]:
        sites = sampling.draw(jax.random.key(draw), piece.frame, None, None, None).sites
        scales = Scales(piece.frame, jnp.ones_like(unknowns), (jnp.ones(equation[0].size),))
        residuals = Residuals(setup.ansatz, equation, scales, jax.lax.optimization_barrier(sites))
        return jnp.sum(residuals(Params(piece.weights, unknowns)) ** 2)

    def losses(pieces: Sequence[Piece], unknowns: Sequence[float]) -> Float[np.ndarray, " draws"]:
        if len(pieces) > 1:
            raise ValueError("The spread is that of one network: train it with windows=False.")
        piece, values = jax.device_put((pieces[0], np.array(unknowns, float)))
        return np.array([float(loss(piece, values, draw)) for draw in range(draws)])

    return losses
