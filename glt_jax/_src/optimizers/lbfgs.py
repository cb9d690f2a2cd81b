"""L-BFGS with a line search."""

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from glt_jax._src.optimizers.base import LeastSquares, Optimizer, OptimizerOptions, Tree

_HISTORY = 50
_DEFAULT_STEPS = 10_000


def build(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """L-BFGS, which has neither a rate nor a schedule."""
    lbfgs = optax.lbfgs(memory_size=_HISTORY)

    def step(
        params: Tree, state: Tree, task: LeastSquares
    ) -> tuple[Tree, Tree, Float[Array, " rows"]]:
        def loss(trial: Tree) -> Float[Array, ""]:
            return jnp.sum(task.residuals(task.within_bounds(trial)) ** 2)

        residuals, pull_back = jax.vjp(task.residuals, params)
        gradient = pull_back(2 * residuals)[0]
        # A parameter that is pushed against its bound must not count in the search direction.
        downhill = optax.apply_updates(params, jax.tree.map(lambda g: -jnp.sign(g), gradient))
        gradient = jax.tree.map(
            lambda g, now, free, kept: jnp.where((free != kept) & (kept == now), 0, g),
            *(gradient, params, downhill, task.within_bounds(downhill)),
        )
        updates, advanced = lbfgs.update(
            gradient, state, params, value=residuals @ residuals, grad=gradient, value_fn=loss
        )
        # Once it has converged, Optax can divide zero by zero: stay, and forget the history.
        finite = jnp.isfinite(optax.tree.norm(updates))
        moved = task.within_bounds(optax.apply_updates(params, updates)), advanced
        params, state = optax.tree.where(finite, moved, (params, lbfgs.init(params)))
        return params, state, residuals

    return Optimizer(
        lbfgs.init,
        step,
        stride=25,
        default_steps=_DEFAULT_STEPS,
        copies=2 * _HISTORY + 3,
        fixed_points=True,
    )
