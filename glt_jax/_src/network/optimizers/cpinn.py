"""CPINN: a discriminator weighs the residuals, and the network tries to beat it."""

from typing import NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int

from glt_jax._src.network.optimizers import competitive
from glt_jax._src.network.optimizers.base import LeastSquares, Optimizer, Tree
from glt_jax._src.run.options import OptimizerOptions

_DEFAULT_RATE, _DEFAULT_STEPS, _DEFAULT_WIDTH = 1e-2, 4_000, 10
# The quicker the discriminator, the closer the network's step comes to Gauss–Newton's.
_DISCRIMINATOR_LEAD = 6.0
_LAST_RATE = 0.02  # Of the first.
_STEPS_PER_AVERAGED = 20  # Early on the mean is shorter, or it would lag.
_MOST_FACTORIZED = 10**7  # Entries of the matrix of mixed derivatives.


class CpinnState(NamedTuple):
    """Both players, the descent's own state, and tallies of its linear solves."""

    player: Tree
    discriminator: Tree
    descent: competitive.State
    iterations: Float[Array, ""]
    unconverged: Int[Array, ""]


def build(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """The game. Only the network's rate decays: it sets how far the weights jitter.

    The parameters that it hands on are a running mean of the player's. The players circle their
    equilibrium, and the loss cannot pick out the centre: a shock out of place has a small residual.
    """
    rate = options.learning_rate or _DEFAULT_RATE
    schedule = optax.cosine_decay_schedule(rate, steps or _DEFAULT_STEPS, _LAST_RATE)
    descent = competitive.CompetitiveDescent(
        schedule if options.decay else rate,
        options.discriminator_rate or _DISCRIMINATOR_LEAD * rate,
        options.beta,
        tolerance=options.solver_tolerance,
        max_iterations=options.solver_iterations,
    )

    def init(params: Tree, discriminator: Tree) -> CpinnState:
        at_rest = descent.init(params, discriminator)
        return CpinnState(params, discriminator, at_rest, jnp.zeros(()), jnp.zeros((), jnp.int32))

    def step(
        params: Tree, state: CpinnState, task: LeastSquares
    ) -> tuple[Tree, CpinnState, Float[Array, " rows"]]:
        outputs, gradients = task.discriminator, task.discriminator_gradients
        assert outputs is not None and gradients is not None

        def payoff(params: Tree, discriminator: Tree) -> Float[Array, ""]:
            return outputs(discriminator) @ task.residuals(params)

        mixed = None
        pairs = state.descent.squares_x.size * state.descent.squares_y.size
        if pairs <= _MOST_FACTORIZED if options.direct is None else options.direct:
            mixed = task.jacobian(state.player).pull_back(gradients(state.discriminator).T).T
        moved, discriminator, carried, info = descent.step(
            payoff, state.player, state.discriminator, state.descent, mixed
        )
        tallies = state.iterations + info.iterations, state.unconverged + ~info.converged
        moved = task.within_bounds(moved)
        span = jnp.clip(carried.taken // _STEPS_PER_AVERAGED, 1, options.averaged_steps)
        mean = optax.incremental_update(moved, params, 1 / span.astype(info.payoff.dtype))
        return (
            mean,
            CpinnState(moved, discriminator, carried, *tallies),
            task.residuals(state.player),
        )

    def tallies(state: CpinnState) -> dict[str, int]:
        return {
            "solver_iterations": int(state.iterations),
            "unconverged_solves": int(state.unconverged),
        }

    return Optimizer(
        init,
        step,
        stride=5,
        default_steps=_DEFAULT_STEPS,
        default_width=_DEFAULT_WIDTH,
        copies=3,
        scheduled=options.decay,
        competitive=True,
        tallies=tallies,
    )
