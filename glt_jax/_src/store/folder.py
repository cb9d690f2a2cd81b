"""The run folder: what it holds, who may write to it, and how it is read back."""

import contextlib
import dataclasses
import errno
import json
import os
import shutil
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from glt_jax._src.common import paths
from glt_jax._src.run.settings import Settings, parse
from glt_jax._src.run.stops import Stop
from glt_jax._src.store import checkpoints, description, locks
from glt_jax._src.store.codec import Record

FORMAT = 2
RESULT = "result.json"
# The `kind` in `run.json`, which a plain solution lacks.
OPERATOR = "operator"
EIGENMODES = "eigenmodes"
_KEPT_CHECKPOINTS = 2
_MANIFEST = "run.json"
_HARMLESS = {f"{_MANIFEST}.new", ".DS_Store", "Thumbs.db", "desktop.ini", ".ipynb_checkpoints"}
LONGEST_INSIDE = 130
"""The characters that the deepest file of a checkpoint adds to the folder's path."""

SameData = Callable[[], bool]
"""Asked if an older folder differs in nothing but the exact hash of its observations."""


def contents(folder: Path) -> list[str]:
    """The names in a folder, without what locks and file browsers leave there."""
    names = {path.name for path in folder.glob("*")} - _HARMLESS
    return sorted(name for name in names if not name.startswith(locks.PREFIX))


class WriteError(ValueError):
    """A folder cannot be written to."""


class ReadOnlyError(WriteError):
    """A folder may not be written to."""


@contextlib.contextmanager
def explained(name: str) -> Iterator[None]:
    """Turns a failure to write to the folder `name` into a message for its owner."""
    try:
        yield
    except OSError as error:
        cause = f"Cannot write to {name}: {error.strerror or error}. What was saved before is kept."
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise ReadOnlyError(
                f"{cause} Make the folder writable, or copy it to a place that is, and run again."
            ) from error
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        fix = "Free some space or choose" if full else "Choose"
        raise WriteError(f"{cause} {fix} another folder, and run again.") from error


class RunFolder:
    """A folder that holds one run, or is about to."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"A run folder needs a path, such as 'runs/a', but got {path!r:.60}.")
        self.name = os.fspath(path)
        self.path = paths.local(path).resolve()  # Orbax wants absolute paths.

    def read_manifest(self) -> dict[str, Any]:
        """The contents of `run.json`."""
        try:
            saved = json.loads((self.path / _MANIFEST).read_text("utf-8-sig"))
            version = int(saved["format"])
            complete = {"equation", "seeds", "settings", "ansatz", "problem"} <= saved.keys()
        except (OSError, ValueError, LookupError, TypeError):
            version = 0
            complete = False
        if version > FORMAT:
            raise ValueError(
                f"{self.name} has format {version}, and this glt_jax reads up to {FORMAT}: "
                "upgrade glt_jax."
            )
        if not complete:
            raise ValueError(
                f"{self.name} is not a run folder: it has no readable {_MANIFEST}. Give the "
                "folder that `glt train`, `solve` or `save` wrote."
            )
        return saved

    @contextlib.contextmanager
    def claimed(
        self, wanted: dict[str, Any], free: Sequence[str] = (), same_data: SameData = lambda: False
    ) -> Iterator[None]:
        """Holds the folder for this run: new, empty, or the same but for the settings `free`."""
        self._refuse_other(wanted, free, same_data)
        with self._locked():
            self._refuse_other(wanted, free, same_data)  # Again, now that nobody can change it.
            self.write_json(_MANIFEST, wanted)
            yield

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Keeps other processes out, and explains a failure to write."""
        with self._locked(), explained(self.name):
            yield

    def write_json(self, name: str, tree: Any) -> None:
        """Writes strict JSON, whole or not at all."""
        staged = self.path / f"{name}.new"
        with explained(self.name):
            staged.write_text(json.dumps(tree, indent=2, allow_nan=False) + "\n", "utf-8")
            staged.replace(self.path / name)

    def write_checkpoint(self, seeds: Sequence[Record], seconds: float) -> float:
        """Adds a checkpoint, and drops all but the newest few. Returns the seconds that it took."""
        checkpoints.prepare()
        began = time.monotonic()
        older = self._checkpoints()
        path = self.path / "checkpoints" / str(int(older[0].name) + 1 if older else 1)
        with explained(self.name):
            checkpoints.write(path, {"seconds": seconds, "seeds": seeds})
        for stale in older[_KEPT_CHECKPOINTS - 1 :]:
            shutil.rmtree(stale, ignore_errors=True)
        return time.monotonic() - began

    def write_solution(self, seeds: Sequence[Record], seconds: float, settings: Settings) -> None:
        """Stores the outcomes, with the caps under which they were reached."""
        with explained(self.name):
            (self.path / RESULT).unlink(missing_ok=True)  # It describes the solution before.
            halted = any(seed["stopped_by"] == Stop.CALLBACK for seed in seeds)  # It can go on.
            saved = {
                "seconds": seconds,
                "caps": None if halted else _caps(settings),
                "seeds": seeds,
            }
            checkpoints.write(self.path / "solution", saved)

    def read_solution(self) -> Record:
        """What `write_solution` stored."""
        if not self.finished:
            raise ValueError(f"The run in {self.name} has not finished: run it again to resume it.")
        try:
            return checkpoints.read(self.path / "solution")
        except Exception as error:  # Orbax and TensorStore raise many kinds.
            raise ValueError(
                f"The solution in {self.name} is damaged ({error!s:.200}). Copy the folder again, "
                "or repeat the training command to rebuild it from a checkpoint."
            ) from error

    def read_finished(self, settings: Settings) -> Record | None:
        """The solution, if there is one that these caps would not extend."""
        # A saved solution has nothing to resume from.
        if self.finished and not self._checkpoints():
            return self.read_solution()
        with contextlib.suppress(ValueError):
            saved = self.read_solution()
            if saved["caps"] == _caps(settings):
                return saved
        return None

    def read_checkpoint(self) -> Record | None:
        """The newest one that is whole, if there are any."""
        newest_first = self._checkpoints()
        for newer, path in enumerate(newest_first):
            try:
                saved = checkpoints.read(path)
            except Exception as error:
                cause = error
                continue
            for damaged in newest_first[:newer]:  # Or they would outlast the one that is whole.
                warnings.warn(f"{damaged} is damaged: resuming from the one before.", stacklevel=2)
                shutil.rmtree(damaged, ignore_errors=True)
            return saved
        if newest_first:
            raise ValueError(
                f"No checkpoint in {self.name} can be read ({cause!s:.200}). Restore it from a "
                "copy, or choose another folder to start again."
            )
        return None

    @property
    def finished(self) -> bool:
        """Whether the folder holds a solution."""
        return (self.path / "solution").is_dir()

    @property
    def summarized(self) -> bool:
        """Whether it holds that solution's `result.json`."""
        return (self.path / RESULT).exists()

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """An error of the body, which may run the user's code, is left as it is."""
        paths.check_room(self.path, LONGEST_INSIDE)
        with contextlib.ExitStack() as held:
            with explained(self.name):
                self.path.mkdir(parents=True, exist_ok=True)
                held.enter_context(locks.held(self.path))
            yield

    def _checkpoints(self) -> list[Path]:
        found = (path for path in self.path.glob("checkpoints/*") if path.name.isdecimal())
        return sorted(found, key=lambda path: int(path.name), reverse=True)

    def _refuse_other(
        self, wanted: dict[str, Any], free: Sequence[str], same_data: SameData
    ) -> None:
        if self.path.is_file():
            raise ValueError(f"{self.name} is a file: give the path of a new or empty folder.")
        names = contents(self.path)
        if not names:
            return
        if _MANIFEST not in names:
            raise ValueError(
                f"{self.name} holds files that are not a run's ({', '.join(names[:3])}"
                f"{', ...' if names[3:] else ''}): choose a new or empty folder."
            )
        saved = self.read_manifest()
        # Parsing gives its default to any setting that is newer than the folder.
        settings = dataclasses.asdict(parse(saved["settings"]))
        settings |= {key: wanted["settings"][key] for key in free}
        found = [
            *description.differences(_kind(saved), _kind(wanted)),
            *description.differences(settings, wanted["settings"]),
            *description.differences(saved.get("plugins", {}), wanted.get("plugins", {})),
            *description.differences(saved["seeds"], wanted["seeds"], "seeds"),
            *description.differences(saved["problem"], wanted["problem"]),
        ]
        only_the_hash = len(found) == 1 and _differ_in_hash(saved["problem"], wanted["problem"])
        if found and not (only_the_hash and same_data()):
            raise ValueError(
                f"{self.name} holds another run: {'; '.join(found[:6])}. Choose another folder, or "
                "repeat the earlier settings to resume it."
            )


def _differ_in_hash(saved: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Whether an older folder knows its observations only by a hash, and that is another."""
    hashes = saved["observations"], wanted["observations"]
    return "data" not in saved and None not in hashes and hashes[0] != hashes[1]


def _kind(manifest: dict[str, Any]) -> dict[str, Any]:
    return {"kind": manifest.get("kind", "solution"), "count": manifest.get("count")}


def _caps(settings: Settings) -> dict[str, float | None]:
    return {"steps": settings.steps, "seconds": settings.seconds}
