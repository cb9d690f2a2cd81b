"""Finding the physical branch with no help, and another one with a guess."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

import glt_jax as glt
from glt_jax import d
from glt_jax._src.adapt import continuation

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = np.linspace(0, 1, 21)
BRATU = glt.Problem(
    glt.Box(x=(0, 1)),
    lambda u, p, c: d(u, "x", "x")(p) + c.rate * jnp.exp(u(p)),
    [glt.Dirichlet("x")],
    {"rate": 2.0},
)
VORTEX = glt.Problem(
    glt.Box(r=(0, 60)),
    lambda f, p, c: d(f, "r", "r")(p) + d(f, "r")(p) / p.r + f(p) * (1 - p.r**-2 - f(p) ** 2),
    [glt.Dirichlet("r", lambda p: p.r / 60)],
)


def bratu(rate, upper):
    bracket = (4.8, 50) if upper else (0, 4.8)
    theta = brentq(lambda t: t - np.sqrt(2 * rate) * np.cosh(t / 4), *bracket, xtol=1e-14)
    return 2 * np.log(np.cosh(theta / 4) / np.cosh((X - 0.5) * theta / 2))


def arch(p):
    return 3 * jnp.sin(jnp.pi * p.x)


def test_the_vortex_rises_and_a_stop_on_the_way_changes_nothing(tmp_path):
    solution, r = glt.solve(VORTEX), np.linspace(0, 50, 200)
    assert solution.d("r")(r=0.0) == pytest.approx(0.58319, abs=1e-5)
    assert (np.diff(solution(r=r)) > 0).all()
    with pytest.warns(UserWarning, match="not converged"):
        glt.solve(VORTEX, workdir=tmp_path, callback=lambda so_far: so_far.steps > 15)
    np.testing.assert_array_equal(glt.solve(VORTEX, workdir=tmp_path)(r=r), solution(r=r))


def test_a_reaction_that_ignites_past_a_fold_ends_on_its_hot_branch():
    def heating(u, xp):
        return 6 * xp.exp(u / (1 + 0.2 * u))

    problem = dataclasses.replace(
        BRATU, residual=lambda u, p, c: d(u, "x", "x")(p) + heating(u(p), jnp)
    )
    hot = solve_bvp(
        lambda x, y: [y[1], -heating(y[0], np)],
        lambda first, last: [first[0], last[0]],
        X,
        [400 * X * (1 - X), 400 - 800 * X],
        tol=1e-8,
        max_nodes=10**5,
    )
    assert hot.success
    np.testing.assert_allclose(glt.solve(problem, method="patches")(x=X), hot.sol(X)[0], atol=1e-3)


def test_an_easy_problem_takes_no_continuation(monkeypatch):
    monkeypatch.delattr(continuation, "begin")
    np.testing.assert_allclose(glt.solve(BRATU)(x=X), bratu(2, upper=False), atol=1e-8)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [("patches", 1e-8), pytest.param("network", 1e-4, marks=pytest.mark.thorough)],
)
def test_a_guess_picks_the_upper_branch(method, tolerance):
    solution = glt.solve(BRATU, guess=arch, method=method, tolerance=tolerance)
    np.testing.assert_allclose(solution(x=X), bratu(2, upper=True), atol=10 * tolerance)


def test_an_earlier_solution_serves_for_other_coefficients_and_a_longer_domain(tmp_path):
    shorter = dataclasses.replace(BRATU, domain=glt.Box(x=(0.04, 0.95)), coefficients={"rate": 2.8})
    earlier = glt.solve(shorter, guess=arch)
    solution = glt.solve(BRATU, guess=earlier, workdir=tmp_path)
    np.testing.assert_allclose(solution(x=X), bratu(2, upper=True), atol=1e-6)
    with pytest.raises(ValueError, match="guess"):
        glt.solve(BRATU, guess=lambda p: 0.0, workdir=tmp_path)
    with pytest.raises(ValueError, match="has the fields u, but the problem has T"):
        glt.solve(dataclasses.replace(BRATU, fields="T"), guess=earlier)
    with pytest.raises(ValueError, match="has the axes x, but the problem has r"):
        glt.solve(VORTEX, guess=earlier)


@pytest.mark.parametrize(
    ("guess", "words"),
    [
        (lambda p: [p.x, 1.0], r"shape \(2,\), but the fields are u"),
        (lambda p: jnp.log(p.x - 0.5), "NaN or infinite at x=0.[0-4]"),
        (lambda p: np.sin(p.x), "Use jax.numpy"),
        (lambda p: 1j * p.x, "the problem is real"),
        (lambda x, t: x, r"function of \(p\)"),
        (X, r"function of \(p\)"),
    ],
)
def test_a_bad_guess_is_named(guess, words):
    with pytest.raises(ValueError, match=words):
        glt.solve(BRATU, guess=guess)
