"""The solver without tuning: units, hard problems, and an honest word on the error."""

import dataclasses
import time

import hypothesis
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import strategies as st

import glt_jax as glt
from glt_jax import d
from glt_jax._src.api import running
from glt_jax._src.common import compiling
from glt_jax._src.network.training import actions, outcome, transitions
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.network.training.solver import NetworkSolver
from glt_jax._src.run import settings
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.solver import iterate

pytestmark = pytest.mark.thorough

SMALL = {"width": 7, "depth": 2}
X = np.linspace(0, 1, 201)


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def fin_error(metre=1.0, degree=1.0, zero=0.0, factor=1.0):
    """A cooling fin, held hot at its base and losing heat at its tip, in the given units."""
    length, m, h = 0.1 * metre, 30 / metre, 20 / metre
    problem = glt.Problem(
        glt.Box(x=(0, length)),
        lambda u, p, c: factor * (d(u, "x", "x")(p) - m**2 * (u(p) - zero)),
        [
            glt.Dirichlet("x", zero + 80 * degree, side="lower"),
            glt.Condition("x", lambda u, p, c: d(u, "x")(p) + h * (u(p) - zero), side="upper"),
        ],
    )
    shape = np.cosh(3 * (1 - X)) + 2 / 3 * np.sinh(3 * (1 - X))
    found = glt.solve(problem, model=SMALL)(x=length * X)
    return error((found - zero) / degree, 80 * shape / shape[0])


@pytest.fixture(scope="module")
def error_in_si():
    return fin_error()


powers = st.sampled_from([1e-6, 1e-3, 1e3, 1e6])


@hypothesis.settings(max_examples=2)
@hypothesis.given(metre=powers, degree=powers, zero=st.floats(-300, 300), factor=powers)
@hypothesis.example(metre=1e3, degree=1.0, zero=273.15, factor=1e6)
def test_the_error_does_not_depend_on_units(error_in_si, metre, degree, zero, factor):
    assert error_in_si < 1e-5
    assert 0.1 < fin_error(metre, degree, zero * degree, factor) / error_in_si < 10


def test_a_tiny_solution_driven_by_a_velocity_alone():
    problem = glt.Problem(
        glt.Box(t=(0, 1)),
        lambda u, p, c: d(u, "t", "t")(p) + 16 * u(p),
        [glt.Initial(0.0, velocity=4e-9)],
    )
    assert error(glt.solve(problem, model=SMALL)(t=X), 1e-9 * np.sin(4 * X)) < 1e-5


def logistic_growth():
    return glt.Problem(
        glt.Box(t=(0, 20)), lambda u, p, c: d(u, "t")(p) - u(p) * (1 - u(p)), [glt.Initial(1e-6)]
    )


def test_growth_from_a_tiny_start_is_followed_window_by_window(tmp_path):
    problem = logistic_growth()
    exact = 1 / (1 + (1e6 - 1) * np.exp(-20 * X))
    solution = glt.solve(problem, model=SMALL, workdir=tmp_path)
    assert solution.converged
    assert error(solution(t=20 * X), exact) < min(1e-5, 30 * solution.error_estimate)
    again = glt.solve(problem, model=SMALL, workdir=tmp_path)
    np.testing.assert_array_equal(again(t=20 * X), solution(t=20 * X))

    with pytest.warns(UserWarning, match="not converged"):
        whole = glt.solve(problem, model=SMALL, windows=False)
    assert not whole.converged
    assert whole.error_estimate > error(whole(t=20 * X), exact) / 10


def test_an_interrupt_returns_the_better_attempt_at_any_instant():
    exact = 1 / (1 + (1e6 - 1) * np.exp(-20 * X))
    with compiling.precision("float64"):
        setup = NetworkSetup(logistic_growth(), settings.parse({"model": SMALL}))
        shared = running.shared_by(setup.problem, setup.settings, setup.plugins, [0])
        solver, budget = NetworkSolver(setup), Budget.of(setup.settings, time.monotonic())
        runs = [run for (run,) in iterate(solver, [solver.init(0)], budget)]
        last = [run for run in runs if run.marched and run.window[1] == 1 and not run.stopped_by]

        def error_after(run, action=None):
            found = outcome.of(setup, transitions.apply(setup, run, action, 0.5))
            return error(glt.Solution(shared, [found], 0.0)(t=20 * X), exact)

        (piece,) = outcome.of(setup, last[0]).pieces  # The last window has not taken a step.
        assert piece.weights is last[0].whole.state.piece.weights
        assert error_after(last[0]) > 0.1
        setup.sizes = (*setup.sizes, setup.sizes[0])  # Room to grow.
        for action in [
            None,
            actions.Grow(),
            actions.Restart("magnify"),
            actions.Reweigh(True, None),
        ]:
            assert error_after(last[-1], action) < 1e-4
        # Nor is a last window that is still far off preferred for covering the domain.
        sure = last[-1].whole._replace(linear=last[-1].marched[-1].linear)
        behind = dataclasses.replace(last[-1], whole=sure, loss=1e-2)
        assert len(outcome.of(setup, behind).pieces) == 1


def test_the_network_grows_when_progress_stalls():
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x")(p) - 9 * jnp.cos(9 * p.x),
        [glt.Dirichlet("x", side="lower")],
    )
    solution = glt.solve(problem, tolerance=0, steps=260, model={"depth": 2}, sampler={"n": 450})
    assert len(solution._best.pieces[0].weights["output"]["kernel"]) > 30
    assert error(solution(x=X), np.sin(9 * X)) < 1e-7


def test_a_problem_with_no_solution_says_so():
    problem = glt.Problem(
        glt.Box(x=(0, 1), y=(0, 1)),
        lambda u, p, c: d(u, "x", "x")(p) + d(u, "y", "y")(p) + 1,
        [glt.Neumann("x"), glt.Neumann("y")],
    )
    with pytest.warns(UserWarning, match="contradict each other"):
        assert not glt.solve(problem, model=SMALL).converged


@pytest.mark.parametrize(
    ("residual", "conditions", "words"),
    [
        (lambda u, p, c: d(u, "x", "x")(p) + u(p), [glt.Dirichlet("x")], "zero almost everywhere"),
        (
            lambda u, p, c: d(u, "x", "x")(p) - 1,
            [glt.Dirichlet("x", side="lower")],
            "condition may be missing",
        ),
    ],
    ids=["trivial", "underdetermined"],
)
def test_a_small_loss_is_no_proof(residual, conditions, words):
    with pytest.warns(UserWarning, match=words):
        solution = glt.solve(glt.Problem(glt.Box(x=(0, 1)), residual, conditions), model=SMALL)
    assert solution.loss < 1e-8
    assert not solution.converged


def test_a_solution_far_larger_than_its_source_near_a_resonance():
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x", "x")(p) + 3.13**2 * u(p) - jnp.sin(jnp.pi * p.x),
        [glt.Dirichlet("x")],
    )
    exact = np.sin(np.pi * X) / (3.13**2 - np.pi**2)
    assert error(glt.solve(problem, model=SMALL)(x=X), exact) < 1e-4


def test_a_thin_boundary_layer_forms():
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x")(p) - 1e-3 * d(u, "x", "x")(p) - 1,
        [glt.Dirichlet("x")],
    )
    x = 1 - X**4
    solution = glt.solve(
        problem, tolerance=1e-4, model={"width": 8, "depth": 4}, sampler={"n": 600}
    )
    assert error(solution(x=x), x - np.exp((x - 1) / 1e-3)) < 1e-3
