"""Optax's gradient transformations as optimizers: Adam, L-BFGS, or a user's own."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from glt_jax._src.network.optimizers.base import LeastSquares, Optimizer, Tree
from glt_jax._src.run.options import OptimizerOptions

DEFAULT_STEPS = 20_000
_DEFAULT_RATE = 1e-3
_HISTORY = 50


def adam(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """Adam, by default with one cosine decay to zero over `steps`, as in the paper."""
    rate = options.learning_rate or _DEFAULT_RATE
    schedule = optax.cosine_decay_schedule(rate, steps or DEFAULT_STEPS)
    return build(optax.adam(schedule if options.decay else rate))._replace(scheduled=options.decay)


def lbfgs(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """L-BFGS with a line search, which has neither a rate nor a schedule."""
    optimizer = build(optax.lbfgs(memory_size=_HISTORY), line_search=True)
    return optimizer._replace(copies=2 * _HISTORY + 3)


def build(transformation: optax.GradientTransformation, line_search: bool = False) -> Optimizer:
    """One update a step. A line search is told the loss, and needs the same points throughout."""

    def step(
        params: Tree, state: Tree, task: LeastSquares
    ) -> tuple[Tree, Tree, Float[Array, " rows"]]:
        def loss(trial: Tree) -> Float[Array, ""]:
            return jnp.sum(task.residuals(task.within_bounds(trial)) ** 2)

        residuals, pull_back = jax.vjp(task.residuals, params)
        gradient = _usable(pull_back(2 * residuals)[0], params, task)
        updates, advanced = optax.with_extra_args_support(transformation).update(
            gradient, state, params, value=residuals @ residuals, grad=gradient, value_fn=loss
        )
        moved = task.within_bounds(optax.apply_updates(params, updates)), advanced
        if line_search:  # Converged, it can divide zero by zero: stay, and forget the history.
            finite = jnp.isfinite(optax.tree.norm(updates))
            moved = optax.tree.where(finite, moved, (params, transformation.init(params)))
        return *moved, residuals

    if line_search:
        return Optimizer(transformation.init, step, 25, 10_000, copies=20, fixed_points=True)
    return Optimizer(transformation.init, step, 100, DEFAULT_STEPS)


def from_user(given: Any) -> Optimizer:
    """A user's transformation, after a trial step. Its state is kept as plain arrays."""

    def init(params: Tree) -> list[Array]:
        return _flatten(given.init(params))

    def update(gradient: Tree, state: list[Array], params: Tree, **extra: Any) -> tuple[Tree, Tree]:
        blanks, layout = jax.tree.flatten(jax.eval_shape(given.init, params))
        pairs = zip(state, blanks, strict=True)
        leaves = [jax.random.wrap_key_data(a) if _is_key(blank) else a for a, blank in pairs]
        updates, advanced = optax.with_extra_args_support(given).update(
            gradient, jax.tree.unflatten(layout, leaves), params, **extra
        )
        return updates, optax.tree.cast_like(_flatten(advanced), state)

    def failure(**extra: Any) -> Exception | None:
        trial = {"weights": jnp.ones((2, 2))}
        try:
            jax.eval_shape(lambda: update(trial, init(trial), trial, **extra))
        except TypeError as error:
            return error
        except Exception:  # It may depend on the layout of the true parameters, as a mask does.
            return None
        return None

    value = jnp.ones(())
    gradient = {"weights": jnp.ones((2, 2))}
    if error := failure(value=value, grad=gradient, value_fn=optax.tree.sum):
        raise ValueError(
            f"The optimizer needs what the solver cannot give ({error}). Its `update` gets the "
            "gradient, the state and the parameters, and by keyword `value`, `grad` and "
            "`value_fn`. For more, write your own loop round glt.Objective."
        )
    stored = optax.GradientTransformationExtraArgs(init, update)  # type: ignore[arg-type]
    return build(stored, line_search=failure(value=value, grad=gradient) is not None)


def _usable(gradient: Tree, params: Tree, task: LeastSquares) -> Tree:
    """One undefined point must not spoil the weights, nor a bound bend the search direction."""
    gradient = jax.tree.map(lambda g: jnp.where(jnp.isfinite(g), g, 0), gradient)
    if task.project is None:
        return gradient
    downhill = task.project(jax.tree.map(lambda now, g: now - jnp.sign(g), params, gradient))
    return jax.tree.map(lambda g, now, to: jnp.where(to == now, 0, g), gradient, params, downhill)


def _is_key(leaf: Any) -> bool:
    return jnp.issubdtype(getattr(leaf, "dtype", float), jax.dtypes.prng_key)


def _flatten(state: Tree) -> list[Array]:
    leaves = jax.tree.leaves(state)
    return [jax.random.key_data(leaf) if _is_key(leaf) else jnp.asarray(leaf) for leaf in leaves]
