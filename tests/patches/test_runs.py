"""Choosing patches, trusting them, stopping and resuming them, and using their solution."""

import dataclasses
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.adapt import policy

X = np.linspace(0, 1, 41)
LINE = glt.Box(x=(0, 1))


def exact(x, t):
    return 1 / (1 + np.exp(40 * (x - 0.5 * t - 0.25)))


def front(p):
    return 1 / (1 + jnp.exp(40 * (p.x - 0.5 * p.t - 0.25)))


FRONT = glt.Problem(
    glt.Box(x=(0, 1), t=(0, 1)),
    lambda u, p, c: d(u, "t")(p) + u(p) * d(u, "x")(p) - d(u, "x", "x")(p) / 80,
    [glt.Initial(front), glt.Dirichlet("x", front)],
)


def curvature(u, p, c=None):
    return d(u, "x", "x")(p)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    with jax.enable_x64(False):
        return glt.solve(FRONT, seeds=2, tolerance=1e-5, workdir=folder), folder


def test_auto_takes_patches_and_the_solution_does_all_that_a_networks_does(whole, tmp_path):
    solution, folder = whole
    seeds = json.loads((folder / "result.json").read_text("utf-8"))["seeds"]
    assert all(seed["patches"] > 1 and seed["converged"] for seed in seeds)
    assert seeds[0]["loss"] != seeds[1]["loss"]
    true, point = exact(X, 0.7), FRONT.domain.point([0.6, 0.7])
    np.testing.assert_allclose(solution(x=X, t=0.7), true, atol=2e-5)
    np.testing.assert_allclose(solution.d("x")(x=X, t=0.7), -40 * true * (1 - true), atol=1e-2)
    assert jax.jit(d(solution.function, "x"))(point) == pytest.approx(solution.d("x")(x=0.6, t=0.7))
    assert solution.integral(lambda u, p, c: u(p), t=0.5) == pytest.approx(0.5, abs=1e-5)
    np.testing.assert_array_equal(glt.load(folder, FRONT)(x=X, t=0.7), solution(x=X, t=0.7))
    assert solution.history["step"][-1] <= solution.steps
    assert len(solution.plot().axes) >= 3
    solution.export(tmp_path / "front.npz")
    saved = np.load(tmp_path / "front.npz")
    np.testing.assert_allclose(saved["u"], exact(saved["x"], saved["t"]), atol=1e-4)


def test_its_function_can_be_traced_in_one_precision_after_the_other(whole):
    for double in (True, False):
        with jax.enable_x64(double):
            value = jax.jit(lambda p: whole[0].function(p))(FRONT.domain.point([0.6, 0.7]))
        assert value == pytest.approx(exact(0.6, 0.7), abs=1e-4)


def test_a_run_that_is_stopped_half_way_says_so_and_then_ends_as_if_it_never_was(whole, tmp_path):
    options = {"tolerance": 1e-5, "workdir": tmp_path}
    with pytest.warns(UserWarning, match="From t = .* on, it is not solved"):
        half = glt.solve(FRONT, **options, callback=lambda so_far: so_far.steps > 25)
    assert not half.converged
    assert np.abs(half(x=X, t=1.0) - 0.5).max() < 0.6
    resumed, never_stopped = glt.solve(FRONT, **options), whole[0].seeds[0]
    assert resumed.steps == never_stopped.steps
    np.testing.assert_array_equal(resumed(x=X, t=0.9), never_stopped(x=X, t=0.9))


@pytest.mark.parametrize(
    ("residual", "conditions", "words"),
    [
        (curvature, [glt.Dirichlet("x", 1.0, "lower")], "a condition may be missing"),
        (lambda u, p, c: curvature(u, p) - 1, [glt.Neumann("x", 0.0)], "not converged"),
        (
            curvature,
            [glt.Dirichlet("x", lambda p: p.x), glt.Neumann("x", 3.0, "upper")],
            "not conv",
        ),
        (lambda u, p, c: curvature(u, p) + 4 * jnp.exp(u(p)), [glt.Dirichlet("x")], "no solution"),
        (lambda u, p, c: curvature(u, p) + np.pi**2 * u(p) - 1, [glt.Dirichlet("x")], "not conv"),
    ],
    ids=["missing", "unbalanced", "one too many", "past its fold", "resonant"],
)
def test_a_problem_without_one_solution_is_not_called_converged(residual, conditions, words):
    with pytest.warns(UserWarning) as caught:
        solution = glt.solve(glt.Problem(LINE, residual, conditions), method="patches")
    assert not solution.converged
    assert any(words in str(warning.message) for warning in caught)


@pytest.mark.parametrize("method", ["patches", pytest.param("network", marks=pytest.mark.thorough)])
def test_a_level_that_nothing_fixes_is_named_and_has_a_mean_of_zero(method):
    problem = glt.Problem(LINE, lambda u, p, c: curvature(u, p) - 2, [glt.Neumann("x", 1.0)])
    with pytest.warns(UserWarning, match="Nothing fixes the level of 'u'.*mean zero"):
        solution = glt.solve(problem, method=method)
    assert solution.converged
    np.testing.assert_allclose(solution(x=X), (X - 0.5) ** 2 - 1 / 12, atol=1e-4)


def test_refinement_stops_before_memory_runs_out(monkeypatch):
    monkeypatch.setattr(policy, "MEMORY", 1e5)
    problem = glt.Problem(LINE, lambda u, p, c: u(p) - jnp.sin(900 * p.x))
    with pytest.warns(UserWarning, match="would not fit in memory"):
        assert glt.solve(problem, method="patches").stopped_by == "memory"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "patch"}, "Did you mean 'patches'"),
        ({"model": {"width": 4}}, "leave out `model`"),
        ({"optimizer": "adam"}, "leave out `optimizer`"),
        ({"sampler": {"n": 100}}, "give only its name"),
        ({"precision": "float32"}, "leave out `precision`"),
    ],
)
def test_what_patches_cannot_take_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        glt.solve(FRONT, **{"method": "patches"} | options)


def test_a_residual_that_looks_where_the_solution_says_is_named():
    nested = dataclasses.replace(FRONT, residual=lambda u, p, c: u(p) - u(p._replace(t=u(p))))
    with pytest.raises(ValueError, match="not known beforehand"):
        glt.solve(nested, method="patches")


def test_with_auto_the_network_takes_over_from_patches_that_fail(tmp_path, monkeypatch):
    monkeypatch.setattr(policy, "MOST_FACTORS", 1)
    monkeypatch.setattr(policy, "MOST_UNSETTLED", 1)
    monkeypatch.setattr(policy, "MOST_VISCOSITY", 1)
    problem = glt.Problem(LINE, lambda u, p, c: jnp.sinh(u(p)) - jnp.sinh(5 * p.x))
    with pytest.warns(UserWarning, match="not converged"):
        glt.solve(problem, method="patches")
    solution = glt.solve(problem, tolerance=1e-4, workdir=tmp_path)
    assert solution.converged
    assert "patches" not in json.loads((tmp_path / "result.json").read_text("utf-8"))["seeds"][0]
    np.testing.assert_allclose(glt.load(tmp_path, problem)(x=X), 5 * X, atol=1e-3)


@pytest.mark.thorough
def test_a_march_in_three_axes_has_a_rough_answer_for_all_time_before_a_fine_one():
    def mode(x, y, t, xp=np):
        return xp.exp(-t) * xp.sin(x) * xp.cos(y)

    problem = glt.Problem(
        glt.Box(x=(0, 3), y=(0, 3), t=(0, 4)),
        lambda u, p, c: 2 * d(u, "t")(p) - d(u, "x", "x")(p) - d(u, "y", "y")(p),
        [
            glt.Initial(lambda p: mode(*p, jnp)),
            *(glt.Dirichlet(axis, lambda p: mode(*p, jnp)) for axis in "xy"),
        ],
    )
    gaps = []

    def watch(so_far):
        gaps.append(np.abs(so_far(x=3 * X, y=1.0, t=4.0) - mode(3 * X, 1.0, 4.0)).max())

    solution = glt.solve(problem, tolerance=1e-5, callback=watch)
    assert solution.stopped_by == "tolerance"
    assert np.abs(solution(x=3 * X, y=1.0, t=4.0) - mode(3 * X, 1.0, 4.0)).max() < 1e-5
    assert np.mean(np.less(gaps, 1e-2)) > 0.3
