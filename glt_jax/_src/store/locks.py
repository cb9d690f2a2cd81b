"""One writer to a folder at a time, also on file systems that have no `flock`."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock

PREFIX = ".lock"
"""How the name of every file that locking makes begins."""


class BusyError(ValueError):
    """Another process holds the folder."""


@contextlib.contextmanager
def held(folder: Path, patience: float = 0) -> Iterator[None]:
    """Keeps other processes out of the folder, after waiting at most `patience` seconds for it."""
    lock: filelock.BaseFileLock
    advice = "wait for it, or choose another folder."
    if supported(folder):
        lock = filelock.FileLock(folder / PREFIX)
    else:
        # The file names its owner, so that the owner's host can tell when it has died.
        lock = filelock.SoftFileLock(folder / f"{PREFIX}.owner")
        advice += f" If it was killed on another host, delete {lock.lock_file}."
        patience = max(patience, 0.5)  # One attempt clears a dead owner's file, the next locks.
    try:
        lock.acquire(timeout=patience)
    except filelock.Timeout:
        raise BusyError(f"Another process is working in {folder}: {advice}") from None
    try:
        yield
    finally:
        lock.release()


def supported(folder: Path) -> bool:
    """Whether the system locks files here. `filelock` takes some refusals for a lock in use."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.NamedTemporaryFile(dir=folder, prefix=PREFIX) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
