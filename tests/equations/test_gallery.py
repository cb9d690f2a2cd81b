"""The examples of the gallery and of the README, against their independent answers."""

import json
import runpy
import shutil
import subprocess
import sys
import types
import warnings
from pathlib import Path

import jax
import pytest

ROOT = Path(__file__).parents[2]
pages, scores = (
    types.SimpleNamespace(**runpy.run_path(str(ROOT / path)))
    for path in ("docs/gallery_pages.py", "launch/benchmarks/scores.py")
)

TOLERANCE = 1e-2
# These are solved to that alone. All others are solved as published, and held near that error.
SLOW = {"cavity", "cylinder", "heat_3d", "membrane", "scattering"}
NEAR = 10
ROUNDING = 1e-10
IN_README = {
    "Burgers": "hard/burgers.py",
    "KdV": "hard/kdv.py",
    "Allen–Cahn": "hard/allen_cahn.py",
    "Helmholtz, k = 60": "hard/short_waves.py",
    "L-shape": "shapes/l_shape.py",
    "Cube less a ball": "shapes/cube_less_ball.py",
}
SMALLER = {"heat_3d": {"model": {"width": 8, "depth": 1}}}
WARNINGS = {
    "barrier_option": ["disagree at the corner"],
    "cavity": ["Nothing fixes the level", "grows without bound"],
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", pages.NAMES)
def test_an_example_meets_its_answer(name):
    options = {"tolerance": TOLERANCE, **SMALLER.get(name, {})} if name in SLOW else {}
    with jax.enable_x64(False), warnings.catch_warnings(record=True) as caught:  # As for a user.
        warnings.simplefilter("always", UserWarning)
        example = runpy.run_path(str(pages.source(name)))
        solution = scores.solve(example, **options)

    said = [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
    for message, words in zip(said, WARNINGS.get(name, []), strict=True):
        assert words in message
    if name == "cylinder":
        errors = example["figures"](solution)
        errors["lift"] /= 500  # To the scale of the whole force, which the tolerance is about.
        error = max(errors.values())
    else:
        error = scores.true_error(solution, example)
    assert error < TOLERANCE
    assert error < 10 * scores.estimate(solution, example)
    assert name in SLOW or error < NEAR * max(pages.figures()[name]["error"], ROUNDING)


def readme_errors():
    lines = (ROOT / "README.md").read_text("utf-8").splitlines()
    first = next(number for number, line in enumerate(lines) if line.startswith("| Burgers"))
    names, errors = (lines[first + row].strip("| ").split(" | ") for row in (0, 2))
    return dict(zip(names, map(float, errors), strict=True))


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "published"), readme_errors().items())
def test_the_readme_has_the_accuracy_of_the_defaults(name, published, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "launch/benchmarks")
    example = runpy.run_path(str(ROOT / "launch/benchmarks" / IN_README[name]))
    solution = scores.solve(example)
    assert solution.converged
    assert scores.true_error(solution, example) < NEAR * published


def test_the_pages_are_those_of_the_examples_as_they_are():
    """If not, run launch/benchmarks/gallery.py."""
    assert sorted(pages.NAMES) == sorted(path.stem for path in pages.FOLDER.glob("*.py"))
    assert [name for name in pages.NAMES if not pages.is_current(name)] == []
    assert pages.INDEX.read_text("utf-8") == pages.index()


def test_no_page_shows_a_failed_solve():
    assert [name for name, found in pages.figures().items() if not found["error"] < TOLERANCE] == []


@pytest.mark.thorough
def test_the_command_runs_what_has_changed_and_no_more(tmp_path):
    for folder in ("docs", "launch"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    gallery = tmp_path / "docs" / "gallery"
    changed = gallery / "cellar.py"
    changed.write_text(changed.read_text("utf-8").replace("0.05", "0.2"), "utf-8")

    command = [sys.executable, tmp_path / "launch/benchmarks/gallery.py", "cellar", "bond"]
    subprocess.run(command, check=True)

    before, after = pages.figures(), json.loads((gallery / "figures.json").read_text("utf-8"))
    assert [name for name in before if before[name] != after[name]] == ["cellar"]
    assert after["cellar"]["error"] < 1e-6
    assert (gallery / "pictures/cellar.png").read_bytes() != pages.picture("cellar").read_bytes()
