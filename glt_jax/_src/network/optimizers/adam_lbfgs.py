"""Adam at a constant rate for the first half of the steps, then L-BFGS, all on fixed points."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from glt_jax._src.network.optimizers.base import LeastSquares, Optimizer, Tree
from glt_jax._src.network.optimizers.transformation import DEFAULT_STEPS, adam, lbfgs
from glt_jax._src.run.options import OptimizerOptions


class AdamLbfgsState(NamedTuple):
    """The steps taken, and the state of each of the two."""

    taken: Int[Array, ""]
    adam: Tree
    lbfgs: Tree


def build(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """The two in turn, changing over halfway through `steps`."""
    first = adam(dataclasses.replace(options, decay=False), steps)
    second = lbfgs(options, steps)
    changeover = (steps or DEFAULT_STEPS) // 2

    def init(params: Tree) -> AdamLbfgsState:
        return AdamLbfgsState(jnp.zeros((), jnp.int32), first.init(params), second.init(params))

    def step(
        params: Tree, state: AdamLbfgsState, task: LeastSquares
    ) -> tuple[Tree, AdamLbfgsState, Float[Array, " rows"]]:
        def run(optimizer: Optimizer, wanted: Array, carry: tuple) -> tuple:
            # A loop of one turn or none: under `vmap`, a `cond` would always run both optimizers.
            return jax.lax.fori_loop(
                0, wanted.astype(int), lambda _, now: optimizer.step(now[0], now[1], task), carry
            )

        early = state.taken < changeover
        rows = jnp.zeros_like(jax.eval_shape(task.residuals, params))
        params, adam_state, rows = run(first, early, (params, state.adam, rows))
        params, lbfgs_state, rows = run(second, ~early, (params, state.lbfgs, rows))
        return params, AdamLbfgsState(state.taken + 1, adam_state, lbfgs_state), rows

    return Optimizer(
        init,
        step,
        second.stride,
        default_steps=DEFAULT_STEPS,
        copies=first.copies + second.copies,
        scheduled=True,
        fixed_points=True,
    )
