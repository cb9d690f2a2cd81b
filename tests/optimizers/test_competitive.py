"""Competitive gradient descent by itself, on games with known answers."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from glt_jax.game import CompetitiveDescent

RANDOM = np.random.default_rng(0)
A, X, Y = RANDOM.normal(size=(5, 3)), RANDOM.normal(size=5), RANDOM.normal(size=3)


def curved(x, y):
    return jnp.sin(x) @ A @ jnp.tanh(y) + x @ x / 2 - jnp.sum(y**4)


def play(descent, payoff, x, y, steps):
    def step(carry, _):
        *carry, info = descent.step(payoff, *carry)
        return carry, info

    (x, y, _), infos = jax.lax.scan(step, [x, y, descent.init(x, y)], length=steps)
    return x, y, infos


@pytest.mark.parametrize("factorized", [False, True])
def test_each_step_equals_a_dense_solve_for_both_best_answers(factorized):
    descent = CompetitiveDescent(0.3, 0.7, beta=0.9, tolerance=1e-13)
    x, y, state = X, Y, descent.init(X, Y)
    step, squares = jax.jit(functools.partial(descent.step, curved)), 0
    for count in (1, 2, 3):
        slopes = np.concatenate(jax.grad(curved, (0, 1))(x, y))
        mixed = jax.jacfwd(jax.grad(curved), 1)(x, y)
        squares = 0.9 * squares + 0.1 * slopes**2
        rates = np.repeat([0.3, 0.7], [5, 3]) * np.sqrt(1 - 0.9**count) / (np.sqrt(squares) + 1e-8)
        # Δx = −ηx (∇x + Dxy Δy) and Δy = ηy (∇y + Dyx Δx), as one system.
        system = np.block([[np.diag(1 / rates[:5]), mixed], [mixed.T, -np.diag(1 / rates[5:])]])
        expected = np.concatenate([x, y]) - np.linalg.solve(system, slopes)
        before = curved(x, y)
        x, y, state, info = step(x, y, state, mixed if factorized else None)
        np.testing.assert_allclose(np.concatenate([x, y]), expected, atol=1e-11)
        assert info.payoff == pytest.approx(before)
        assert info.iterations == 0 if factorized else 1 <= info.iterations <= 6


def test_it_converges_on_a_bilinear_game_where_simultaneous_descent_spirals_out():
    matrix, rate = A[:3] + 2 * np.eye(3), 0.1
    x, y = X[:3], Y
    for _ in range(1000):
        x, y = x - rate * matrix @ y, y + rate * matrix.T @ x
    assert np.hypot(x, y).max() > 1e3

    def payoff(x, y):
        return x["weights"] @ matrix @ y[0]

    x, y, infos = play(CompetitiveDescent(rate, rate), payoff, {"weights": X[:3]}, [Y], 1000)
    assert np.hypot(x["weights"], y[0]).max() < 1e-8
    assert infos.converged.all()


def test_the_last_solution_shortens_the_next_solve():
    matrix = np.random.default_rng(1).normal(size=(40, 40))
    descent = CompetitiveDescent(1e-3, 1e-3, tolerance=1e-9)
    step = jax.jit(functools.partial(descent.step, lambda x, y: x @ matrix @ y))
    x = y = np.ones(40)
    x, y, state, _ = step(x, y, descent.init(x, y))
    cold = state._replace(solution=jnp.zeros(40))
    assert step(x, y, state)[3].iterations < step(x, y, cold)[3].iterations


def test_a_slow_or_broken_seed_is_reported_and_spoils_no_other():
    descent = CompetitiveDescent(0.1, 0.1, max_iterations=2, tolerance=1e-5)

    def run(coupling):
        return play(descent, lambda x, y: x @ x + coupling * x @ A @ y - y @ y, X, Y, 4)

    x, y, infos = jax.vmap(run)(np.array([1e-3, 50.0, np.nan]))
    alone_x, alone_y, alone = run(1e-3)
    np.testing.assert_allclose([*x[0], *y[0]], [*alone_x, *alone_y], rtol=1e-13)
    np.testing.assert_array_equal(infos.iterations[0], alone.iterations)
    assert infos.converged.all(axis=1).tolist() == [True, False, False]
    assert infos.iterations[1].max() == 2
    np.testing.assert_array_equal([*x[2], *y[2]], [*X, *Y])


@pytest.mark.parametrize(
    "given", [{"rate_x": 0}, {"rate_y": np.nan}, {"beta": 1}, {"max_iterations": 0.5}]
)
def test_a_bad_option_is_refused_by_name(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        CompetitiveDescent(**given)
