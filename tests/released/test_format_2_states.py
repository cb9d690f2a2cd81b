"""Runs of format 2 open, and resume, in whatever state they were stopped."""

import json
import runpy
import shutil
import types
from pathlib import Path

import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.store.folder import RunFolder

cases = types.SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("cases_2_states.py"))))
FOLDER = Path(__file__).with_name("format_2_states")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def saved_figures(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def load(name, folder):
    loaded = glt.load(folder, cases.CASES[name].problem)
    return loaded if name == "modes" else [loaded]


def method_of(name):
    return "network" if name in ("network", "fallback") else "patches"


@pytest.mark.parametrize("name", cases.CASES)
def test_a_finished_run_opens_with_its_values(name):
    solutions = load(name, FOLDER / name)
    assert {each.method for each in solutions} == {method_of(name)}
    for found, saved in zip(cases.figures(name, solutions), saved_figures(name), strict=True):
        for key in saved:
            np.testing.assert_allclose(found[key], saved[key], rtol=1e-9, atol=1e-12, err_msg=key)


@pytest.mark.parametrize("name", cases.CASES)
def test_a_stopped_run_opens_and_resumes(name, tmp_path):
    folder = shutil.copytree(FOLDER / f"{name}_stopped", tmp_path / name)
    assert cases.CASES[name].holds(RunFolder(folder).read_checkpoint()["seeds"][0])
    stopped = load(name, folder)[0]
    assert stopped.stopped_by == "callback"
    resumed = cases.run(name, folder)
    assert resumed[0].steps > stopped.steps
    for found, saved in zip(cases.figures(name, resumed), saved_figures(name), strict=True):
        assert found["converged"]
        # A mode with two equal peaks may have either sign.
        sign = np.sign(np.dot(found["values"], saved["values"])) if name == "modes" else 1
        tolerance = 1e-3 if name == "fallback" else 1e-5
        np.testing.assert_allclose(
            sign * np.array(found["values"]), saved["values"], atol=tolerance
        )
        np.testing.assert_allclose(found["unknowns"], saved["unknowns"], rtol=1e-5)
    seeds = json.loads((folder / "result.json").read_text("utf-8"))["seeds"]
    assert {seed["method"] for seed in seeds} == {method_of(name)}
