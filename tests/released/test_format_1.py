"""Everything that commit 9d057cf stored still opens with the same values, and resumes."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import glt_jax as glt

CASES = runpy.run_path(str(Path(__file__).with_name("cases.py")))
PROBLEMS, ARGUMENTS, UNFINISHED = CASES["PROBLEMS"], CASES["ARGUMENTS"], CASES["UNFINISHED"]
FOLDER = Path(__file__).with_name("format_1")
FIGURES = json.loads((FOLDER / "figures.json").read_text("utf-8"))
T = np.linspace(0, 1, 101)

pytestmark = pytest.mark.filterwarnings("ignore:.*not converged")


def copy(name, tmp_path):
    return shutil.copytree(FOLDER / name, tmp_path / name)


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name not in UNFINISHED])
def test_a_finished_run_opens_with_its_values(name):
    loaded = glt.load(FOLDER / name, PROBLEMS[name])
    assert loaded.method == "network"
    found = CASES["figures"](loaded, PROBLEMS[name])
    for seed, saved in zip(found, FIGURES[name], strict=True):
        for key in ("values", "slopes"):
            np.testing.assert_allclose(seed.pop(key), saved[key], rtol=1e-11, atol=1e-13)
        assert seed == {key: saved[key] for key in seed}


@pytest.mark.parametrize("name", ["adam", "game", "lbfgs", "mapped"])
def test_a_finished_run_is_extended(name, tmp_path):
    arguments = ARGUMENTS[name] | {"steps": 2 * ARGUMENTS[name]["steps"]}
    extended = glt.solve(PROBLEMS[name], workdir=copy(name, tmp_path), **arguments)
    (saved,) = FIGURES[name]
    assert extended.steps > saved["steps"]
    assert extended.loss < 1.5 * saved["loss"]
    history = np.loadtxt(tmp_path / name / "history.csv", delimiter=",", skiprows=1, ndmin=2)
    before = np.loadtxt(FOLDER / name / "history.csv", delimiter=",", skiprows=1, ndmin=2)
    np.testing.assert_array_equal(history[: len(before)], before)


def test_a_run_with_unknowns_is_rebuilt_from_its_checkpoint(tmp_path):
    folder = copy("unknowns", tmp_path)
    shutil.rmtree(folder / "solution")
    rebuilt = glt.solve(PROBLEMS["unknowns"], workdir=folder, **ARGUMENTS["unknowns"])
    for seed, saved in zip(rebuilt.seeds, FIGURES["unknowns"], strict=True):
        assert seed.coefficients == pytest.approx(saved["coefficients"], rel=1e-12)
        assert seed.uncertainty == pytest.approx(saved["uncertainty"], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "end", "exact", "bound"),
    [
        ("interrupted", 1, np.exp(-2 * T), 1e-4),
        ("mid_window", 20, 1 / (1 + (1e6 - 1) * np.exp(-20 * T)), 1e-4),
    ],
    ids=UNFINISHED,
)
def test_an_interrupted_run_resumes(name, end, exact, bound, tmp_path):
    with pytest.raises(ValueError, match="has not finished"):
        glt.load(FOLDER / name, PROBLEMS[name])
    resumed = glt.solve(PROBLEMS[name], workdir=copy(name, tmp_path), **ARGUMENTS[name])
    assert resumed.steps > FIGURES[name][0]["steps"]
    assert np.abs(resumed(t=end * T) - exact).max() < bound


def test_a_sweep_is_done_and_reports_its_figures(glt_command, tmp_path):
    folder = copy("sweep", tmp_path)
    again = glt_command(tmp_path, *CASES["SWEEP"], "--workdir=sweep")
    assert again.stdout.count("done before") == 2, again.stderr
    assert glt_command(tmp_path, "report", "--workdir=sweep").returncode == 0
    report = (folder / "report" / "seeds.csv").read_text("utf-8")
    assert report.count(",network") == 2
    for cell in (FOLDER / "sweep" / "cells").iterdir():
        (saved,) = json.loads((cell / "figures.json").read_text("utf-8"))["seeds"]
        assert repr(saved["relative_error"]) in report
        assert glt.load(cell).loss == saved["loss"]


def test_a_lattice_file_opens():
    lattice = glt.lattice.read(FOLDER / "lattice.txt")
    assert (lattice.n, lattice.z) == (101, (1, 35, 14))
