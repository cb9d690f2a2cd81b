"""Unknown functions, on a rod whose source or conductivity is to be found."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

import glt_jax as glt
from glt_jax import d
from glt_jax._src.problems import unknown_function

GRID = np.linspace(0, 1, 41)


def cooling(t):
    """u' = -r(t) u with r = 1 + sin 3t, from 60 values with a noise of 1e-3."""
    u = np.exp(-t - (1 - np.cos(3 * t)) / 3) + np.random.default_rng(0).normal(0, 1e-3, len(t))
    return glt.Problem(
        glt.Box(t=(0, 1)),
        lambda u, p, c: d(u, "t")(p) + c.r(t=p.t) * u(p),
        [glt.Initial(1.0)],
        {"r": glt.UnknownFunction(0.0, t=(0, 1))},
        observations=glt.Observations({"t": t}, {"u": u}),
    )


@pytest.mark.parametrize(
    "how",
    [{}, pytest.param({"model": {"width": 7, "depth": 2}}, marks=pytest.mark.thorough)],
    ids=["patches", "network"],
)
def test_the_band_holds_the_truth_and_widens_where_there_are_no_data(how):
    solution = glt.solve(cooling(np.linspace(0.01, 0.6, 60)), **how)
    found, band = solution.coefficients["r"](t=GRID), solution.uncertainty["r"](t=GRID)
    assert solution.converged
    assert (np.abs(found - 1 - np.sin(3 * GRID)) < 4 * band).all()
    assert band[12] < 0.01 < 0.1 < band[-1]


@pytest.fixture(scope="module")
def wall():
    """k = T on a wall from T = 1 to 2, so T² is linear and the flux is 1.5."""
    x = np.linspace(0.03, 0.97, 30)
    heat = np.sqrt(1 + 3 * x) + np.random.default_rng(0).normal(0, 1e-4, 30)
    flux = {"q": lambda u, p, c: c.k(T=u(p)) * d(u, "x")(p)}
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(lambda q: c.k(T=u(q)) * d(u, "x")(q), "x")(p),
        [glt.Dirichlet("x", lambda p: 1 + p.x)],
        {"k": glt.UnknownFunction(10.0, bounds=(0, None), T=(1, 3))},
        observations=[
            glt.Observations({"x": x}, {"u": heat}),
            glt.Observations({"x": [0.0, 1.0]}, {"q": [1.5, 1.5]}, 1e-3, flux),
        ],
    )
    return problem, glt.solve(problem)


def test_a_material_law_from_temperatures_and_a_flux(wall):
    _, solution = wall
    np.testing.assert_allclose(solution.coefficients["k"](T=1 + GRID), 1 + GRID, rtol=5e-3)
    assert jax.grad(solution.coefficients["k"])(1.5) == pytest.approx(1, abs=0.02)
    titles = [axes.get_title() for axes in solution.plot().axes]
    assert {"u in observations[0]", "k ± 2 standard errors"} <= set(titles)


def test_it_is_saved_whole_and_warns_outside_the_range_that_the_solution_visited(wall, tmp_path):
    problem, solution = wall
    solution.save(tmp_path / "run")
    loaded = glt.load(tmp_path / "run", problem)
    for part in ("coefficients", "uncertainty"):
        np.testing.assert_array_equal(
            *(getattr(s, part)["k"](T=1 + GRID) for s in (loaded, solution))
        )
    with pytest.warns(UserWarning, match="asked at T = 2.5, but the solution only visited 1 to 2"):
        loaded.coefficients["k"](T=[1.5, 2.5])
    other = dataclasses.replace(problem.observations[1], quantities={"q": lambda u, p, c: u(p)})
    changed = dataclasses.replace(problem, observations=[problem.observations[0], other])
    with pytest.raises(ValueError, match=r"the quantity 'q'.* gives other values"):
        glt.solve(changed, workdir=tmp_path / "run")


def test_a_range_that_the_solution_leaves_is_named():
    narrow = {"r": glt.UnknownFunction(1.0, t=(0, 0.5))}
    with pytest.warns(
        UserWarning, match=r"asks 'r' for t from 0 to 1, but its range is \(0, 0.5\)"
    ):
        solution = glt.solve(dataclasses.replace(cooling(GRID[:20]), coefficients=narrow))
    assert not solution.converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p, c: c.r(x=p.t), r"c.r is a function of t: call it with \(t=...\)"),
        (lambda p, c: c.r(p), "takes coordinates, not a point"),
        (lambda p, c: c.r * p.t, "c.r is a function"),
        (lambda p, c: p.t, "No residual uses the Unknown 'r'"),
    ],
)
def test_a_wrong_call_is_named(call, message):
    problem = dataclasses.replace(
        cooling(GRID), residual=lambda u, p, c: d(u, "t")(p) + call(p, c) * u(p)
    )
    with pytest.raises(ValueError, match=message):
        glt.solve(problem)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: glt.UnknownFunction(1.0), "ranges of 1 to 4 inputs"),
        (lambda: glt.UnknownFunction(np.sin, x=(0, 1)), "is a number"),
        (lambda: glt.UnknownFunction(-1, (0, None), x=(0, 1)), "outside its bounds"),
        (lambda: glt.solve(cooling(GRID), optimizer="adam"), "leave out `optimizer`"),
        (lambda: glt.solve(dataclasses.replace(cooling(GRID), observations=[])), "no observations"),
    ],
)
def test_what_cannot_be_learned_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@given(st.floats(-1, 1))
def test_the_series_and_its_derivatives_are_chebyshevs_up_to_the_ends(x):
    function = glt.UnknownFunction(0.0, x=(-1, 1))
    weights = np.cos(np.arange(len(unknown_function.modes(function)))) / 100

    def series(x):
        return unknown_function.features(function, jnp.stack([x])) @ weights

    for order, f in enumerate((series, jax.grad(series), jax.grad(jax.grad(series)))):
        expected = chebyshev.chebval(x, chebyshev.chebder(weights, order))
        assert f(x) == pytest.approx(expected, rel=1e-8, abs=1e-8)
