"""What a user does with an operator: calls, transformations, folders, commands and mistakes."""

import dataclasses
import json
import math
import runpy
import signal

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import glt_jax as glt
from glt_jax import d
from glt_jax._src.app import config, config_files, experiment
from glt_jax._src.app.cli import export, predict, report, sweep, train

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PROBLEM = config.load("operators/antiderivative", {})["problem"]
X = np.linspace(0, 1, 11)


def with_input(f):
    return dataclasses.replace(PROBLEM, coefficients={"f": f})


def with_residual(residual):
    return dataclasses.replace(PROBLEM, residual=residual)


def with_sampler(sampler):
    return with_input(glt.RandomFunction.from_sampler(sampler, x=(0, 1)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("operator")
    assert train.main(config.Choice("operators/antiderivative", {"seeds": "2"}), str(path)) == 0
    return path


@pytest.fixture(scope="module")
def operator(folder):
    return glt.load(folder, PROBLEM)


def test_the_shipped_antiderivative_is_scored_on_unseen_inputs(folder, operator):
    seeds = json.loads((folder / "result.json").read_text("utf-8"))["seeds"]
    assert [seed["relative_error"] < seed["error_estimate"] < 1e-6 for seed in seeds] == [True] * 2
    assert operator.error_estimate == min(each.error_estimate for each in operator.seeds)
    assert seeds[0]["loss"] != seeds[1]["loss"]


def test_an_answer_is_used_like_a_solution(operator):
    answer = operator(f=np.cos)
    assert_allclose(answer(x=X[:, None]), np.sin(X)[:, None], atol=1e-7)
    assert_allclose(answer.d("x")(x=X), np.cos(X), atol=1e-6)
    slope = jax.jit(d(answer.function, "x"))(PROBLEM.domain.point([1.0]))
    assert slope == pytest.approx(np.cos(1), abs=1e-6)
    with pytest.warns(UserWarning, match="outside the domain"):
        answer(x=2.0)


def test_jax_transforms_go_through_the_input_and_the_point_in_either_precision(operator):
    def value(rate, x):
        return operator(f=lambda x: jnp.cos(rate * x))(x=x)

    rates = np.array([1.0, 2.0, 5.0])
    partials = jax.jit(jax.vmap(jax.grad(value, (0, 1)), (0, None)))
    true = np.cos(rates / 2) / 2 / rates - np.sin(rates / 2) / rates**2, np.cos(rates / 2)
    assert_allclose(partials(rates, 0.5), true, atol=1e-6)
    with jax.enable_x64(False):
        assert_allclose(partials(rates.astype("float32"), 0.5), true, atol=2e-5)


def test_only_unlike_inputs_are_warned_of(operator):
    table = np.linspace(0, 1, 101)
    kinked = operator(f=lambda x: np.interp(x, table, np.cos(4 * table)))
    assert_allclose(kinked(x=X), np.sin(4 * X) / 4, atol=1e-4)
    assert_allclose(operator(f=lambda x: 0)(x=X), 0, atol=1e-7)
    for f in (lambda x: 20 + x, lambda x: np.sin(80 * x), lambda x: x > 0.5):
        with pytest.warns(UserWarning, match="'f' is far from those"):
            operator(f=f)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({}, "'f' is missing"),
        ({"g": np.sin}, "Unknown input 'g'"),
        ({"f": X}, "must be a function"),
        ({"f": lambda x: np.log(x - 0.5)}, "NaN or infinite at x="),
        ({"f": lambda x: x[:3]}, r"returns shape \(3,\)"),
        ({"f": lambda x: 1j * x}, "real numbers"),
        ({"f": lambda x: None}, "real numbers"),
        ({"f": math.sin}, "function of arrays"),
    ],
)
def test_a_bad_input_is_named(operator, inputs, message):
    with pytest.raises(ValueError, match=message):
        operator(**inputs)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: glt.solve(PROBLEM), "learn_operator"),
        (lambda: glt.learn_operator(glt.equations.problem("burgers")), r"solve\(problem\)"),
        (lambda: glt.RandomFunction(1e-9, x=(0, 1)), "too short.*limit is 150.*at least 0.007"),
        (lambda: glt.RandomFunction(0.05, x=(0, 1), y=(0, 1)), "too short"),
        (lambda: glt.RandomFunction(0.0, x=(0, 1)), "length.*must be positive"),
        (lambda: glt.RandomFunction(0.2), "needs a range"),
        (lambda: glt.RandomFunction(0.2, periodic="t", x=(0, 1)), "periodic range 't'"),
        (lambda: glt.learn_operator(PROBLEM, model={"depth": 2}), "no setting model.depth"),
        (lambda: glt.learn_operator(PROBLEM, sampler="grid"), "No grid"),
        (lambda: experiment.unpack(config.load("operators/burgers", {"noise": "1"})), "`noise`"),
    ],
)
def test_a_bad_argument_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (with_input(glt.RandomFunction(0.2, x=(0, 0.5))), "calls c.f beyond the ranges"),
        (with_input(glt.RandomFunction(0.2, y=(0, 1))), "c.f is a function of y"),
        (with_residual(lambda u, p, c: u(p)), "Nothing uses the input 'f'"),
        (with_residual(lambda u, p, c: u(p) - 1j * c.f(x=p.x)), "no complex numbers"),
        (with_residual(lambda u, p, c: u(p._replace(x=1 - p.x)) - c.f(x=p.x)), "their own point"),
        (with_sampler(lambda key: np.sin), "one function for all keys"),
        (with_sampler(lambda key: lambda x: x * np.nan), "draw of the input 'f' is NaN"),
    ],
)
def test_a_bad_problem_is_named_before_anything_is_written(problem, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        glt.learn_operator(problem, workdir=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_saved_operator_is_the_same_and_knows_its_problem(operator, tmp_path):
    operator.save(tmp_path)
    assert_array_equal(glt.load(tmp_path, PROBLEM)(f=np.cos)(x=X), operator(f=np.cos)(x=X))
    with pytest.raises(ValueError, match=r"another problem: coefficients\.f"):
        glt.load(tmp_path, with_input(glt.RandomFunction(0.3, x=(0, 1))))


def test_an_interrupted_run_ends_like_one_that_was_not(tmp_path):
    problem = with_residual(lambda u, p, c: d(u, "x")(p) + 0.1 * u(p) ** 2 - c.f(x=p.x))

    def interrupt(operator):
        if len(operator.history["step"]):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as caught:
        glt.learn_operator(problem, tolerance=3e-4, workdir=tmp_path, callback=interrupt)
    resumed, whole = (
        glt.learn_operator(problem, tolerance=3e-4, workdir=path) for path in (tmp_path, None)
    )
    assert caught.value.solution.steps < resumed.steps == whole.steps
    assert_array_equal(resumed(f=np.cos)(x=X), whole(f=np.cos)(x=X))


def test_the_commands_take_a_table_for_each_input(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, x in (("f", np.linspace(0, 1, 41)), ("half", X / 2)):
        np.savetxt(f"{name}.csv", np.c_[x, np.cos(x)], delimiter=",", header="x,f", comments="")
    predict.main(str(folder), "half.csv", "predicted.csv", inputs="f=f.csv")
    export.main(str(folder), "exported.csv", inputs="f=f.csv")
    for name in ("predicted.csv", "exported.csv"):
        x, u = np.loadtxt(name, delimiter=",", skiprows=1).T
        assert_allclose(u, np.sin(x), atol=1e-6)
    for inputs, message in ((None, "--inputs=f=f.csv"), ("f=half.csv", "do not span")):
        with pytest.raises(ValueError, match=message):
            export.main(str(folder), "other.csv", inputs=inputs)


def test_a_sweep_scores_operators_and_skips_what_is_done(tmp_path, capsys):
    (tmp_path / "own.py").write_text(
        "import runpy\n"
        f"own = runpy.run_path({str(config_files.shipped()['operators/antiderivative'])!r})\n"
        "def get_config():\n"
        "    return {'problem': own['problem'], 'reference': lambda: own['reference'](2)}\n"
    )
    choice = config.Choice(str(tmp_path / "own.py"), {"sweep.sampler.name": "uniform"})
    for _ in range(2):
        assert sweep.main(choice, str(tmp_path / "sweep")) == 0
    assert "done before" in capsys.readouterr().out
    report.main(str(tmp_path / "sweep"))
    rows = np.genfromtxt(tmp_path / "sweep/report/seeds.csv", delimiter=",", names=True)
    assert rows["relative_error"] < 1e-5


@pytest.mark.parametrize("name", ["antiderivative", "diffusion_reaction", "burgers"])
def test_the_shipped_references_have_converged(name):
    reference = runpy.run_path(str(config_files.shipped()[f"operators/{name}"]))["reference"]
    coarse, fine = (next(reference(1, fineness))[2] for fineness in (1, 2))
    assert np.sqrt(np.mean((coarse - fine) ** 2)) < 5e-6 * fine.std()
