"""Run folders: saving, loading, resuming, and refusing to overwrite."""

import contextlib
import ctypes
import dataclasses
import errno
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import filelock
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.app.cli import train
from glt_jax._src.app.config import Choice
from glt_jax._src.network.training.solver import NetworkSolver

pytestmark = pytest.mark.filterwarnings("ignore:.*not converged")

T = np.linspace(0, 1, 11)
ARGUMENTS = {"model": {"width": 6, "depth": 2}, "tolerance": 0}
OLDEST = Path(__file__).parents[1] / "released" / "format_1" / "decay"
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


@pytest.mark.thorough
def test_more_steps_extend_a_run_to_the_very_result_of_one_never_stopped(folder):
    extended = glt.solve(PROBLEM, steps=30, workdir=folder, **ARGUMENTS)
    direct = glt.solve(PROBLEM, steps=30, **ARGUMENTS)
    assert extended.steps == 30
    np.testing.assert_array_equal(extended(t=T), direct(t=T))

    newest = max((folder / "checkpoints").iterdir(), key=lambda path: int(path.name))
    shutil.rmtree(newest / "arrays")
    shutil.rmtree(folder / "solution")
    with pytest.warns(UserWarning, match="damaged: resuming from the one before"):
        again = glt.solve(PROBLEM, steps=30, workdir=folder, **ARGUMENTS)
    np.testing.assert_array_equal(again(t=T), direct(t=T))


def test_a_finished_run_returns_without_training(original, folder, monkeypatch):
    monkeypatch.setattr(NetworkSolver, "step", None)
    monkeypatch.chdir(folder.parent)
    again = glt.solve(PROBLEM, steps=7, workdir="moved", **ARGUMENTS)
    np.testing.assert_array_equal(again(t=T), original[1](t=T))


def test_a_full_disk_is_a_message_and_keeps_what_was_saved(original, folder, monkeypatch):
    import orbax.checkpoint as ocp

    def fill(_, path, *__, **___):
        path.with_name(f"{path.name}.partial").mkdir()
        raise ValueError(f"RESOURCE_EXHAUSTED: {os.strerror(errno.ENOSPC)}")

    before = contents(folder / "checkpoints")
    monkeypatch.setattr(ocp.Checkpointer, "save", fill)
    with pytest.raises(ValueError, match=r"No space left on device\. What was saved before"):
        glt.solve(PROBLEM, steps=8, workdir=folder, **ARGUMENTS)
    assert contents(folder / "checkpoints") == before
    assert all(path.name.isdecimal() for path in (folder / "checkpoints").iterdir())
    np.testing.assert_array_equal(glt.load(folder, PROBLEM)(t=T), original[1](t=T))


@contextlib.contextmanager
def read_only(folder):
    """Root, too, heeds permissions once this thread has put CAP_DAC_OVERRIDE aside."""
    if sys.platform != "linux":
        pytest.skip("needs Linux's permissions")
    libc = ctypes.CDLL(None)
    header, capabilities = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert libc.capget(header, capabilities) == 0
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    assert libc.capset(header, (ctypes.c_uint32 * 6)(capabilities[0] & ~2, *capabilities[1:])) == 0
    try:
        with pytest.raises(PermissionError):
            (folder / "probe").touch()
        yield
    finally:
        libc.capset(header, capabilities)
        for path, mode in modes.items():
            path.chmod(mode)


def test_a_read_only_folder_opens_if_finished_and_is_named_if_not(original, folder):
    with read_only(folder):
        for again in (
            glt.solve(PROBLEM, steps=7, workdir=folder, **ARGUMENTS),
            glt.load(folder, PROBLEM),
        ):
            np.testing.assert_array_equal(again(t=T), original[1](t=T))
        with pytest.raises(ValueError, match=r"more steps to take.*Make the folder writable"):
            glt.solve(PROBLEM, steps=8, workdir=folder, **ARGUMENTS)
        with pytest.raises(ValueError, match=r"^Cannot write.*Permission denied"):
            original[1].save(folder / "inside")


def test_the_command_reads_a_read_only_folder(folder, tmp_path, capsys):
    (config := tmp_path / "config.py").write_text(
        f"import runpy\ndef get_config():\n    problem = runpy.run_path({__file__!r})['PROBLEM']\n"
        f"    return {{'problem': problem, 'steps': 7, **{ARGUMENTS}}}"
    )
    with read_only(folder):
        assert train.main(Choice(str(config), {}), str(folder)) == 0
    assert "which is read-only" in capsys.readouterr().out


def test_a_callbacks_own_os_error_is_raised_as_itself(folder):
    with pytest.raises(FileNotFoundError, match="log"):
        glt.solve(
            PROBLEM,
            steps=8,
            workdir=folder,
            callback=lambda _: (folder / "no" / "log").read_text(),
            **ARGUMENTS,
        )


def test_an_interrupt_hands_over_the_best_solution_so_far(monkeypatch):
    step = NetworkSolver.step

    def interrupted(solver, runs, budget):
        runs = step(solver, runs, budget)
        if runs[0].step >= 20:
            signal.raise_signal(signal.SIGINT)
        return runs

    monkeypatch.setattr(NetworkSolver, "step", interrupted)
    with pytest.raises(KeyboardInterrupt, match=r"last_value\.solution") as caught:
        glt.solve(PROBLEM, steps=1000, **ARGUMENTS)
    assert (caught.value.solution.steps, caught.value.solution.converged) == (20, False)
    np.testing.assert_allclose(caught.value.solution(t=T), np.exp(-2 * T), atol=1e-3)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_folder_of_format_1_opens_and_resumes(tmp_path):
    """The fixture was written once, by this call with 10 steps. Never write it again."""
    folder = shutil.copytree(OLDEST, tmp_path / "old")
    arguments = {"seeds": 2, "model": {"width": 4, "depth": 1}, "tolerance": 0}
    (saved, _) = json.loads((folder / "result.json").read_text())["seeds"]
    first = glt.load(folder, PROBLEM).seeds[0]
    assert (first.steps, first.loss) == (10, saved["loss"])
    assert first.error_estimate == saved["error_estimate"]
    error = np.abs(first(t=T) - np.exp(-2 * T)).max()
    assert error < 0.01

    resumed = glt.solve(PROBLEM, steps=40, workdir=folder, **arguments).seeds[0]
    assert np.abs(resumed(t=T) - np.exp(-2 * T)).max() < error / 10
    history = [
        np.loadtxt(path / "history.csv", delimiter=",", skiprows=1)[:10]
        for path in (folder, OLDEST)
    ]
    np.testing.assert_array_equal(*history)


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
