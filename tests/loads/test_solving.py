"""Narrow loads, in the equation, a condition or the start, have their whole effect."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.special import erf

import glt_jax as glt
from glt_jax import d

X = np.linspace(0, 1, 200)


def assert_right(solution, found, exact, within):
    error = np.linalg.norm(found - exact) / np.linalg.norm(exact - exact.mean())
    assert solution.converged
    assert error < min(within, 10 * solution.error_estimate)


def accumulating(rate, **options):
    def residual(u, p, c):
        return d(u, "t")(p) - rate(p.t)

    return glt.Problem(glt.Box(t=(0, 1)), residual, [glt.Initial(1.0)], **options)


def in_a_loop(width):
    """A pulse that the search cannot see into."""

    def rate(t):
        def add(_, total):
            return total + jnp.where((t > 0.37) & (t < 0.37 + width), 1 / width, 0.0)

        return jax.lax.fori_loop(0, 1, add, 0.0)

    return rate


def rod(source):
    def residual(u, p, c):
        return d(u, "x", "x")(p) + source(p.x - 0.37)

    return glt.Problem(glt.Box(x=(0, 1)), residual, [glt.Dirichlet("x", lambda p: p.x)])


def test_a_dose():
    def residual(u, p, c):
        return d(u, "t")(p) + 0.1 * u(p) - jnp.where((p.t > 8) & (p.t < 8.1), 10.0, 0.0)

    solution = glt.solve(glt.Problem(glt.Box(t=(0, 24)), residual, [glt.Initial(1.0)]))
    t = 24 * X
    exact = np.exp(-0.1 * t) * (1 + 100 * (np.exp(0.1 * t.clip(8, 8.1)) - np.exp(0.8)))
    assert_right(solution, solution(t=t), exact, 1e-9)


def test_a_gaussian_of_a_millionth_of_the_time():
    solution = glt.solve(accumulating(lambda t: jnp.exp(-(((t - 0.37) / 1e-6) ** 2)) / 1e-6))
    exact = 1 + np.pi**0.5 * (1 + erf((X - 0.37) / 1e-6)) / 2
    assert_right(solution, solution(t=X), exact, 1e-6)


def test_a_long_table_gets_slabs_for_its_spike_and_not_for_its_rows():
    knots = np.linspace(0, 1, 10_001)
    values = np.cos(6 * knots) + 1e4 * (np.arange(10_001) == 3333)
    solution = glt.solve(accumulating(lambda t: jnp.interp(t, knots, values)))
    exact = 1 + cumulative_trapezoid(values, knots, initial=0)
    assert_right(solution, solution(t=knots), exact, 1e-6)
    assert len(solution.history["step"]) < 50


def test_breakpoints_show_what_the_search_cannot_see():
    problem = accumulating(in_a_loop(1e-6), breakpoints={"t": [0.37, 0.37 + 1e-6]})
    solution = glt.solve(problem)
    assert_right(solution, solution(t=X), 1.0 + (X > 0.37), 1e-8)


def test_the_audit_finds_a_wider_one_without_them():
    solution = glt.solve(accumulating(in_a_loop(5e-4)), tolerance=1e-3)
    assert_right(solution, solution(t=X), 1.0 + (X > 0.37), 1e-3)


def test_a_flux_for_a_minute_in_an_hour():
    def slope(p):
        return jnp.interp(p.t, jnp.array([1000, 1005, 1060, 1065]), jnp.array([0, 1, 1, 0])) / 45

    problem = glt.Problem(
        glt.Box(x=(0, 0.02), t=(0, 3600)),
        lambda u, p, c: 7850 * 470 * d(u, "t")(p) - 45 * d(u, "x", "x")(p),
        [
            glt.Initial(293.0),
            glt.Neumann("x", lambda p: 2e6 / 60 * slope(p), "lower"),
            glt.Neumann("x", 0.0, "upper"),
        ],
    )
    solution = glt.solve(problem, tolerance=1e-4)
    assert solution.converged
    assert solution(x=0.01, t=3600.0) == pytest.approx(293 + 2e6 / (7850 * 470 * 0.02), abs=1e-3)


@pytest.mark.thorough
def test_a_release_at_the_start():
    def start(p):
        return jnp.exp(-(((p.x - 0.37) / 1e-4) ** 2)) / 1e-4 / np.pi**0.5

    problem = glt.Problem(
        glt.Box(x=(0, 1), t=(0, 0.1)),
        lambda u, p, c: d(u, "t")(p) - d(u, "x", "x")(p),
        [glt.Initial(start), glt.Dirichlet("x")],
    )
    solution = glt.solve(problem, tolerance=1e-2)
    k = np.pi * np.arange(1, 20)[:, None]
    exact = (2 * np.sin(k * X) * np.sin(k * 0.37) * np.exp(-0.05 * k**2)).sum(axis=0)
    assert_right(solution, solution(x=X, t=0.05), exact, 1e-2)


def test_a_heater_on_a_hundred_millionth_of_a_plate():
    def residual(u, p, c):
        inside = (abs(p.x - 0.37) < 5e-5) & (abs(p.y - 0.58) < 5e-5)
        return d(u, "x", "x")(p) + d(u, "y", "y")(p) + jnp.where(inside, 3e8, 0.0)

    walls = [glt.Dirichlet(axis, lambda p: p.x) for axis in "xy"]
    solution = glt.solve(glt.Problem(glt.Box(x=(0, 1), y=(0, 1)), residual, walls), tolerance=1e-2)
    k = np.pi * np.arange(1, 60)[:, None]
    across = np.sinh(0.3 * k) * np.sinh(0.42 * k) / k / np.sinh(k)
    exact = X + 6 * (np.sin(k * X) * np.sin(k * 0.37) * across).sum(axis=0)
    assert_right(solution, solution(x=X, y=0.3), exact, 1e-2)


@pytest.mark.thorough
def test_a_network_says_that_it_has_missed_a_load():
    problem = rod(lambda s: jnp.where(abs(s) < 5e-7, 1e6, 0.0))
    with pytest.warns(UserWarning, match="not resolved the data of equation near x=0.37"):
        solution = glt.solve(problem, method="network", tolerance=1e-3)
    assert not solution.converged
    assert solution.error_estimate > 0.05


def test_a_run_folder_knows_its_dose_and_its_bounds(tmp_path):
    def dosed(moment, height, **options):
        return accumulating(lambda t: jnp.where(abs(t - moment) < 1e-4, height, 0.0), **options)

    first = glt.solve(dosed(0.37, 1e3), workdir=tmp_path)
    again = glt.solve(dosed(np.nextafter(0.37, 1), 1e3), workdir=tmp_path)
    assert again(t=1.0) == first(t=1.0) == pytest.approx(1.2)
    for other in (dosed(0.38, 1e3), dosed(0.37, 2e3)):
        with pytest.raises(ValueError, match="the data of equation changed"):
            glt.solve(other, workdir=tmp_path)
    with pytest.raises(ValueError, match="bounds was None"):
        glt.solve(dosed(0.37, 1e3, bounds={"u": (0, None)}), workdir=tmp_path)
