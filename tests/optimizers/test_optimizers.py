"""Every optimizer on small dense least-squares problems with known answers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

from glt_jax._src.common import compiling
from glt_jax._src.linalg import gram
from glt_jax._src.linalg.jacobian import Jacobian
from glt_jax._src.network.optimizers.base import LeastSquares
from glt_jax._src.network.optimizers.registry import BUILDERS
from glt_jax._src.run.options import OptimizerOptions

STEPS = {"gauss_newton": 60, "lbfgs": 150, "adam": 2000, "adam_lbfgs": 300}


def minimize(name, residuals, start, steps=None, **task):
    """The parameters after every step, and the residuals that each step reported."""
    steps = steps or STEPS[name]
    optimizer = BUILDERS[name](OptimizerOptions(name, learning_rate=0.05), steps)
    task = LeastSquares(residuals, lambda x: Jacobian(jax.jacfwd(residuals)(x)), **task)

    def step(carry, _):
        params, state, rows = optimizer.step(*carry, task)
        return (params, state), (params, rows)

    def run(start):
        return jax.lax.scan(step, (start, optimizer.init(start)), length=steps)[1]

    return jax.device_get(jax.jit(run, compiler_options=compiling.quick())(np.asarray(start)))


def linear(rows, columns):
    random = np.random.default_rng(0)
    return random.normal(size=(rows, columns)), random.normal(size=rows)


def rosenbrock(x):
    return jnp.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


@pytest.mark.parametrize("name", STEPS)
def test_finds_the_least_squares_solution_and_reports_the_residuals_before_a_step(name):
    a, b = linear(12, 4)
    path, rows = minimize(name, lambda x: a @ x - b, np.zeros(4))
    np.testing.assert_allclose(path[-1], np.linalg.lstsq(a, b)[0], atol=1e-6)
    np.testing.assert_allclose(rows[:2], [-b, a @ path[0] - b], atol=1e-12)


@pytest.mark.parametrize("name", STEPS)
def test_finds_the_solution_on_a_bound_and_never_crosses_it(name):
    a, b = linear(12, 4)
    b = b + a @ [2, -2, 0, 1]
    low, high = np.array([-np.inf, -1, -5, -np.inf]), np.array([1, np.inf, 5, np.inf])
    expected = scipy.optimize.lsq_linear(a, b, (low, high), method="bvls")
    assert expected.active_mask.tolist() == [1, -1, 0, 0]
    path, _ = minimize(
        name, lambda x: a @ x - b, np.zeros(4), project=lambda x: jnp.clip(x, low, high)
    )
    assert ((low <= path) & (path <= high)).all()
    np.testing.assert_allclose(path[-1], expected.x, atol=1e-5)


@pytest.mark.parametrize("name", ["gauss_newton", "lbfgs"])
def test_descends_a_curved_valley_and_stays_finite_at_its_bottom(name):
    path, rows = minimize(name, rosenbrock, [-1.2, 1.0], steps=300)
    np.testing.assert_allclose(path[150:], 1, atol=1e-9)
    assert (np.diff(np.sum(rows**2, axis=1)) <= 1e-20).all()


def test_adam_takes_a_first_step_of_its_rate_and_decays_along_a_cosine():
    path, _ = minimize("adam", lambda x: x - 1e9, [0.0], steps=10)
    rates = 0.05 * (1 + np.cos(np.pi * np.arange(10) / 10)) / 2
    np.testing.assert_allclose(np.diff(path[:, 0], prepend=0), rates, rtol=1e-5)


def test_adam_hands_over_to_lbfgs_halfway():
    path, _ = minimize("adam_lbfgs", lambda x: x - 100, [0.0], steps=20)
    np.testing.assert_allclose(np.diff(path[:10, 0], prepend=0), 0.05, rtol=1e-2)
    np.testing.assert_allclose(path[-1], 100)


def test_gauss_newton_with_few_rows_finds_the_shortest_solution():
    a, b = linear(4, 9)
    path, _ = minimize("gauss_newton", lambda x: a @ x - b, np.zeros(9))
    np.testing.assert_allclose(path[-1], np.linalg.pinv(a) @ b, atol=1e-10)


@pytest.mark.parametrize("shape", [(11, 7), (7, 11)])
def test_the_damped_solver_agrees_with_a_dense_one_across_panels(shape, monkeypatch):
    monkeypatch.setattr(gram, "_PANEL_WIDTH", 2)
    a, b = linear(*shape)
    solve = jax.jit(
        lambda a, b: Jacobian(a).damped_solver(False)(0.3)(b), compiler_options=compiling.quick()
    )
    expected = np.linalg.solve(a.T @ a + 0.3 * np.eye(shape[1]), a.T @ b)
    np.testing.assert_allclose(solve(a, b), expected, rtol=1e-10)


@pytest.mark.parametrize("shape", [(50, 36), (36, 50)])
def test_the_precise_solver_finds_what_the_gram_matrix_has_lost(shape, monkeypatch):
    monkeypatch.setattr(gram, "_PANEL_WIDTH", 12)
    left, _, right = np.linalg.svd(linear(*shape)[0], full_matrices=False)
    a = left * np.logspace(0, -12, 36) @ right
    b = left[:, 26]  # Its singular value is 1.2e-9.

    @jax.jit
    def solve(precise):  # With few rows a move carries rounding, which a correction removes.
        once = Jacobian(a).damped_solver(precise)(1e-24)
        return once(b) - once(a @ once(b) - b)

    assert np.linalg.norm(a @ solve(True) - b) < 0.1
    assert not np.linalg.norm(a @ solve(False) - b) < 0.5


def test_gauss_newton_leaves_out_rows_that_are_undefined():
    a, b = linear(12, 4)

    def residuals(x):
        return jnp.concatenate([a @ x - b, jnp.sqrt(-1 - x[:1] ** 2), x[:1] + jnp.inf])

    path, rows = minimize("gauss_newton", residuals, np.zeros(4))
    np.testing.assert_allclose(path[-1], np.linalg.lstsq(a, b)[0], atol=1e-6)
    assert np.isfinite(rows).all()


def test_gauss_newton_does_not_step_to_where_the_residual_is_undefined():
    path, _ = minimize("gauss_newton", lambda x: 10 * (jnp.log(x) + 3), [1.0])
    assert (path > 0).all()
    np.testing.assert_allclose(path[-1], np.exp(-3), rtol=1e-9)


def test_gauss_newton_minimizes_the_scaled_residuals():
    (a, b), factors = linear(12, 4), np.linspace(0.1, 2, 12)
    path, _ = minimize(
        "gauss_newton", lambda x: a @ x - b, np.zeros(4), row_scaling=lambda _: factors
    )
    expected = np.linalg.lstsq(factors[:, None] * a, factors * b)[0]
    np.testing.assert_allclose(path[-1], expected, atol=1e-6)


@pytest.mark.parametrize("name", ["gauss_newton", "lbfgs"])
def test_a_bound_is_no_obstacle_in_float32(name):
    a, b = linear(12, 4)
    a, b = a / 10, (b + a @ [2, -2, 0, 1]) / 10
    expected = scipy.optimize.lsq_linear(a, b, (-1, 1), method="bvls").x
    with jax.enable_x64(False):
        path, _ = minimize(
            name, lambda x: a @ x - b, np.zeros(4, np.float32), project=lambda x: x.clip(-1, 1)
        )
    assert path.dtype == np.float32
    np.testing.assert_allclose(path[-1], expected, atol=2e-3)


def test_the_game_hands_on_a_running_mean_of_its_player():
    game = BUILDERS["cpinn"](OptimizerOptions("cpinn", averaged_steps=3, direct=False), 100)
    task = LeastSquares(
        lambda x: x - 1, None, discriminator=lambda y: y, discriminator_gradients=lambda y: y
    )

    def step(carry, _):
        mean, state, _ = game.step(*carry, task)
        return (mean, state), (mean, state.player)

    first = jnp.zeros(1), game.init(jnp.zeros(1), jnp.ones(1))
    means, players = jax.device_get(jax.lax.scan(step, first, length=100)[1])
    np.testing.assert_allclose(means[:30], players[:30])
    np.testing.assert_allclose(means[70:], (2 * means[69:-1] + players[70:]) / 3)
    assert np.abs(means[70:] - players[70:]).max() > 1e-5
