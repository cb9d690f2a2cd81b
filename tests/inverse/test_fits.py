"""Fits on patches, against SciPy's fits of the solutions' formulas."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import curve_fit

import glt_jax as glt
from glt_jax import d
from glt_jax._src.adapt import choice
from glt_jax._src.forms import data_terms
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.solvers import goodness

T = np.linspace(0.05, 3, 60)
NOISE = np.random.default_rng(0).normal(size=(2, 60))


def spring(observations, stiffness=lambda c: c.k, **coefficients):
    return glt.Problem(
        glt.Box(t=(0, 3)),
        lambda u, p, c: d(u, "t", "t")(p) + stiffness(c) * u(p),
        [glt.Initial(1.0, velocity=0.0)],
        coefficients or {"k": glt.Unknown(0.0)},
        observations=observations,
    )


def positions(stiffness, noise=0.01, told=None):
    return glt.Observations({"t": T}, {"u": np.cos(stiffness**0.5 * T) + noise * NOISE[0]}, told)


def test_two_sets_with_their_own_noise_give_the_weighted_fit_from_far_away():
    def formula(t, k):
        return np.r_[np.cos(k**0.5 * t), -(k**0.5) * np.sin(k**0.5 * t)]

    sigma = np.repeat([0.1, 0.02], 60)
    values = formula(T, 100) + sigma * NOISE.ravel()
    speed = {"v": lambda u, p, c: d(u, "t")(p)}
    sets = [
        glt.Observations({"t": T}, {"u": values[:60]}, 0.1),
        glt.Observations({"t": T}, {"v": values[60:]}, 0.02, speed),
    ]
    solution = glt.solve(spring(sets), method="patches")
    (k,), [[variance]] = curve_fit(formula, T, values, [100], sigma, absolute_sigma=True)
    assert solution.converged
    assert solution.coefficients["k"] == pytest.approx(k, abs=0.02 * variance**0.5)
    assert solution.uncertainty["k"] == pytest.approx(variance**0.5, rel=1e-2)
    expected = -T * np.sin(k**0.5 * T) / (2 * k**0.5)
    np.testing.assert_allclose(solution.sensitivity("k")(t=T), expected, atol=1e-5)


def test_exact_data_give_many_digits_and_a_stopped_fit_resumes_to_the_bit(tmp_path):
    problem, calls = spring(positions(9.0, noise=0)), iter(range(1000))
    whole = glt.solve(problem)
    assert whole.coefficients["k"] == pytest.approx(9, rel=1e-6)

    def interrupt(_):
        if next(calls) == 15:
            raise KeyError

    with pytest.raises(KeyError):
        glt.solve(problem, workdir=tmp_path, callback=interrupt)
    assert glt.solve(problem, workdir=tmp_path).coefficients == whole.coefficients


def test_a_trap_in_a_steady_problem_is_left_by_another_start():
    x = T / 3
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x", "x")(p) + c.k * u(p),
        [glt.Dirichlet("x", lambda p: p.x)],
        {"k": glt.Unknown(1.0)},
        observations=glt.Observations({"x": x}, {"u": np.sin(5 * x) / np.sin(5) + NOISE[0] / 100}),
    )
    solution = glt.solve(problem, method="patches")
    assert solution.converged
    assert solution.coefficients["k"] == pytest.approx(25, rel=1e-2)


def test_unknowns_that_the_data_cannot_tell_apart_are_named():
    unknowns = {"a": glt.Unknown(1.0), "b": glt.Unknown(50.0, (0, None))}
    with pytest.warns(UserWarning, match="cannot tell 'a' and 'b' apart"):
        solution = glt.solve(spring(positions(9.0), lambda c: c.a * c.b, **unknowns))
    assert solution.coefficients["a"] * solution.coefficients["b"] == pytest.approx(9, rel=1e-2)
    assert not solution.converged
    assert np.isnan(solution.covariance["a"]["b"])


def test_a_bound_holds_and_the_misfit_that_it_leaves_is_named():
    problem = spring(positions(9.0, told=0.01), k=glt.Unknown(1.0, (None, 8.5)))
    with pytest.warns(UserWarning, match="upper bound|does not fit 'u' at the stated") as caught:
        solution = glt.solve(problem, method="patches")
    assert (solution.coefficients["k"], solution.converged, len(caught)) == (8.5, False, 2)


def test_a_value_of_a_piecewise_is_found_from_a_flux():
    flux = {"q": lambda u, p, c: c.k * d(u, "x")(p)}
    problem = glt.Problem(
        glt.Box(x=(0, 2)),
        lambda u, p, c: d(lambda q: c.k * d(u, "x")(q), "x")(p),
        [glt.Dirichlet("x", lambda p: p.x / 2)],
        {"k": glt.Piecewise(1.0, {glt.Box(x=(1, 2)): glt.Unknown(1.0)})},
        observations=glt.Observations({"x": [0.5, 1.5]}, {"q": [0.8, 0.8]}, 1e-3, flux),
    )
    solution = glt.solve(problem)
    # The flux is k / (1 + k), and so is u at the joint.
    assert solution.uncertainty["k[0]"] == pytest.approx(1e-3 * 25 / 2**0.5, rel=1e-3)
    assert solution.sensitivity("k[0]")(x=1.0) == pytest.approx(1 / 25, rel=1e-5)
    assert solution.sensitivity("k[default]")(x=1.0) == pytest.approx(-4 / 25, rel=1e-5)


def test_patches_say_that_a_condition_is_missing():
    problem = dataclasses.replace(spring(positions(9.0), k=glt.Unknown(5.0)), conditions=[])
    with pytest.warns(UserWarning, match="need conditions that determine the solution"):
        assert not glt.solve(problem, method="patches").converged


@pytest.mark.parametrize(
    ("misfit", "told", "grave"),
    [
        (0.01 * NOISE[0], None, []),
        (0.01 * NOISE[0], 0.01, []),
        (0.018 * NOISE[0], 0.01, [False]),
        (0.05 * NOISE[0], 0.01, [True]),
        (0.05 * np.sin(2 * T) + 0.01 * NOISE[0], None, [True]),
        (0.2 * np.sin(35 * T) + 0.05 * NOISE[0], None, [True]),  # Neighbours do not share it.
        (0.01 * np.sin(35 * T), None, []),  # An instrument's hum.
        (1.2 * NOISE[0], None, [True]),  # Above the data's spread.
        (0.8 * NOISE[0], None, [True]),  # As large as it.
        (0.8 * NOISE[0], 0.8, []),
    ],
)
def test_a_misfit_is_held_against_the_noise_or_its_neighbours(misfit, told, grave):
    problem = spring(positions(9.0, told=told))
    data = data_terms.Measurements(T[:, None], problem.observations.values["u"][:, None])
    assert [each[1] for each in goodness.complaints(problem, data, misfit[:, None], 1e-8)] == grave


@pytest.mark.parametrize(
    ("quantities", "message"),
    [
        ({"v": lambda u, p, c: jnp.log(-1 - p.t) * u(p)}, "The quantity 'v' is NaN .* at t=0.05"),
        ({"v": lambda u, p, c: [u(p), u(p)]}, "has 2 entries, but must be one number"),
        ({"v": lambda u: u}, r"must be a function of \(u, p, c\)"),
        ({"w": lambda u, p, c: u(p)}, "A quantity has no data"),
        (None, "give its formula in `quantities`"),
    ],
)
def test_a_bad_quantity_is_named(quantities, message):
    with pytest.raises(ValueError, match=message):
        glt.solve(spring(glt.Observations({"t": T}, {"v": T}, quantities=quantities)))


def test_a_quantity_is_read_from_a_file(tmp_path):
    (path := tmp_path / "gauge.csv").write_text("t,Speed\n0.5,-2.9\n")
    speed, problem = {"v": lambda u, p, c: d(u, "t")(p)}, spring(None)
    read = glt.read_observations(path, problem, {"v": "Speed"}, quantities=speed)
    assert (read.values["v"].tolist(), dict(read.quantities)) == ([-2.9], speed)
    path.write_text("t,u\n0.5,0.1\n")
    with pytest.raises(ValueError, match="no column for the quantity 'v'"):
        glt.read_observations(path, problem, quantities=speed)


@pytest.mark.parametrize(
    ("conditions", "fields", "on_patches"),
    [
        ([glt.Dirichlet("x")], ("u",), True),
        ([glt.Dirichlet("x", side="lower")], ("u",), False),
        ([glt.Dirichlet("x")], ("u", "source"), False),
    ],
    ids=["whole", "a bare end", "a field with no equation"],
)
def test_data_that_stand_in_for_a_law_go_straight_to_the_network(conditions, fields, on_patches):
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x", "x")(p)[0] + c.k * u(p)[-1],
        conditions,
        {"k": glt.Unknown(1.0)},
        fields,
        glt.Observations({"x": T / 3}, {"u": T}),
    )
    assert choice.takes_patches(Formulation(problem), Settings(), Plugins()) == on_patches
