"""The check of each answer, on u' + u³ = f, against an ODE solver; and a cap that holds."""

import dataclasses
import re
import time
import warnings

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import glt_jax as glt
from glt_jax import d
from glt_jax._src.operators import outcome
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.solver import OperatorSolver
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.settings import Settings
from glt_jax._src.run.solver import advance

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T = np.linspace(0, 2, 101)
PROBLEM = glt.Problem(
    glt.Box(t=(0, 2)),
    lambda u, p, c: d(u, "t")(p) + u(p) ** 3 - c.f(t=p.t),
    [glt.Initial(0.0)],
    {"f": glt.RandomFunction(0.4, t=(0, 2))},
)


@pytest.fixture(scope="module")
def operator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cubic")
    glt.learn_operator(PROBLEM, tolerance=3e-3, workdir=folder)
    return glt.load(folder, PROBLEM)


def faint(t):
    return 1e-3 * np.sin(t)


@pytest.mark.parametrize("f", [lambda t: 3 + 0 * t, faint], ids=["large", "faint"])
def test_an_answer_that_is_far_off_is_warned_of_with_its_error(operator, f):
    with pytest.warns(UserWarning, match="residual of this answer") as caught:
        found = operator(f=f)(t=T)
    true = solve_ivp(lambda t, u: f(t) - u**3, (0, 2), [0], t_eval=T, rtol=1e-9, atol=1e-12).y[0]
    told = float(re.search(r"error of about (\S+)", str(caught[0].message))[1])
    assert 0.5 < told / np.sqrt(np.mean((found - true) ** 2)) < 2


def test_a_pulse_between_the_nodes_is_warned_of(operator):
    for centre in np.random.default_rng(0).uniform(0, 2, 10):
        with pytest.warns(UserWarning, match="detail that they lack"):
            operator(f=lambda t, centre=centre: np.sin(t) + 50 * (np.abs(t - centre) < 1e-3))


def test_typical_inputs_are_not(operator):
    centres = np.linspace(-1.5, 3.5, 26)  # Smoothed white noise is the Gaussian process.

    def bumps(t):
        values = np.exp(-((np.subtract.outer(t, centres) / 0.4) ** 2))
        return values / np.linalg.norm(values, axis=1, keepdims=True)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for weights in np.random.default_rng(0).normal(size=(30, 26)):
            operator(f=lambda t, weights=weights: bumps(t) @ weights)
    assert not caught


def test_a_fixed_input_is_checked_inside_jit_in_float32(operator):
    (fresh,) = operator.seeds
    with jax.enable_x64(False), pytest.warns(UserWarning, match="residual of this answer"):
        value = jax.jit(lambda t: fresh(f=faint)(t=t))(2.0)
    assert value == pytest.approx(1.4e-3, abs=1e-3)


def test_a_move_that_is_far_slower_than_foreseen_is_abandoned():
    operator_problem = OperatorProblem(PROBLEM, Settings())
    solver = OperatorSolver(operator_problem)
    run = dataclasses.replace(solver.init(0), step=1, iteration=1, settled=True)
    (late,) = advance(solver, [run], Budget.of(Settings(seconds=10.0), time.monotonic() - 100))
    assert (late.stopped_by, late.estimate) == ("seconds", None)
    assert "`seconds` ran out" in outcome.of(operator_problem, late).status.notes[0].text
