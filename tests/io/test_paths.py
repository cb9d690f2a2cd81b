"""Paths that cannot work are refused by name, before anything is written."""

import types
from pathlib import Path

import hypothesis
import hypothesis.strategies as st
import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.app import config, experiment
from glt_jax._src.app.sweeps import grid
from glt_jax._src.app.sweeps.folder import SweepFolder
from glt_jax._src.common import paths
from glt_jax._src.store import folder


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(paths, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(paths, "_long_paths_enabled", lambda: False)


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("gs://bucket/run", r"\(gs://\).*gcsfuse"),
        ("S3://bucket", r"\(S3://\).*mount"),
        ("file:///data/run", r"\(file://\).*plain path"),
    ],
)
def test_a_url_is_refused_and_leaves_no_folder(url, message, kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    uses = [
        lambda path: glt.solve(glt.equations.problem("poisson2"), workdir=path),
        glt.load,
        SweepFolder,
        lambda path: glt.default_config("kdv", base=str(path)),
        lambda path: experiment.unpack(config.load("kdv", {"observations": str(path)})),
    ]
    for use in uses:
        with pytest.raises(ValueError, match=message):
            use(kind(url))
    assert not list(tmp_path.iterdir())


def test_the_program_writes_to_no_url(tmp_path, glt_command):
    done = glt_command(tmp_path, "lattice", "--n=13", "--dim=2", "--output=gs://bucket/a.csv")
    assert (done.returncode, "is a URL (gs://)" in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["C:/runs", "C://runs", r"C:\runs", "runs/12:30/a", "./gs:/a"])
def test_a_drive_or_a_colon_is_no_scheme(name):
    assert paths.local(name) == Path(name)


@pytest.mark.parametrize("name", ["runs/12:30", r"C:\a?\b", "runs/nul", "Com1.csv", 'a"b'])
def test_windows_reserves_some_names(name, windows):
    with pytest.raises(ValueError, match="Windows does not allow"):
        paths.local(name)


@pytest.mark.parametrize("name", [r"C:\runs\a", r"\\server\share\a", r"\\?\C:\a", "../console"])
def test_windows_takes_the_others(name, windows):
    assert paths.local(name) == Path(name)


def test_windows_refuses_a_folder_too_deep_for_its_checkpoints(windows, tmp_path, monkeypatch):
    deep = tmp_path / ("a" * (259 - folder.LONGEST_INSIDE - len(str(tmp_path)) + 4))
    with pytest.raises(ValueError, match="5 characters shorter"), folder.RunFolder(deep).writing():
        pass
    with pytest.raises(ValueError, match="LongPathsEnabled"):
        SweepFolder(str(deep)).register("errors", [{"variant": "a"}])
    assert not deep.exists()
    monkeypatch.setattr(paths, "_long_paths_enabled", lambda: True)
    with folder.RunFolder(deep).writing():
        assert deep.is_dir()


def test_no_file_of_a_checkpoint_lies_deeper_than_stated(tmp_path):
    folder.RunFolder(tmp_path).write_checkpoint([{"weights": np.arange(1000.0)}], 0.0)
    final = max(len(str(path)) for path in tmp_path.rglob("*")) - len(str(tmp_path))
    while_written = len("000.new" + 2 * ".orbax-checkpoint-tmp" + ".__lock")
    assert final + while_written <= folder.LONGEST_INSIDE


@hypothesis.given(st.text(max_size=200))
def test_any_cell_fits_on_windows_under_a_folder_of_80_characters(label):
    name = grid.folder_name({"variant": label + "x" * 30})
    assert 80 + len(f"/cells/{name}") + folder.LONGEST_INSIDE < 260


def test_a_cell_keeps_the_long_name_that_the_first_release_gave_it(tmp_path):
    labels = {"variant": "Gauss-Newton with a wide network", "sampler.name": "lattice"}
    released = tmp_path / "cells" / "Gauss-Newton-with-a-wide-network-lattice-122cf013"
    assert len(SweepFolder(str(tmp_path)).cell(labels).name) == 33
    released.mkdir(parents=True)
    assert SweepFolder(str(tmp_path)).cell(labels) == released
