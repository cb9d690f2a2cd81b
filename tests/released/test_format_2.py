"""Everything that format 2 added still opens with the same values, and resumes."""

import dataclasses
import json
import runpy
import shutil
import types
from pathlib import Path

import numpy as np
import pytest

import glt_jax as glt

cases = types.SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("cases_2.py"))))
FOLDER = Path(__file__).with_name("format_2")
FIGURES = json.loads((FOLDER / "figures.json").read_text("utf-8"))


@pytest.mark.filterwarnings("ignore:.*not converged")
@pytest.mark.parametrize("name", FIGURES)
def test_a_finished_run_opens_with_its_values(name):
    loaded = cases.load(name, FOLDER / name)
    if name != "operator":
        assert loaded.method == ("network" if name.endswith(("network", "module")) else "patches")
    found = cases.figures(name, loaded)
    assert found.keys() == FIGURES[name].keys()
    for key, saved in FIGURES[name].items():
        np.testing.assert_allclose(found[key], saved, rtol=1e-9, atol=1e-12, err_msg=key)


@pytest.mark.parametrize("name", cases.STOPPED)
def test_a_stopped_run_resumes(name, tmp_path):
    folder = shutil.copytree(FOLDER / f"{name}_stopped", tmp_path / name)
    (stopped, *_) = json.loads((folder / "result.json").read_text("utf-8"))["seeds"]
    resumed = cases.run(name, folder)
    assert stopped["stopped_by"] == "callback"
    assert resumed.converged
    assert resumed.steps > stopped["steps"]
    values = cases.figures(name, resumed)["0: values"]
    np.testing.assert_allclose(values, FIGURES[name]["0: values"], atol=1e-4)


@pytest.mark.parametrize("name", ["fit", "function_network"])
def test_data_known_by_a_hash_may_differ_by_rounding_and_by_no_more(name, tmp_path):
    folder = shutil.copytree(FOLDER / name, tmp_path / name)
    problem, arguments = cases.RUNS[name]

    def solve(factors):
        data = glt.Observations({"t": cases.T}, {"u": problem.observations.values["u"] * factors})
        return glt.solve(
            dataclasses.replace(problem, observations=data), workdir=folder, **arguments
        )

    with pytest.raises(ValueError, match="the observations are not the same"):
        solve(1 + 1e-4 * (np.arange(20) == 7))
    assert solve(1 + 2.0**-51).loss == FIGURES[name]["0: loss"]


def test_a_sweep_reports_its_figures(glt_command, tmp_path):
    folder = shutil.copytree(FOLDER / "sweep", tmp_path / "sweep")
    assert glt_command(tmp_path, "report", "--workdir=sweep").returncode == 0
    report = (folder / "report" / "seeds.csv").read_text("utf-8")
    assert report.count(",network") == 2
    for cell in (FOLDER / "sweep" / "cells").iterdir():
        (saved,) = json.loads((cell / "figures.json").read_text("utf-8"))["seeds"]
        assert repr(saved["relative_error"]) in report
        assert glt.load(cell).loss == saved["loss"]
