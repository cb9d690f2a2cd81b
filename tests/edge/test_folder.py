"""Run folders: saving, loading, resuming, and refusing to overwrite."""

import dataclasses
import json
import shutil

import filelock
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d

pytestmark = pytest.mark.filterwarnings("ignore:.*not converged")

T = np.linspace(0, 1, 11)
ARGUMENTS = {"model": {"width": 6, "depth": 2}, "tolerance": 0}
PROBLEM = glt.Problem(
    glt.Box(t=(0, 1)),
    lambda u, p, c: d(u, "t")(p) + c.rate * u(p),
    [glt.Initial(1.0)],
    {"rate": 2.0},
    fields="$cost$ \\of{",
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "my run"
    return path, glt.solve(PROBLEM, steps=7, workdir=path, **ARGUMENTS)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "moved")


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def test_a_moved_folder_and_a_saved_one_load_the_same_solution(original, folder, tmp_path):
    _, solution = original
    solution.save(tmp_path / "saved")
    for path in (folder, tmp_path / "saved"):
        loaded = glt.load(path, PROBLEM)
        np.testing.assert_array_equal(loaded(t=T), solution(t=T))
        assert repr(loaded) == repr(solution)
        (seed,) = json.loads((path / "result.json").read_text())["seeds"]
        assert (seed["steps"], seed["relative_error"]) == (7, None)


def test_more_steps_extend_a_run_to_the_very_result_of_one_never_stopped(folder):
    extended = glt.solve(PROBLEM, steps=30, workdir=folder, **ARGUMENTS)
    direct = glt.solve(PROBLEM, steps=30, **ARGUMENTS)
    assert extended.steps == 30
    np.testing.assert_array_equal(extended(t=T), direct(t=T))

    shutil.rmtree(folder / "checkpoints" / "2" / "arrays")
    with pytest.warns(UserWarning, match="damaged: resuming from the one before"):
        assert glt.solve(PROBLEM, steps=7, workdir=folder, **ARGUMENTS).steps == 7


def test_another_run_is_refused_with_the_difference(folder):
    before = contents(folder)
    other = dataclasses.replace(PROBLEM, coefficients={"rate": 3.0})
    with pytest.raises(ValueError, match=r"rate was 2\.0 and is now 3\.0"):
        glt.solve(other, workdir=folder, **ARGUMENTS)
    with pytest.raises(ValueError, match=r"sampler\.name was 'lattice' and is now 'lhs'"):
        glt.solve(PROBLEM, workdir=folder, sampler="lhs", **ARGUMENTS)
    with pytest.raises(ValueError, match="another problem"):
        glt.load(folder, other)
    with pytest.raises(ValueError, match="pass the same problem"):
        glt.load(folder)
    with filelock.FileLock(folder / ".lock"), pytest.raises(ValueError, match="Another process"):
        glt.solve(PROBLEM, workdir=folder, **ARGUMENTS)
    assert contents(folder).items() >= before.items() - {(folder / ".lock", b"")}


def test_a_folder_of_other_things_is_left_alone(original, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    for write in (original[1].save, lambda path: glt.solve(PROBLEM, workdir=path)):
        with pytest.raises(ValueError, match=r"not a run's \(thesis.tex\)"):
            write(tmp_path)
        with pytest.raises(ValueError, match="is a file"):
            write(tmp_path / "thesis.tex")
    with pytest.raises(ValueError, match="not a run folder"):
        glt.load(tmp_path)
    assert contents(tmp_path) == {tmp_path / "thesis.tex": b"mine"}


def test_a_later_format_asks_for_an_upgrade(folder):
    (folder / "run.json").write_text('{"format": 99}')
    with pytest.raises(ValueError, match="upgrade"):
        glt.load(folder, PROBLEM)


def test_the_plot_keeps_a_name_as_text(original, tmp_path):
    figure = original[1].plot()
    figure.savefig(tmp_path / "plot.png")
    assert figure.axes[0].get_title() == PROBLEM.fields
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata()[-1], original[1](t=1.0))
