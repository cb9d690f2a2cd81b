"""The derivative of a network's solution by a coefficient: one Gauss–Newton step in each window."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from glt_jax._src.common import compiling
from glt_jax._src.forms.scales import Scales
from glt_jax._src.network.loss import linearization
from glt_jax._src.network.loss.residuals import Params, Residuals
from glt_jax._src.network.loss.sampling import Sampling
from glt_jax._src.network.models.ansatz import Piece
from glt_jax._src.network.models.base import Weights
from glt_jax._src.network.training import sizes
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.run.options import SamplerOptions

_OUTWEIGHS = 1e12  # The residuals, so that the step is all for the coefficient.


def of(
    setup: NetworkSetup, pieces: Sequence[Piece], unknowns: np.ndarray, chosen: int
) -> Iterator[Weights]:
    """The change of each piece's weights with the unknown number `chosen`."""
    weights = max(sum(map(np.size, jax.tree.leaves(piece.weights))) for piece in pieces)
    size: sizes.Size = min(setup.sizes, key=lambda each: abs(each.weights - weights))
    time = setup.formulation.evolving_axis if pieces[1:] else None
    sampling = Sampling(setup.ansatz, setup.terms, SamplerOptions(), size.checking, time)
    key = jax.random.key(0)
    along = np.eye(len(unknowns))[chosen]

    def follow(piece: Piece, scales: Scales, previous: Any, moved: Any) -> Weights:
        def prepared(previous_weights: Any) -> Any:
            before = previous and previous._replace(weights=previous_weights)
            batch = jax.lax.optimization_barrier(sampling.draw(key, piece.frame, None, before))
            return Residuals(setup.ansatz, setup.terms, scales, batch.points), batch.volumes

        def rows(values: jax.Array, previous_weights: Any) -> jax.Array:
            return prepared(previous_weights)[0](Params(piece.weights, values / scales.units))

        start = previous and previous.weights
        shift = jax.jvp(rows, (unknowns, start), (along, moved))[1]
        gain = _OUTWEIGHS / jnp.linalg.norm(jnp.nan_to_num(shift)).clip(1e-280)
        (residuals, volumes) = prepared(start)
        held = jnp.zeros(len(unknowns), bool)
        params = Params(piece.weights, unknowns / scales.units)
        step = linearization.linearize(
            residuals, params, held, volumes, gain * shift, None, size.thinning, key
        ).step
        return jax.tree.map(lambda leaf: leaf / gain, step.network)

    compiled = jax.jit(follow, compiler_options=compiling.light())
    previous = None
    moved = None
    for piece in pieces:
        moved = compiled(piece, setup.scales_on(piece.frame, None, unknowns), previous, moved)
        yield jax.device_get(moved)
        previous = piece
