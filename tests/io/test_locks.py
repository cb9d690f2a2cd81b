"""Writers are kept apart on file systems that lock no files."""

import errno
import os
import subprocess
import sys

import pytest

from glt_jax._src.app.sweeps.folder import SweepFolder
from glt_jax._src.store import folder, locks

fcntl = pytest.importorskip("fcntl")

HOLDER = """
import sys, filelock
with filelock.SoftFileLock(sys.argv[1]):
    print(flush=True)
    input()
"""


@pytest.fixture(autouse=True, params=["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(code := getattr(errno, request.param), os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_a_second_writer_is_refused_until_the_first_is_done(tmp_path):
    with folder.RunFolder(tmp_path).writing():
        assert not folder.contents(tmp_path)
        with pytest.raises(locks.BusyError, match="Another process"), locks.held(tmp_path):
            pass
    SweepFolder(str(tmp_path)).register("errors", [{"variant": "a"}])
    assert [path.name for path in tmp_path.iterdir()] == ["sweep.json"]


def test_the_lock_of_a_killed_process_is_taken_over(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path / ".lock.owner"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(locks.BusyError), locks.held(tmp_path):
            pass
        holder.kill()
    with locks.held(tmp_path):
        assert str(os.getpid()) in (tmp_path / ".lock.owner").read_text("utf-8").split()


def test_the_lock_of_another_host_is_kept_and_named(tmp_path):
    (tmp_path / ".lock.owner").write_text("4000000\nanother-host\n", "utf-8")
    with pytest.raises(locks.BusyError, match=r"delete .*\.lock\.owner"), locks.held(tmp_path):
        pass
