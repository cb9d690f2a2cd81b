"""Fits that are trapped, that explain nothing or that are cut short, and the covariance."""

import dataclasses
import math

import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.forms.data_terms import Measurements
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.inverse import outcome, starts, trust_region
from glt_jax._src.inverse.comparison import Comparison
from glt_jax._src.run import notes, status
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.settings import Settings
from glt_jax._src.solvers import goodness
from glt_jax._src.spaces.patch_problem import PatchProblem

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T = np.linspace(0, 10, 50)
NOISE = 0.05 * np.random.default_rng(0).normal(size=50)
NETWORK = {"model": {"width": 6, "depth": 1}}


def oscillator(values, guess=None):
    return glt.Problem(
        glt.Box(t=(0, 10)),
        lambda u, p, c: d(u, "t", "t")(p) + c.w**2 * u(p),
        [glt.Initial(1.0, velocity=0.0)],
        {"w": guess or glt.Unknown(1.0)},
        observations=glt.Observations({"t": T}, {"u": values}),
    )


def line(values):
    return glt.Problem(
        glt.Box(t=(0, 10)),
        lambda u, p, c: d(u, "t")(p) - c.slope,
        [glt.Initial(lambda p, c: c.start)],
        {"start": glt.Unknown(1.0), "slope": glt.Unknown(1.0)},
        observations=glt.Observations({"t": T}, {"u": values}),
    )


@pytest.fixture(scope="module")
def comparison():
    problem = oscillator(np.cos(9 * T) + NOISE, glt.Unknown(1.0, (0.5, 30)))
    return Comparison(PatchProblem(Formulation(problem), Settings(), held=True))


def test_a_trapped_oscillator_finds_its_frequency():
    solution = glt.solve(oscillator(np.cos(9 * T) + NOISE))
    assert solution.converged
    assert solution.coefficients["w"] == pytest.approx(9, abs=0.01)


def test_the_search_covers_the_bounds_and_then_looks_for_a_nearer_alias(comparison):
    found = np.sort([starts._on_lattice(comparison, 0, number)[0] for number in range(28)])
    assert 0.5 < found[0] < 0.55
    assert 20 < found[-1] < 30
    assert 1 < (found[1:] / found[:-1]).min() <= (found[1:] / found[:-1]).max() < 1.6
    alias = np.array([2 * np.pi / T[1] - 9])
    first = starts._nearer(comparison, 5, alias)
    assert 1 < first.unknowns[0] < starts._nearer(comparison, first.number, alias).unknowns[0] < 15
    assert starts._nearer(comparison, 0, alias) is None


@pytest.mark.parametrize(
    "method",
    [{"method": "patches"}, pytest.param(NETWORK, marks=pytest.mark.thorough)],
    ids=["patches", "network"],
)
def test_the_covariance_is_that_of_linear_regression_and_is_saved(method, tmp_path):
    values, design = 2 + 0.3 * T + NOISE, np.c_[np.ones(50), T]
    squares = np.linalg.lstsq(design, values)[1]
    expected = squares / 48 * np.linalg.inv(design.T @ design)
    solution = glt.solve(line(values), workdir=tmp_path, **method)
    found = [list(row.values()) for row in solution.covariance.values()]
    np.testing.assert_allclose(found, expected, rtol=0.05)
    assert solution.covariance["start"]["start"] == solution.uncertainty["start"] ** 2
    assert solution.covariance["start"]["slope"] == solution.covariance["slope"]["start"]
    assert glt.load(tmp_path, line(values)).covariance == solution.covariance


def test_a_fit_to_pure_noise_has_not_converged():
    problem = dataclasses.replace(
        line(NOISE), conditions=[glt.Initial(0.0)], coefficients={"slope": glt.Unknown(1.0)}
    )
    with pytest.warns(UserWarning, match="explains nothing"):
        solution = glt.solve(problem, method="patches")
    assert not solution.converged
    assert solution.covariance == {"slope": {"slope": math.inf}}


@pytest.mark.parametrize("count", [3, 8, 30, 300])
def test_a_true_model_draws_no_complaint(count):
    random, problem = np.random.default_rng(count), oscillator(T)
    for _ in range(10):
        t = 10 ** random.uniform(-2, 1, count)
        wave, level = np.cos(np.linspace(0, 9, count)), np.full(count, 293.0)
        noises = (0.1 * random.normal(size=count), 0.1 * wave * random.normal(size=count))
        for true in (wave, level):
            for noise in noises:
                data = Measurements(t[:, None], (true + noise)[:, None])
                assert not list(goodness.complaints(problem, data, -noise[:, None], 1e-8))


def test_a_round_that_would_overrun_is_not_begun_and_the_note_says_so(comparison):
    discretization = Discretization(comparison.patch_problem, 0)
    run = dataclasses.replace(trust_region.begin(comparison, discretization, 0), step=1)
    assert not trust_region.advance(
        comparison, discretization, run, Budget(now=50.0, end=100.0)
    ).stopped_by
    late = trust_region.advance(comparison, discretization, run, Budget(now=99.999, end=100.0))
    assert (late.stopped_by, late.step) == ("seconds", 1)
    assert "cut short by `seconds`: allow more" in outcome.of(comparison, late).status.notes[0].text
    (note,) = outcome.of(comparison, dataclasses.replace(run, stopped_by="failure")).status.notes
    assert "first guess" in note.text
    assert "condition" not in note.text


def test_more_time_is_advised_only_while_a_run_improves():
    falling = np.geomspace(1, 1e-3, 300)
    for losses, advised in ((falling, True), (falling.clip(0.1), False), (np.ones(5), True)):
        assert ("allow more" in notes.of_cap("budget", status.is_improving(losses, 80))) == advised


@pytest.mark.parametrize(
    ("conditions", "named"),
    [([], "either end of x"), ([glt.Dirichlet("x", side="lower")], ""), ([glt.Periodic("x")], "")],
)
def test_a_condition_is_said_to_be_missing_only_where_there_is_none(conditions, named):
    problem = glt.Problem(
        glt.Box(x=(0, 1), t=(0, 1)),
        lambda u, p, c: d(u, "t")(p) + d(u, "x")(p) - 30 * u(p),
        [glt.Initial(1.0), *conditions],
    )
    found = Formulation(problem).coverage.missing
    assert found.rpartition("none on ")[2] == named
