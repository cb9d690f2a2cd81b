"""What every optimizer sees, and what it offers."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

from glt_jax._src.linalg.jacobian import Jacobian

Tree: TypeAlias = Any


class LeastSquares(NamedTuple):
    """One step's task: make the squared norm of the residuals small.

    Attributes:
        residuals: Of the parameters, a pytree.
        jacobian: Their derivative, with the parameters in the order of `ravel_pytree`.
        project: The nearest parameters that are within their bounds; None if there are none.
        row_scaling: From the squared norm of each residual's gradient, a factor for that residual.
        discriminator: In a CPINN, its output for each residual, from its weights.
        discriminator_gradients: The gradient of each of those.
    """

    residuals: Callable[[Tree], Float[Array, " rows"]]
    jacobian: Callable[[Tree], Jacobian]
    project: Callable[[Tree], Tree] | None = None
    row_scaling: Callable[[Float[Array, " rows"]], Float[Array, " rows"]] = jnp.ones_like
    discriminator: Callable[[Tree], Float[Array, " rows"]] | None = None
    discriminator_gradients: Callable[[Tree], Float[Array, "rows weights"]] | None = None

    def within_bounds(self, params: Tree) -> Tree:
        """The parameters, projected if there are bounds."""
        return params if self.project is None else self.project(params)


class Optimizer(NamedTuple):
    """A pure `init` and `step`, and what a training loop needs to know to drive them.

    Attributes:
        init: The state for these parameters, and for the discriminator's if it is `competitive`.
        step: New parameters, a new state, and the residuals before the step.
        stride: Steps that are worth one evaluation on fresh points.
        default_steps: The cap on steps if the user gives none. None: it stops when it stalls.
        default_width: The network's width if the user gives none, and it does not grow.
        copies: How many arrays of the parameters' size its state holds.
        scheduled: Whether its steps depend on that cap, so that a run cannot be extended.
        second_order: Whether it settles within tens of steps, so that a stall calls for a remedy.
        fixed_points: Whether it needs the same points at every step.
        competitive: Whether it plays against a discriminator.
        tallies: From its state, the counts that a run's results should show.
    """

    init: Callable[..., Tree]
    step: Callable[[Tree, Tree, LeastSquares], tuple[Tree, Tree, Float[Array, " rows"]]]
    stride: int
    default_steps: int | None = None
    default_width: int = 32
    copies: int = 2
    scheduled: bool = False
    second_order: bool = False
    fixed_points: bool = False
    competitive: bool = False
    tallies: Callable[[Tree], dict[str, int]] = lambda state: {}
