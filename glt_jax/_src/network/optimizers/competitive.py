"""Adaptive competitive gradient descent, for any zero-sum game of two players.

The method is from Schäfer and Anandkumar (2019), and Schäfer, Zheng and Anandkumar (2020).
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.common.constants import finite_number
from glt_jax._src.linalg import gram
from glt_jax._src.network.optimizers.base import Tree
from glt_jax._src.points import checks

Vector = Float[Array, " n"]


class State(NamedTuple):
    """What is carried from step to step, with each player as one flat vector.

    Attributes:
        taken: Steps taken.
        squares_x: The running mean of the minimiser's squared gradient.
        squares_y: The same for the maximiser.
        solution: Of the last linear system, from which the next solve starts.
    """

    taken: Int[Array, ""]
    squares_x: Float[Array, " x"]
    squares_y: Float[Array, " y"]
    solution: Float[Array, " x"]


class Info(NamedTuple):
    """What a step reports.

    Attributes:
        payoff: Before the step.
        iterations: Of the linear solve.
        residual: Of the linear system, relative to its right-hand side.
        converged: Whether that met the tolerance. If not, the step is still taken, if finite.
    """

    payoff: Float[Array, ""]
    iterations: Int[Array, ""]
    residual: Float[Array, ""]
    converged: Bool[Array, ""]


@dataclasses.dataclass(frozen=True)
class CompetitiveDescent:
    """A pure `init` and `step` over two pytrees, which work under `jit` and `vmap`.

    Each player takes the step that is best against the other's best answer. With x minimising f, y
    maximising it, and diagonal rates η from running squared gradients:

        (I + √ηx Dxy ηy Dyx √ηx) w = √ηx (∇x f + Dxy ηy ∇y f)
        Δx = −√ηx w,   Δy = ηy (∇y f + Dyx Δx)

    Attributes:
        rate_x: The learning rate of the player that minimises, or an Optax schedule of it.
        rate_y: That of the player that maximises.
        beta: How slowly the running squared gradients forget.
        epsilon: Added to their roots.
        tolerance: The relative residual at which conjugate gradients stop.
        max_iterations: Their cap in one step.

    Example:
        The only equilibrium of the payoff x y is the origin, which plain gradient steps circle.

        >>> game = glt.game.CompetitiveDescent(rate_x=0.5, rate_y=0.5)
        >>> step = jax.jit(lambda x, y, state: game.step(jnp.multiply, x, y, state))
        >>> x = y = jnp.ones(())
        >>> state = game.init(x, y)
        >>> for _ in range(100):
        ...     x, y, state, info = step(x, y, state)
        >>> bool(jnp.hypot(x, y) < 1e-6)
        True
    """

    rate_x: float | optax.Schedule = 1e-3
    rate_y: float | optax.Schedule = 1e-3
    beta: float = 0.99
    epsilon: float = 1e-8
    tolerance: float = 1e-7
    max_iterations: int = 500

    def __post_init__(self) -> None:
        rates = [name for name in ("rate_x", "rate_y") if not callable(getattr(self, name))]
        for name in (*rates, "epsilon", "tolerance"):
            if finite_number(name, getattr(self, name)) <= 0:
                raise ValueError(f"{name} must be positive, but is {getattr(self, name)!r}.")
        if not 0 <= finite_number("beta", self.beta) < 1:
            raise ValueError(f"beta must be at least 0 and below 1, but is {self.beta!r}.")
        checks.integer("max_iterations", self.max_iterations, 1, 2**31 - 1)

    def init(self, x: Tree, y: Tree) -> State:
        """The state before the first step."""
        zero_x, zero_y = (jnp.zeros_like(ravel_pytree(player)[0]) for player in (x, y))
        return State(jnp.zeros((), jnp.int32), zero_x, zero_y, zero_x)

    def step(
        self,
        payoff: Callable[[Tree, Tree], Float[Array, ""]],
        x: Tree,
        y: Tree,
        state: State,
        mixed: Float[Array, "x y"] | None = None,
    ) -> tuple[Tree, Tree, State, Info]:
        """One move of both players. A move that is not finite is not made.

        The solve is matrix-free. For small players, a caller who can form Dxy cheaply may pass it
        as `mixed`, in the order of `ravel_pytree`, and the system is then factorized instead.

        Args:
            payoff: The function f(x, y), which returns one number.
            x: The player that minimises it.
            y: The player that maximises it.
            state: From `init`, or from the step before.
            mixed: The matrix Dxy of mixed second derivatives.

        Returns:
            The new `x`, `y` and state, and the step's `Info`.
        """
        (flat_x, unravel_x) = ravel_pytree(x)
        (flat_y, unravel_y) = ravel_pytree(y)

        def flat_payoff(x: Vector, y: Vector) -> Float[Array, ""]:
            return payoff(unravel_x(x), unravel_y(y))

        value, grad_x = jax.value_and_grad(flat_payoff)(flat_x, flat_y)
        # Linearized once, so that an iteration repeats no nonlinear work.
        grad_y, mixed_yx = jax.linearize(lambda x: jax.grad(flat_payoff, 1)(x, flat_y), flat_x)
        if mixed is not None:
            mixed_yx = jax.tree_util.Partial(jnp.matmul, mixed.T)
        transposed = jax.linear_transpose(mixed_yx, flat_x)

        squares_x = self.beta * state.squares_x + (1 - self.beta) * grad_x**2
        squares_y = self.beta * state.squares_y + (1 - self.beta) * grad_y**2
        root_x = jnp.sqrt(self._adapted(self.rate_x, squares_x, state.taken))
        rate_y = self._adapted(self.rate_y, squares_y, state.taken)

        def answered(change_y: Vector) -> Vector:
            return root_x * transposed(rate_y * change_y)[0]

        def matrix(w: Vector) -> Vector:
            return w + answered(mixed_yx(root_x * w))

        target = root_x * grad_x + answered(grad_y)
        if mixed is None:
            solution, iterations, residual = self._iterate(matrix, target, state.solution)
        else:
            solution = _factorized(root_x[:, None] * mixed * jnp.sqrt(rate_y), target)
            iterations = jnp.int32(0)
            residual = _relative(matrix(solution) - target, target)
        move_x = -root_x * solution
        move_y = rate_y * (grad_y + mixed_yx(move_x))
        finite = jnp.isfinite(move_x).all() & jnp.isfinite(move_y).all() & jnp.isfinite(residual)
        carried = State(state.taken + 1, squares_x, squares_y, solution)
        moved = flat_x + move_x, flat_y + move_y, carried
        flat_x, flat_y, state = optax.tree.where(finite, moved, (flat_x, flat_y, state))
        info = Info(value, iterations, residual, finite & (residual <= self.tolerance))
        return unravel_x(flat_x), unravel_y(flat_y), state, info

    def _adapted(self, rate: float | optax.Schedule, squares: Vector, taken: Array) -> Vector:
        now = jnp.asarray(rate(taken) if callable(rate) else rate, squares.dtype)
        unbias = jnp.sqrt(1 - self.beta ** (taken + 1).astype(squares.dtype))
        return now * unbias / (jnp.sqrt(squares) + self.epsilon)

    def _iterate(
        self, matrix: Callable[[Vector], Vector], target: Vector, guess: Vector
    ) -> tuple[Vector, Int[Array, ""], Float[Array, ""]]:
        """Conjugate gradients. JAX's own do not report their iterations or their residual."""
        size = target @ target

        def iterate(carry: tuple) -> tuple:
            solution, residual, direction, squared, done = carry
            image = matrix(direction)
            curvature = direction @ image
            length = jnp.where(curvature == 0, 0, direction @ residual / curvature)
            residual -= length * image
            new = residual @ residual
            turned = residual + jnp.where(done < 0, 0, new / squared) * direction
            return solution + length * direction, residual, turned, new, done + 1

        def unfinished(carry: tuple) -> Bool[Array, ""]:
            *_, squared, done = carry
            return (done < 0) | (squared > self.tolerance**2 * size) & (done < self.max_iterations)

        # The first pass takes the best multiple of the guess, which is never worse than zero.
        first = jnp.zeros_like(target), target, guess, size, jnp.int32(-1)
        solution, residual, _, _, done = jax.lax.while_loop(unfinished, iterate, first)
        return solution, done, _relative(residual, target)


def _factorized(coupling: Float[Array, "x y"], target: Vector) -> Vector:
    """Solves (I + coupling couplingᵀ) w = target."""
    # Rounding in a large Gram matrix could outweigh the identity, and the factor would fail.
    rounding = 30 * float(jnp.finfo(target.dtype).eps)
    return gram.cho_solve(gram.cholesky(gram.lower_gram(coupling), 1.0, rounding), target)


def _relative(residual: Vector, target: Vector) -> Float[Array, ""]:
    return jnp.linalg.norm(residual) / (jnp.linalg.norm(target) + jnp.finfo(target.dtype).tiny)
