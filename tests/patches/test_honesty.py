"""Errors that grow, the physical root, the count of conditions, and caps."""

import time

import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.common import caps
from glt_jax._src.run import policy as run_policy

LINE = glt.Box(x=(0, 1))
X = np.linspace(0, 1, 101)
EMISSION = 0.9 * 5.670374e-8


def curvature(u, p, c=None):
    return d(u, "x", "x")(p)


def refused(problem, words, **options):
    with pytest.warns(UserWarning) as caught:
        solution = glt.solve(problem, **options)
    assert not solution.converged
    assert words in solution.notes[0], [str(warning.message) for warning in caught]
    return solution


@pytest.mark.parametrize("rate", [36.0, 100.0])
def test_what_decays_comes_back(rate):
    def residual(u, p, c):
        return d(u, "t")(p) - rate * (p.t - 1) * u(p)

    solution = glt.solve(glt.Problem(glt.Box(t=(0, 2)), residual, [glt.Initial(1.0)]))
    exact = np.exp(rate * (2 * X**2 - 2 * X))
    error = np.linalg.norm(solution(t=2 * X) - exact) / np.linalg.norm(exact - exact.mean())
    assert error < 10 * solution.error_estimate < 1e-5


def test_an_error_in_the_velocity_of_a_brief_kick_is_pursued():
    def residual(u, p, c):
        kick = jnp.exp(-(((p.t - 0.534) / 1e-5) ** 2)) / 1e-5 / np.pi**0.5
        return d(u, "t", "t")(p) + 36 * u(p) - 6 * kick

    problem = glt.Problem(glt.Box(t=(0, 1)), residual, [glt.Initial(0.0, velocity=0.0)])
    solution = glt.solve(problem, tolerance=1e-2, method="patches")
    assert solution.converged
    np.testing.assert_allclose(solution(t=X), np.sin(6 * (X - 0.534).clip(0)), atol=3e-3)


def test_what_decays_below_the_rounding_of_its_offset_is_not_called_converged():
    def residual(u, p, c):
        return d(u, "t")(p) - 100 * (p.t - 1) * (u(p) - 293)

    problem = glt.Problem(glt.Box(t=(0, 2)), residual, [glt.Initial(294.0)])
    refused(problem, "amplifies its early errors", method="patches")


@pytest.mark.thorough
def test_a_network_that_loses_it_says_so():
    def residual(u, p, c):
        return d(u, "t")(p) - (p.t - 6) * u(p)

    problem = glt.Problem(glt.Box(t=(0, 12)), residual, [glt.Initial(1.0)])
    refused(problem, "amplifies its early errors", method="network", tolerance=1e-3)


def radiator(ambient, **options):
    def radiation(u, p, c):
        return 15 * d(u, "x")(p) + EMISSION * (u(p) ** 4 - ambient**4)

    ends = [glt.Neumann("x", 5000 / 15, "lower"), glt.Condition("x", radiation, "upper")]
    return glt.Problem(glt.Box(x=(0, 0.01)), curvature, ends, **options)


@pytest.mark.parametrize(
    ("ambient", "bounds", "sign", "method"),
    [
        (3, None, 1, "auto"),
        pytest.param(293, None, 1, "network", marks=pytest.mark.thorough),
        (3, {"u": (None, 0)}, -1, "auto"),
    ],
)
def test_a_radiator_is_stable_unless_bounds_say_otherwise(ambient, bounds, sign, method):
    solution = glt.solve(radiator(ambient, bounds=bounds), method=method)
    assert solution.converged
    assert solution(x=0.01) == pytest.approx(sign * (5000 / EMISSION + ambient**4) ** 0.25, 1e-6)


def test_bounds_keep_steps_from_another_root():
    """From 1.4, a full Newton step on sin u = 0 goes to −4.4, and ends at −π."""
    problem = glt.Problem(LINE, lambda u, p, c: jnp.sin(u(p) - p.x / 10), bounds={"u": (-2, 4.8)})
    np.testing.assert_allclose(glt.solve(problem)(x=X), X / 10, atol=1e-9)


@pytest.mark.thorough
def test_bounds_are_no_obstacle():
    problem = glt.Problem(
        LINE, curvature, [glt.Dirichlet("x", lambda p: p.x)], bounds={"u": (-1, 0.5)}
    )
    refused(problem, "outside its bounds")


def transport(speed, *conditions):
    def residual(u, p, c):
        return d(u, "t")(p) + speed * d(u, "x")(p)

    start = glt.Initial(lambda p: p.x**2)
    return glt.Problem(glt.Box(x=(0, 1), t=(0, 0.3)), residual, [start, *conditions])


def test_a_missing_inflow_is_named():
    refused(transport(1.0), "missing on the side x=0")
    outflow = glt.Dirichlet("x", lambda p: p.t**2, "lower")
    refused(transport(-1.0, outflow), "missing on the side x=1")


def test_a_system_needs_a_condition_for_each_characteristic_that_enters():
    def acoustics(u, p, c):
        return d(u, "t")(p) + d(u, "x")(p)[::-1]

    conditions = [glt.Initial(lambda p: jnp.array([p.x, 0])), glt.Dirichlet("x", 0.0, "lower", "p")]
    box = glt.Box(x=(0, 1), t=(0, 0.3))
    refused(glt.Problem(box, acoustics, conditions, fields=("p", "v")), "missing on the side x=1")
    conditions.append(glt.Dirichlet("x", 1.0, "upper", "p"))
    assert glt.solve(glt.Problem(box, acoustics, conditions, fields=("p", "v"))).converged


def overdetermined(slope):
    ends = [glt.Dirichlet("x", lambda p: p.x), glt.Neumann("x", slope, "upper")]
    return glt.Problem(LINE, curvature, ends)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_a_conflict_of_half_a_per_cent_is_named(tolerance):
    refused(overdetermined(1.005), "too many conditions", tolerance=tolerance)


def test_a_conflict_in_time_is_named():
    def heat(u, p, c):
        return d(u, "t")(p) - curvature(u, p)

    conditions = [glt.Initial(lambda p: p.x), *overdetermined(1.005).conditions]
    refused(glt.Problem(glt.Box(x=(0, 1), t=(0, 1)), heat, conditions), "too many conditions")


def test_a_wave_needs_its_velocity():
    def wave(u, p, c):
        return d(u, "t", "t")(p) - curvature(u, p)

    conditions = [glt.Initial(lambda p: p.x), glt.Dirichlet("x", lambda p: p.x)]
    problem = glt.Problem(glt.Box(x=(0, 1), t=(0, 0.5)), wave, conditions)
    refused(problem, "of order 2 along t, but has 1")


def test_a_surplus_condition_that_agrees_does_no_harm():
    assert glt.solve(overdetermined(1.0)).error_estimate < 1e-10


def test_a_source_that_is_out_of_balance_by_half_a_per_cent_is_named():
    def residual(u, p, c):
        return curvature(u, p) + jnp.cos(2 * jnp.pi * p.x) + 0.005

    refused(glt.Problem(LINE, residual, [glt.Neumann("x")]), "have to balance", tolerance=1e-3)


def test_a_well_posed_problem_hears_of_no_missing_condition():
    def residual(u, p, c):
        return d(u, "x")(p) - 100 * (2 * p.x - 1) * u(p)

    problem = glt.Problem(LINE, residual, [glt.Dirichlet("x", 1.0, "lower")])
    (note,) = refused(problem, "not converged", method="patches").notes
    assert "missing" not in note
    assert "seconds" not in note


WIGGLE = glt.Problem(LINE, lambda u, p, c: u(p) - jnp.sin(900 * p.x))


def test_a_round_that_would_pass_the_cap_is_abandoned_and_resumed(tmp_path, monkeypatch):
    """The clock that limits see jumps ahead, once the first round is done."""

    class Clock:
        ahead = 0.0

        @classmethod
        def monotonic(cls):
            return time.monotonic() + cls.ahead

    monkeypatch.setattr(caps, "time", Clock)

    def jump(so_far):
        Clock.ahead = 1e6

    cut = refused(WIGGLE, "cut short by `seconds`", seconds=1e4, callback=jump, workdir=tmp_path)
    assert len(cut.history["step"]) == 1
    Clock.ahead = 0.0
    resumed, uncapped = glt.solve(WIGGLE, seconds=2e4, workdir=tmp_path), glt.solve(WIGGLE)
    np.testing.assert_allclose(resumed(x=X), np.sin(900 * X), atol=1e-5)
    assert resumed.steps == uncapped.steps


def test_a_process_that_grows_too_much_stops_and_no_fallback_is_given_time_it_lacks(monkeypatch):
    monkeypatch.setattr(run_policy, "MOST_GROWTH", -1e12)
    monkeypatch.setattr(run_policy, "FALLBACK_SECONDS", 1e5)
    assert refused(WIGGLE, "would not fit in memory", seconds=1e4).stopped_by == "memory"
