"""Adam, by default with one cosine decay to zero, as in the paper."""

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from glt_jax._src.optimizers.base import LeastSquares, Optimizer, OptimizerOptions, Tree

_DEFAULT_RATE, _DEFAULT_STEPS = 1e-3, 20_000


def build(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """Adam, with its decay stretched over `steps`."""
    rate = options.learning_rate or _DEFAULT_RATE
    schedule = optax.cosine_decay_schedule(rate, steps or _DEFAULT_STEPS)
    adam = optax.adam(schedule if options.decay else rate)

    def step(
        params: Tree, state: Tree, task: LeastSquares
    ) -> tuple[Tree, Tree, Float[Array, " rows"]]:
        residuals, pull_back = jax.vjp(task.residuals, params)
        gradient = pull_back(2 * residuals)[0]
        # One point where the equation is undefined must not spoil the weights for good.
        gradient = jax.tree.map(lambda g: jnp.where(jnp.isfinite(g), g, 0), gradient)
        updates, state = adam.update(gradient, state)
        return task.within_bounds(optax.apply_updates(params, updates)), state, residuals

    return Optimizer(
        adam.init, step, stride=100, default_steps=_DEFAULT_STEPS, scheduled=options.decay
    )
