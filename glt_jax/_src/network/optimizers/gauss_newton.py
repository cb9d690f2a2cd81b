"""Damped Gauss–Newton (Levenberg–Marquardt) that follows the curved valley of a network's loss.

A plain step fails long before the linear model does: the residuals bend away from what it
predicts. Each correction here pulls them back to the prediction, with the factor that is already
there. The first correction is geodesic acceleration, and further ones allow much longer steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.linalg import lapack
from glt_jax._src.network.optimizers.base import LeastSquares, Optimizer, Tree
from glt_jax._src.run.options import OptimizerOptions

_FIRST_DAMPING, _MAX_DAMPING = 1e-2, 1e8
_RELAX, _STIFFEN = 0.5, 4.0
_ATTEMPTS = 4
_CORRECTIONS, _FAILURES, _CLOSE_ENOUGH = 14, 3, 0.1
_MOMENTUM = 0.5
_FINE = 100.0  # Below this many epsilons of loss, the Gram matrix's rounding is what limits a step.
# With less damping than this share of a small loss, a step fits its own points and spoils the rest.
_LEAST_DAMPING, _SMALL_LOSS = 3e-2, 1e-6

Vector = Float[Array, " params"]
Rows = Float[Array, " rows"]


class GaussNewtonState(NamedTuple):
    """What is carried from step to step."""

    damping: Float[Array, ""]
    velocity: Vector


def build(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """Gauss–Newton, which has neither a rate nor a schedule."""
    return Optimizer(init, step, stride=1, second_order=True)


def init(params: Tree) -> GaussNewtonState:
    """At rest, and well damped."""
    flat, _ = ravel_pytree(params)
    return GaussNewtonState(jnp.asarray(_FIRST_DAMPING, flat.dtype), jnp.zeros_like(flat))


def step(
    params: Tree, state: GaussNewtonState, task: LeastSquares
) -> tuple[Tree, GaussNewtonState, Rows]:
    """One step, accepted or not by the loss on the points that it was computed on."""
    start, unravel = ravel_pytree(params)

    def within_bounds(flat: Vector) -> Vector:
        return ravel_pytree(task.within_bounds(unravel(flat)))[0]

    raw, jacobian = task.residuals(params), task.jacobian(params)
    # An equation can be undefined at a few points, as sqrt(u) is where u dips below zero.
    row_norms = jacobian.squared_row_norms()
    defined = jnp.isfinite(raw + row_norms)
    factors = jnp.where(defined, task.row_scaling(jnp.where(defined, row_norms, 0)), 0)

    def weigh(rows: Rows) -> Rows:
        return jnp.where(defined, factors * rows, 0)

    residuals = weigh(raw)
    jacobian = jacobian.scale_rows(factors)
    if task.project is not None:  # Freeze what presses on a bound.
        downhill = start - jnp.sign(jacobian.pull_back(residuals))
        jacobian = jacobian.keep_columns(within_bounds(downhill) != start)
    loss = residuals @ residuals
    eps = jnp.finfo(start.dtype).eps
    fine = loss < _FINE * eps
    factorize = jacobian.damped_solver(fine)
    floor = _LEAST_DAMPING * jnp.minimum(loss, _SMALL_LOSS) + jnp.where(fine, eps**2, eps / 100)

    def residuals_after(move: Vector) -> Rows:
        moved = weigh(task.residuals(unravel(within_bounds(start + move))))
        return jnp.where(jnp.isnan(moved), residuals, moved)

    def attempt(carry: tuple[GaussNewtonState, Int[Array, ""], Bool[Array, ""]]) -> tuple:
        (damping, velocity), attempts, _ = carry
        solve = factorize(damping)
        coasting = _MOMENTUM * velocity
        move = coasting - solve(residuals + jacobian.apply(coasting))
        move, reached = _correct(move, residuals + jacobian.apply(move), residuals_after, solve)
        accepted = reached < loss
        damping *= jnp.where(accepted, _RELAX, _STIFFEN)
        damping = jnp.clip(damping, floor, _MAX_DAMPING)
        return GaussNewtonState(damping, jnp.where(accepted, move, 0)), attempts + 1, accepted

    state, _, _ = jax.lax.while_loop(
        lambda carry: ~carry[2] & (carry[1] < _ATTEMPTS),
        attempt,
        (state, jnp.array(0), jnp.array(False)),
    )
    return unravel(within_bounds(start + state.velocity)), state, residuals


class _Corrections(NamedTuple):
    trial: Vector
    trials: Float[Array, "corrections params"]
    updates: Float[Array, "corrections params"]
    made: Int[Array, ""]
    best: Vector
    lowest: Float[Array, ""]
    failures: Int[Array, ""]


def _correct(
    move: Vector,
    predicted: Rows,
    residuals_after: Callable[[Vector], Rows],
    solve: Callable[[Rows], Vector],
) -> tuple[Vector, Float[Array, ""]]:
    """The best move that corrections find, and its loss.

    Anderson's mixing of all trials so far converges where repeating the correction would not.
    """
    enough = (1 + _CLOSE_ENOUGH) * (predicted @ predicted)

    def correct(now: _Corrections) -> _Corrections:
        residuals = residuals_after(now.trial)
        loss = residuals @ residuals
        update = -solve(residuals - predicted)
        trials = now.trials.at[now.made].set(now.trial)
        updates = now.updates.at[now.made].set(update)
        changes = jnp.where((jnp.arange(len(trials)) < now.made)[:, None], updates - update, 0)
        gram = changes @ changes.T
        ridge = jnp.finfo(gram.dtype).eps ** 0.6 * jnp.diag(gram) + (jnp.diag(gram) == 0)
        lower = lapack.cholesky(gram + jnp.diag(ridge))
        mix = -lapack.backward(lower, lapack.forward(lower, changes @ update))
        trial = now.trial + update + mix @ (trials - now.trial + changes)
        better = loss < now.lowest
        best = jnp.where(better, now.trial, now.best)
        lowest = jnp.where(better, loss, now.lowest)
        failures = now.failures + ~(loss < 0.95 * now.lowest)
        return _Corrections(trial, trials, updates, now.made + 1, best, lowest, failures)

    def worthwhile(now: _Corrections) -> Bool[Array, ""]:
        return (now.made < _CORRECTIONS) & (now.failures < _FAILURES) & (now.lowest > enough)

    blank = jnp.zeros((_CORRECTIONS, len(move)), move.dtype)
    zero = jnp.zeros((), int)
    first = _Corrections(move, blank, blank, zero, move, jnp.array(jnp.inf, move.dtype), zero)
    last = jax.lax.while_loop(worthwhile, correct, first)
    return last.best, last.lowest
