"""Patches against independent answers. Each also holds the estimate to the true error."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import erfc
from scipy.integrate import solve_ivp

import glt_jax as glt
from glt_jax import d

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def laplacian(u, p, c=None):
    return d(u, "x", "x")(p) + d(u, "y", "y")(p)


def solved(problem, exact, tolerance, **options):
    solution = glt.solve(problem, method="patches", tolerance=tolerance, **options)
    domain, box = problem.domain, problem.domain.box
    x = np.random.default_rng(0).uniform(box.lower, box.upper, (4000, len(box.axes)))
    x = x[domain.contains(**dict(zip(box.axes, x.T, strict=True)))]
    true = np.asarray(jax.jit(jax.vmap(lambda y: exact(domain.point(y))))(x))
    found = solution(**dict(zip(box.axes, x.T, strict=True)))
    error = np.max(
        np.linalg.norm(found - true, axis=0) / np.linalg.norm(true - true.mean(0), axis=0)
    )
    assert solution.converged
    assert solution.stopped_by == "tolerance"
    assert error < 2 * tolerance
    assert error < 5 * solution.error_estimate + 1e-13
    return solution


def test_a_reentrant_corner_that_no_first_cell_ends_at():
    def exact(p):
        x, y = p.x - 0.13, p.y + 0.21
        return jnp.hypot(x, y) ** (2 / 3) * jnp.sin(jnp.pi / 2 + 2 * jnp.arctan2(-x - y, y - x) / 3)

    room = (glt.Box(x=(-1, 1), y=(-1, 1)) - glt.Box(x=(0.13, 2), y=(-2, -0.21))).named("walls")
    solved(glt.Problem(room, laplacian, [glt.Dirichlet("walls", exact)]), exact, 1e-6)


@pytest.mark.parametrize("radius", [0.5 - 1e-9, 1e-3])
def test_slivers_beside_a_hole_and_a_tiny_hole_in_kelvin(radius):
    def exact(p):
        return 288 + jnp.log(p.x**2 + p.y**2)

    plate = glt.Box(x=(-1, 1), y=(-1, 1)).named("edge") - glt.Ball(radius, x=0, y=0).named("hole")
    conditions = [glt.Dirichlet("edge", exact), glt.Neumann("hole", -2 / radius)]
    solution = solved(glt.Problem(plate, laplacian, conditions), exact, 1e-6)
    flux = solution.integral(lambda u, p, c: d(u, "x")(p) * p.x, over="x")
    assert flux == pytest.approx(2 * np.pi, rel=1e-5)


def test_a_wall_heated_at_once():
    def exact(p):
        return erfc(p.x / jnp.sqrt(0.4 * p.t + 1e-300))

    def heat(u, p, c):
        return d(u, "t")(p) - 0.1 * d(u, "x", "x")(p)

    conditions = [glt.Initial(0.0), glt.Dirichlet("x", exact)]
    with pytest.warns(UserWarning, match="disagree at the corner"):
        solved(glt.Problem(glt.Box(x=(0, 1), t=(0, 1)), heat, conditions), exact, 1e-5)


@pytest.mark.parametrize("sampler", ["lattice", "sobol"])
def test_a_soliton_that_crosses_a_periodic_end(sampler):
    def exact(p):
        return 2 / jnp.cosh((p.x - 4 * p.t + 12) % 24 - 12) ** 2

    def kdv(u, p, c):
        return d(u, "t")(p) + 6 * u(p) * d(u, "x")(p) + d(u, "x", "x", "x")(p)

    problem = glt.Problem(
        glt.Box(x=(-22, 2), t=(0, 1)), kdv, [glt.Initial(exact), glt.Periodic("x")]
    )
    solved(problem, exact, 1e-6, sampler=sampler)


def test_stiff_chemistry_over_eleven_decades_of_time():
    def rates(y):
        fast, slow = 3e7 * y[1] ** 2, 0.04 * y[0] - 1e4 * y[1] * y[2]
        return [-slow, slow - fast, fast]

    problem = glt.Problem(
        glt.Box(t=(0, 1e5)),
        lambda u, p, c: d(u, "t")(p) - jnp.stack(rates(u(p))),
        [glt.Initial([1.0, 0.0, 0.0])],
        fields=("a", "b", "c"),
    )
    solution, t = glt.solve(problem), np.geomspace(1, 1e5, 11)
    true = solve_ivp(lambda _, y: rates(y), (0, 1e5), [1, 0, 0], "Radau", t, rtol=1e-10, atol=1e-16)
    assert solution.converged
    np.testing.assert_allclose(solution(t=t), true.y.T, rtol=1e-4)


@pytest.mark.parametrize("contrast", [1e-6, 1e6])
def test_a_round_inclusion(contrast):
    def exact(p):
        share = (1 - contrast) / (1 + contrast)
        return p.x * (1 + share * jnp.minimum(1, 0.16 / (p.x**2 + p.y**2)))

    def conduction(u, p, c):
        return sum(d(lambda q, a=a: c.k * d(u, a)(q), a)(p) for a in "xy")

    plate = glt.Box(x=(-1, 1.3), y=(-0.8, 1)).named("edge")
    materials = {"k": glt.Piecewise(1.0, {glt.Ball(0.4, x=0, y=0): contrast})}
    solved(glt.Problem(plate, conduction, [glt.Dirichlet("edge", exact)], materials), exact, 1e-6)


def test_a_clamped_plate_of_fourth_order():
    def exact(p):
        return (jnp.sin(jnp.pi * p.x) * jnp.sin(jnp.pi * p.y)) ** 2

    def bending(u, p):
        return laplacian(lambda q: laplacian(u, q), p)

    conditions = [kind(axis, 0.0) for kind in (glt.Dirichlet, glt.Neumann) for axis in "xy"]
    square = glt.Box(x=(0, 1), y=(0, 1))
    problem = glt.Problem(square, lambda u, p, c: bending(u, p) - bending(exact, p), conditions)
    solved(problem, exact, 1e-8)


@pytest.mark.thorough
def test_three_axes_with_walls_that_the_network_would_build_in():
    def exact(p):
        return jnp.sin(p.x) * jnp.sin(p.y) * jnp.exp(-2 * p.t)

    problem = glt.Problem(
        glt.Box(x=(0, jnp.pi), y=(0, jnp.pi), t=(0, 0.3)),
        lambda u, p, c: d(u, "t")(p) - laplacian(u, p),
        [glt.Initial(exact), glt.Dirichlet("x"), glt.Dirichlet("y")],
    )
    solved(problem, exact, 1e-5)


def test_unknowns_and_their_standard_errors_are_those_of_a_fit_of_the_formula():
    t = np.linspace(0.05, 2, 40)
    values = np.exp(-1.5 * t) + 0.01 * np.random.default_rng(0).normal(size=len(t))
    problem = glt.Problem(
        glt.Box(t=(0, 2)),
        lambda u, p, c: d(u, "t")(p) + c.k * u(p),
        [glt.Initial(1.0)],
        {"k": glt.Unknown(0.1)},
        observations=glt.Observations({"t": t}, {"u": values}, noise=0.01),
    )
    solution = glt.solve(problem, method="patches")
    k = solution.coefficients["k"]
    partials = t * np.exp(-k * t)
    assert partials @ (values - np.exp(-k * t)) / (partials @ partials) == pytest.approx(
        0, abs=1e-5
    )
    assert solution.uncertainty["k"] == pytest.approx(0.01 / np.linalg.norm(partials), rel=1e-2)
    assert solution.converged


def test_little_flux_is_lost_at_the_corners_of_a_good_conductor():
    def conduction(u, p, c):
        return sum(d(lambda q, axis=axis: c.k * d(u, axis)(q), axis)(p) for axis in "xy")

    quarter = glt.Problem(
        glt.Box(x=(0, 1), y=(0, 1)),
        conduction,
        [glt.Dirichlet("x", lambda p: p.x), glt.Neumann("y")],
        {"k": glt.Piecewise(1.0, {glt.Box(x=(0.25, 0.75), y=(0.25, 0.75)): 200.0})},
    )
    solution = glt.solve(quarter, tolerance=1e-3)
    flux = solution.integral(lambda u, p, c: d(u, "x")(p), x=0.1)
    # Obnosov's formula for squares that fill a quarter of the plane.
    assert flux == pytest.approx(((1 + 3 * 200) / (3 + 200)) ** 0.5, rel=1e-3)


def test_a_chain_of_thirty_decays_follows_poissons_law():
    def equation(u, p, c):
        return d(u, "t")(p) + u(p) - jnp.pad(u(p)[:-1], (1, 0))

    fields = tuple(f"u{k}" for k in range(30))
    problem = glt.Problem(glt.Box(t=(0, 10)), equation, [glt.Initial(np.eye(30)[0])], fields=fields)
    solution = glt.solve(problem)
    t = np.linspace(0, 10, 201)
    exact = np.cumprod(np.c_[np.exp(-t), t[:, None] / np.arange(1, 30)], axis=1)
    assert solution.converged
    assert (np.abs(solution(t=t) - exact) < 1e-6 * exact.max(axis=0)).all()
