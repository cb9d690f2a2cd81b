"""Solving on shapes and with several materials, against known answers."""

import json

import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d

pytestmark = pytest.mark.thorough

SMALL, MEDIUM = {"width": 7, "depth": 2}, {"width": 10, "depth": 2}
X = np.linspace(0, 1, 101)


def laplace(u, p, c):
    return d(u, "x", "x")(p) + d(u, "y", "y")(p)


def conduction(u, p, c):
    return sum(d(lambda q, axis=axis: c.k * d(u, axis)(q), axis)(p) for axis in p._fields)


def outflow(u, p, c, n):
    return n.x * d(u, "x")(p) + n.y * d(u, "y")(p)


def plate_with_a_hole(radius=0.5):
    """Its solution is log r + x."""
    plate = glt.Polygon(x=[-1, 1, 1, -1], y=[-1, -1, 1.3, 1]).named("rim")
    return glt.Problem(
        plate - glt.Ball(radius, x=0, y=0).named("hole"),
        laplace,
        [
            glt.Dirichlet("rim", lambda p: jnp.log(jnp.hypot(p.x, p.y)) + p.x),
            glt.Neumann("hole", lambda p, c: -(1 + p.x) / c.radius, where=lambda p: p.y > 0),
            glt.Condition(
                "hole",
                lambda u, p, c, n: outflow(u, p, c, n) - n.x + 1 / c.radius,
                where=lambda p: p.y <= 0,
            ),
        ],
        {"radius": radius},
    )


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plate")
    arguments = {"model": {"width": 10, "depth": 3}, "steps": 80, "workdir": folder / "run"}
    return glt.solve(plate_with_a_hole(), **arguments), folder


def test_a_plate_with_a_hole_its_flux_and_its_area(plate):
    solution, _ = plate
    x, y = 0.7 * np.cos(6 * X), 0.7 * np.sin(6 * X)
    np.testing.assert_allclose(solution(x=x, y=y), np.log(0.7) + x, atol=2e-4)
    assert solution.integral(outflow, over="hole") == pytest.approx(-2 * np.pi, rel=1e-4)
    assert solution.integral(lambda u, p, c: 1.0) == pytest.approx(4.3 - np.pi / 4, rel=1e-8)
    with pytest.warns(UserWarning, match="outside the domain"):
        solution(x=0.1, y=0.1)


def test_a_run_folder_knows_its_shape(plate, glt_command):
    solution, folder = plate
    moved = glt.Polygon(x=[-1, 1, 1, -1], y=[-1, -1, 1.3, 0.9]).named("rim")
    problem = plate_with_a_hole()
    other = glt.Problem(
        moved - glt.Ball(0.5, x=0, y=0).named("hole"), laplace, problem.conditions, {"radius": 0.5}
    )
    with pytest.raises(ValueError, match=r"another problem.*shape"):
        glt.load(folder / "run", other)
    assert glt.load(folder / "run", problem).loss == solution.loss
    done = glt_command(folder, "export", "--workdir=run", "--output=plate.npz")
    assert done.returncode == 0, done.stderr
    with np.load(folder / "plate.npz") as table:
        radii = np.hypot(table["x"], table["y"])
        assert radii.min() == pytest.approx(0.5)
        np.testing.assert_allclose(table["u"], np.log(radii) + table["x"], atol=1e-3)


TWO_LEVELS = pytest.mark.xfail(
    strict=True, reason="One network cannot hold both parts of a good conductor flat enough."
)


@pytest.mark.parametrize(
    ("contrast", "model"),
    [
        *((contrast, None) for contrast in (20.0, 1e6, 1e-6)),
        *((contrast, SMALL) for contrast in (20.0, 1e6)),
        pytest.param(1e-6, SMALL, marks=TWO_LEVELS),
    ],
)
def test_a_layer_between_two_others(contrast, model):
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        conduction,
        [glt.Dirichlet("x", lambda p: 288 + p.x)],
        {"k": glt.Piecewise(1.0, {glt.Box(x=(0.3, 0.5)): contrast})},
    )
    solution = glt.solve(problem, model=model)
    resistance = X + (np.clip(X, 0.3, 0.5) - 0.3) * (1 / contrast - 1)
    np.testing.assert_allclose(solution(x=X), 288 + resistance / resistance[-1], atol=1e-5, rtol=0)
    flux = solution.integral(lambda u, p, c: c.k * d(u, "x")(p))
    assert flux == pytest.approx(1 / resistance[-1], rel=1e-3)


def test_the_conductivity_of_a_material_from_data_and_a_value_at_a_point(tmp_path):
    exact = np.minimum(X, 0.4 + (X - 0.4) / 5)
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        conduction,
        [glt.Neumann("x", -1.0, side="lower"), glt.At(lambda u, p, c: u(p) - 0.2, x=0.2)],
        {"k": glt.Piecewise(1.0, {glt.Box(x=(0.4, 2)): glt.Unknown(2.0)})},
        observations=glt.Observations({"x": X[60::10]}, {"u": exact[60::10]}),
    )
    solution = glt.solve(problem, model=SMALL, workdir=tmp_path)
    assert [*solution.coefficients["k"].values.values()] == pytest.approx([5], rel=1e-4)
    (seed,) = json.loads((tmp_path / "result.json").read_text("utf-8"))["seeds"]
    assert seed["coefficients"]["k"]["values"] == pytest.approx([5], rel=1e-4)
    assert "k[0] = 5" in repr(solution)
    np.testing.assert_array_equal(glt.load(tmp_path, problem)(x=X), solution(x=X))


def test_a_disc_in_time_and_its_heat_at_the_end():
    def exact(p):
        return p.x**2 + p.y**2 + 4 * p.t

    problem = glt.Problem(
        glt.Ball(1.0, x=0, y=0).named("wall") * glt.Box(t=(0, 0.5)),
        lambda u, p, c: d(u, "t")(p) - laplace(u, p, c),
        [glt.Initial(exact), glt.Neumann("wall", 2.0)],
    )
    solution = glt.solve(problem, model=MEDIUM, steps=30)
    assert solution.integral(lambda u, p, c: u(p), t=0.5) == pytest.approx(2.5 * np.pi, rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*unchecked")
@pytest.mark.parametrize(
    ("optimizer", "sampler", "steps"),
    [
        ({"name": "adam", "learning_rate": 0.02}, "sobol", 1500),
        ("lbfgs", "grid", 200),
        ("cpinn", "lhs", 1600),
    ],
    ids=["adam", "lbfgs", "cpinn"],
)
def test_other_optimizers_and_samplers_on_a_periodic_cell(optimizer, sampler, steps):
    cell = glt.Box(x=(0, 2), y=(0, 1)) - glt.Ball(0.2, x=1, y=0.5).named("pin")
    problem = glt.Problem(
        cell,
        laplace,
        [glt.Periodic("x"), glt.Dirichlet("y", lambda p: p.y), glt.Dirichlet("pin", lambda p: p.y)],
    )
    brief = {"steps": steps, "estimate": False, "tolerance": 0, "model": {"width": 6, "depth": 1}}
    solution = glt.solve(problem, optimizer=optimizer, sampler={"name": sampler, "n": 64}, **brief)
    np.testing.assert_allclose(solution(x=2.4, y=X), X, atol=1e-2)
