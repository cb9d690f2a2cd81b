"""What every optimizer sees, and what it offers."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

Tree: TypeAlias = Any


@dataclasses.dataclass(frozen=True)
class OptimizerOptions:
    """Which optimizer trains the network.

    Attributes:
        name: "gauss_newton", "adam" or "lbfgs".
        learning_rate: Adam's first rate, which decays to zero along a cosine.
    """

    name: str = "gauss_newton"
    learning_rate: float = 1e-3


class LeastSquares(NamedTuple):
    """One step's task: make the squared norm of the residuals small.

    Attributes:
        residuals: Of the parameters, a pytree.
        jacobian: Their gradients as columns, with rows in the order of `ravel_pytree`.
        project: The nearest parameters that are within their bounds; None if there are none.
        temper: From the squared norm of each residual's gradient, a factor for that residual.
    """

    residuals: Callable[[Tree], Float[Array, " rows"]]
    jacobian: Callable[[Tree], Float[Array, "params rows"]]
    project: Callable[[Tree], Tree] | None = None
    temper: Callable[[Float[Array, " rows"]], Float[Array, " rows"]] = jnp.ones_like

    def within_bounds(self, params: Tree) -> Tree:
        """The parameters, projected if there are bounds."""
        return params if self.project is None else self.project(params)


class Optimizer(NamedTuple):
    """A pure `init` and `step`, and what a training loop needs to know to drive them.

    Attributes:
        init: The state for these parameters.
        step: New parameters, a new state, and the residuals before the step.
        stride: Steps that are worth one evaluation on fresh points.
        default_steps: The cap on steps if the user gives none. None: it stops when it stalls.
        scheduled: Whether its steps depend on that cap, so that a run cannot be extended.
        second_order: Whether it settles within tens of steps, so that a stall calls for a remedy.
        fixed_points: Whether it needs the same points at every step.
    """

    init: Callable[[Tree], Tree]
    step: Callable[[Tree, Tree, LeastSquares], tuple[Tree, Tree, Float[Array, " rows"]]]
    stride: int
    default_steps: int | None = None
    scheduled: bool = False
    second_order: bool = False
    fixed_points: bool = False
