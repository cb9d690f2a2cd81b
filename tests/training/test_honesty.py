"""What the solver says of its own result: the estimate, the reasons, and the standard errors."""

import json

import hypothesis
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import strategies as st

import glt_jax as glt
from glt_jax import d
from glt_jax._src.forms import compatibility
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.run.settings import Settings

SMALL = {"width": 7, "depth": 2}
X = np.linspace(0, 1, 401)
LINE, SQUARE = glt.Box(x=(0, 1)), glt.Box(x=(0, 1), y=(0, 1))

pytestmark = pytest.mark.filterwarnings("ignore:.*not converged")


def curvature(u, p):
    return sum(d(u, axis, axis)(p) for axis in p._fields)


def cooled_rod(zero, robin):
    """Its solution is zero + cos 3x."""

    def end(u, p, c):
        return d(u, "x")(p) + u(p) - zero - (np.cos(3) - 3 * np.sin(3))

    held = glt.Dirichlet("x", zero + np.cos(3), "upper")
    return glt.Problem(
        LINE,
        lambda u, p, c: curvature(u, p) + 9 * jnp.cos(3 * p.x),
        [glt.Neumann("x", 0.0, "lower"), glt.Condition("x", end, "upper") if robin else held],
    )


@pytest.fixture(scope="module")
def estimate_at_zero():
    return glt.solve(cooled_rod(0.0, False), model=SMALL, steps=12).error_estimate


@pytest.mark.thorough
@hypothesis.settings(max_examples=2)
@hypothesis.given(zero=st.floats(-1e5, 1e5), robin=st.just(False))
@hypothesis.example(zero=288.0, robin=True)
def test_the_estimate_does_not_depend_on_an_offset(estimate_at_zero, zero, robin):
    solution = glt.solve(cooled_rod(zero, robin), model=SMALL, steps=12)
    true = np.std(np.cos(3 * X))
    error = np.sqrt(np.mean((solution(x=X) - zero - np.cos(3 * X)) ** 2)) / true
    assert 0.3 < solution.error_estimate / error < 10
    assert robin or solution.error_estimate == pytest.approx(estimate_at_zero, rel=1e-2)


def test_the_estimate_is_the_worst_fields_and_a_constant_field_does_not_spoil_it():
    def residual(u, p, c):
        return d(u, "x")(p) - jnp.array([1e6, 1e-3 * 9 * jnp.cos(9 * p.x), 0.0])

    start = glt.Initial([0.0, 0.0, 5.0], axis="x")
    problem = glt.Problem(LINE, residual, [start], fields=("large", "small", "constant"))
    solution = glt.solve(problem, model=SMALL, steps=60)
    small = 1e-3 * np.sin(9 * X)
    error = np.sqrt(np.mean((solution(x=X)[:, 1] - small) ** 2)) / small.std()
    assert solution.converged
    assert error / 3 < solution.error_estimate < 1e-3


def test_the_estimate_is_over_the_physical_volume():
    stretched = glt.Mapped(glt.Box(s=(0, 1)), lambda q: {"x": q.s**8})
    problem = glt.Problem(stretched, lambda u, p, c: u(p) - jnp.sin(6 * p.x))
    solution = glt.solve(problem, model=SMALL, steps=8, sampler={"warp": False})
    error = np.sqrt(np.mean((solution(x=X) - np.sin(6 * X)) ** 2)) / np.sin(6 * X).std()
    assert 0.6 < solution.error_estimate / error < 2


def floor_of(*parts):
    setup = NetworkSetup(glt.Problem(*parts), Settings())
    state = setup.first_state(0)
    return compatibility.defect(setup.ansatz, state.scales, state.unknowns)[0]


@pytest.mark.parametrize(
    "parts",
    [
        (LINE, lambda u, p, c: d(u, "x")(p) - 1, [glt.Dirichlet("x")]),
        (LINE, lambda u, p, c: curvature(u, p), [glt.Dirichlet("x", 0.0), glt.Dirichlet("x", 1.0)]),
        (LINE, lambda u, p, c: curvature(u, p) + 1, [glt.Periodic("x")]),
    ],
    ids=["overdetermined", "two values", "periodic source"],
)
def test_a_contradiction_is_proven(parts):
    assert floor_of(*parts) > 0.05


@pytest.mark.parametrize(
    "parts",
    [
        (LINE, lambda u, p, c: d(u, "x")(p) - 1e-6 * curvature(u, p) - 1, [glt.Dirichlet("x")]),
        (LINE, lambda u, p, c: curvature(u, p) - 1e-4 * u(p) + 1, [glt.Periodic("x")]),
        (LINE, lambda u, p, c: curvature(u, p) + jnp.cos(np.pi * p.x), [glt.Neumann("x")]),
        (LINE, lambda u, p, c: curvature(u, p) + 1 - jnp.maximum(u(p) - 9, 0), [glt.Neumann("x")]),
        (
            SQUARE,
            lambda u, p, c: curvature(u, p),
            [glt.Dirichlet("x", 0.0), glt.Dirichlet("y", 1.0)],
        ),
    ],
    ids=["thin layer", "weak decay", "balanced source", "thermostat", "jump at a corner"],
)
def test_a_problem_that_has_a_solution_is_not_blamed(parts):
    assert floor_of(*parts) < 1e-6


def test_a_hard_problem_is_told_what_was_seen_and_where():
    def residual(u, p, c):
        return u(p) - jnp.sin(400 * p.x) * jnp.exp(-((p.x - 0.75) ** 2) / 1e-3)

    with pytest.warns(UserWarning, match=r"largest in equation, near x=0\.7") as caught:
        glt.solve(glt.Problem(LINE, residual), model={"width": 3, "depth": 1})
    assert "contradict" not in str(caught[0].message)
    assert "seconds" not in str(caught[0].message)  # No time would help so small a network.


@pytest.mark.thorough
def test_an_unknown_has_no_standard_error_until_the_run_has_converged(tmp_path):
    t = np.linspace(0, 1, 30)
    problem = glt.Problem(
        glt.Box(t=(0, 1)),
        lambda u, p, c: d(u, "t", "t")(p) + c.k * u(p),
        [glt.Initial(1.0, velocity=0.0)],
        {"k": glt.Unknown(1.0)},
        observations=glt.Observations({"t": t}, {"u": np.cos(12 * t)}),
    )
    solution = glt.solve(problem, model=SMALL, steps=3, workdir=tmp_path)
    assert not solution.converged
    assert solution.uncertainty == glt.load(tmp_path, problem).uncertainty == {"k": np.inf}
    assert "±" not in repr(solution)
    (saved,) = json.loads((tmp_path / "result.json").read_text("utf-8"))["seeds"]
    assert saved["uncertainty"] == {"k": None}
