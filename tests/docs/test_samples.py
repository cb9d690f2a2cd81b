"""The manual's Python runs, page by page, and the configs that it names exist."""

import re
import sys
import types
from pathlib import Path

import pytest

import glt_jax as glt
from glt_jax._src.app import config, config_files

ROOT = Path(__file__).parents[2]
PAGES = {p.name: p.read_text("utf-8") for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
SAMPLES = {name: re.findall(r"```python\n(.*?)```", text, re.S) for name, text in PAGES.items()}
ON_PATCHES = "README.md", "deepxde.md", "loads.md", "nonlinear.md"


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", sorted(name for name in SAMPLES if SAMPLES[name]))
def test_samples_run(page, tmp_path, monkeypatch):
    solve, small = glt.solve, {"steps": 1, "estimate": False, "tolerance": 0}

    def solve_briefly(problem, model=(), **arguments):
        learned = any(isinstance(c, glt.UnknownFunction) for c in problem.coefficients.values())
        if arguments.get("method") == "patches" or page in ON_PATCHES or learned:
            return solve(problem, **arguments | {"tolerance": 1e-2})
        model = dict(model, width=4, depth=1) if isinstance(model, dict | tuple) else model
        return solve(problem, model=model, **arguments | small)

    monkeypatch.setattr(glt, "solve", solve_briefly)
    monkeypatch.setattr(sys, "last_value", types.SimpleNamespace(solution=None), raising=False)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "measured.csv").write_text("x,t,u\n0.5,0.5,0.2\n-0.5,0.1,-0.3\n")
    names = {"glt": glt, "problem": glt.equations.problem("burgers"), "__name__": "sample"}
    for sample in SAMPLES[page]:
        exec(compile(sample, page, "exec"), names)
        if "get_config" in sample:
            (tmp_path / "own.py").write_text(sample, "utf-8")
            merged = config.merged(config_files.layers("own.py"))
            assert merged["problem"] or merged["variants"]


def test_configs_in_commands_are_shipped():
    named = set(re.findall(r"--config=([a-z][\w/]+)(?![\w/.])", "".join(PAGES.values())))
    assert "burgers" in named
    assert {name for name in named if "NAME" not in name} <= set(config_files.shipped())
