"""Equations that read the solution elsewhere: integrals, constraints and delays."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import glt_jax as glt
from glt_jax import d

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = np.linspace(0, 1, 21)
LINE, SQUARE = glt.Box(x=(0, 1)), glt.Box(x=(0, 1), y=(0, 1))
limits = st.floats(-2, 2)


@jax.jit
def leibniz(lower, p):
    def f(q):
        return jnp.stack([jnp.cos(q.x * q.y), q.x])

    running = glt.integral(f, x=(lower, lambda q: q.x))
    return d(running, "x")(p) - f(p), running(p)[1] - (p.x**2 - lower**2) / 2


@given(limits, limits, limits)
def test_an_integral_undoes_a_derivative_with_its_limits_in_any_order(lower, x, y):
    for gap in leibniz(lower, SQUARE.point([x, y])):
        np.testing.assert_allclose(gap, 0, atol=1e-12)


def test_integrals_nest_take_two_axes_and_bear_a_singular_kernel():
    def three(p):
        inner = glt.integral(lambda q: q.x * q.y, y=(0, lambda q: q.x))
        both = glt.integral(lambda q: jnp.exp(q.x + q.y), x=(0, 1), y=(0, lambda q: q.y))
        abel = glt.integral(lambda q: jnp.abs(p.x - q.x) ** -0.5, x=(0, 1))
        return glt.integral(inner, x=(0, 1))(p), both(p), abel(p)

    expected = 1 / 8, (np.e - 1) * (np.exp(0.5) - 1), 2 * (0.6 + 0.8)
    np.testing.assert_allclose(jax.jit(three)(SQUARE.point([0.36, 0.5])), expected, rtol=1e-9)


@jax.jit
def poles(order, lower, share):
    p = LINE.point([lower + share])
    within = glt.integral(lambda q: jnp.abs(p.x - q.x) ** -order, x=(lower, lower + 1))
    at_both_ends = glt.integral(
        lambda q: (p.x - q.x) ** -order * (q.x - lower) ** (order - 1), x=(lower, p.x)
    )
    return within(p), at_both_ends(p)


@given(st.floats(0.05, 0.95), st.sampled_from([0.0, -3.0, 1e4]), st.floats(0.05, 0.95))
def test_a_pole_of_any_order_below_one_is_integrated(order, lower, share):
    within = (share ** (1 - order) + (1 - share) ** (1 - order)) / (1 - order)
    expected = within, np.pi / np.sin(np.pi * order)
    np.testing.assert_allclose(poles(order, lower, share), expected, rtol=1e-6)


def fractional_integral(f, order, p):
    memory = glt.integral(lambda q: (p.t - q.t) ** (order - 1) * f(q), t=(0, p.t))
    return memory(p) / math.gamma(order)


def mittag_leffler(order, z):
    k = np.arange(150)
    return (z[..., None] ** k / scipy.special.gamma(order * k + 1)).sum(axis=-1)


def assert_right_and_honest(problem, exact, **grid):
    solution = glt.solve(problem, method="patches", tolerance=1e-2)
    error = np.sqrt(np.mean((solution(**grid) - exact) ** 2)) / exact.std()
    assert solution.converged
    assert error < min(1e-3, 10 * solution.error_estimate)


TIMES = (np.arange(200) + 0.5) / 200


def test_a_caputo_derivative_of_low_order():
    def relaxation(u, p, c):
        return fractional_integral(d(u, "t"), 0.7, p) + u(p)

    problem = glt.Problem(glt.Box(t=(0, 1)), relaxation, [glt.Initial(1.0)])
    assert_right_and_honest(problem, mittag_leffler(0.3, -(TIMES**0.3)), t=TIMES)


def test_abels_equation_marches_with_nothing_to_hand_over():
    def abel(u, p, c):
        return fractional_integral(u, 0.1, p) - p.t

    problem = glt.Problem(glt.Box(t=(0, 1)), abel, [glt.Initial(0.0)])
    assert_right_and_honest(problem, TIMES**0.9 / math.gamma(1.9), t=TIMES)


@pytest.mark.thorough
def test_subdiffusion_in_volterras_form():
    def start(p):
        return jnp.sin(np.pi * p.x)

    def volterra(u, p, c):
        return u(p) - start(p) - 0.1 * fractional_integral(d(u, "x", "x"), 0.7, p)

    conditions = [glt.Initial(start), glt.Dirichlet("x")]
    problem = glt.Problem(glt.Box(x=(0, 1), t=(0, 1)), volterra, conditions)
    exact = np.sin(np.pi * X)[:, None] * mittag_leffler(0.7, -0.1 * np.pi**2 * TIMES**0.7)
    assert_right_and_honest(problem, exact, x=X[:, None], t=TIMES)


@pytest.mark.thorough
def test_subdiffusion_in_caputos_form():
    def caputo(u, p, c):
        return fractional_integral(d(u, "t"), 0.3, p) - 0.1 * d(u, "x", "x")(p)

    conditions = [glt.Initial(lambda p: jnp.sin(np.pi * p.x)), glt.Dirichlet("x")]
    problem = glt.Problem(glt.Box(x=(0, 1), t=(0, 1)), caputo, conditions)
    exact = np.sin(np.pi * X)[:, None] * mittag_leffler(0.7, -0.1 * np.pi**2 * TIMES**0.7)
    assert_right_and_honest(problem, exact, x=X[:, None], t=TIMES)


def test_an_eigenvalue_counts_all_of_a_strong_pole():
    def balance(u, p, c):
        kernel = glt.integral(lambda q: jnp.abs(p.x - q.x) ** -0.9 * u(q), x=(0, 1))
        return (
            d(u, "x", "x")(p) - kernel(p) + 10 * (p.x**0.1 + (1 - p.x) ** 0.1) * u(p) + c.k * u(p)
        )

    # A constant is a mode, for which the two middle terms cancel.
    problem = glt.Problem(LINE, balance, [glt.Neumann("x")], {"k": glt.Unknown(1.0)})
    (mode,) = glt.eigenmodes(problem, "k", count=1, tolerance=1e-3)
    assert abs(mode.coefficients["k"]) < 1e-4


@pytest.mark.parametrize(
    ("method", "accuracy"),
    [("auto", 1e-10), pytest.param("network", 1e-4, marks=pytest.mark.thorough)],
)
def test_a_fredholm_equation_whose_kernel_has_a_kink(method, accuracy):
    def balance(u, p, c):
        kernel = glt.integral(lambda q: jnp.minimum(p.x, q.x) * u(q), x=(0, 1))
        return u(p) - kernel(p) - p.x

    solution = glt.solve(glt.Problem(LINE, balance), method=method, tolerance=accuracy)
    assert solution.converged
    np.testing.assert_allclose(solution(x=X), np.sin(X) / np.cos(1), atol=accuracy)


def test_a_volterra_equation_marches_with_its_memory():
    def memory(u, p, c):
        return d(u, "t")(p) + glt.integral(u, t=(0, lambda q: q.t))(p)

    solution = glt.solve(glt.Problem(glt.Box(t=(0, 10)), memory, [glt.Initial(1.0)]))
    np.testing.assert_allclose(solution(t=10 * X), np.cos(10 * X), atol=1e-9)
    assert len(solution.plot().axes) >= 3


def test_a_delay_whose_kinks_no_slab_ends_at():
    def lagging(u, p, c):
        return d(u, "t")(p) + jnp.where(p.t < 1, 1.0, u(p._replace(t=p.t - 1)))

    solution, t = glt.solve(glt.Problem(glt.Box(t=(0, 2.9)), lagging, [glt.Initial(1.0)])), 2.9 * X
    exact = 1 - t + (t - 1).clip(0) ** 2 / 2 - (t - 2).clip(0) ** 3 / 6
    error = np.linalg.norm(solution(t=t) - exact) / np.linalg.norm(exact - exact.mean())
    assert error < min(2e-6, 10 * solution.error_estimate)


def test_a_mean_fixes_the_level():
    def poisson(u, p, c):
        return d(u, "x", "x")(p) + d(u, "y", "y")(p) + np.pi**2 * jnp.cos(np.pi * p.x)

    mean = glt.At(lambda u, p, c: glt.integral(u, x=(0, 1), y=(0, 1))(p) - 3)
    solution = glt.solve(glt.Problem(SQUARE, poisson, [glt.Neumann("x"), glt.Neumann("y"), mean]))
    np.testing.assert_allclose(solution(x=X, y=0.3), 3 + np.cos(np.pi * X), atol=1e-7)


def test_a_quadrature_that_is_too_coarse_counts_in_the_estimate():
    def rough(u, p, c):
        return u(p) - p.x - glt.integral(lambda q: (q.x > 0.3) * u(q), x=(0, 1))(p)

    with pytest.warns(UserWarning, match="not converged"), pytest.warns(match="quadrature"):
        solution = glt.solve(glt.Problem(LINE, rough), method="patches", steps=1)
    error = np.sqrt(np.mean((solution(x=X) - X - 0.455 / 0.3) ** 2)) / X.std()
    assert 1e-4 < error < 10 * solution.error_estimate


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (lambda u, p: glt.integral(u, x=(0, 2))(p), r"at x=(2|1.9\d*), outside the domain"),
        (lambda u, p: glt.integral(u, x=(lambda q: q.x - 0.1, 1))(p), "outside the domain"),
        (lambda u, p: glt.integral(u, s=(0, 1))(p), "Unknown axis 's'"),
        (lambda u, p: glt.integral(u, x=1)(p), r"must be \(lower, upper\)"),
        (lambda u, p: glt.integral(u, x=(0, np.inf))(p), "NaN or infinite"),
        (lambda u, p: glt.integral(u(p), x=(0, 1)), "not its value"),
        (lambda u, p: glt.integral(u)(p), "limits for 1 to 3 axes"),
    ],
)
def test_a_bad_integral_is_named(term, words):
    with pytest.raises(ValueError, match=words):
        glt.solve(glt.Problem(LINE, lambda u, p, c: u(p) - term(u, p) - 1))


def test_a_delay_without_a_history_draws_a_warning():
    def lagging(u, p, c):
        return d(u, "t")(p) + u(p._replace(t=p.t - 1))

    with pytest.raises(UserWarning, match="Give a delay its history"):
        glt.solve(glt.Problem(glt.Box(t=(0, 3)), lagging, [glt.Initial(1.0)]))
