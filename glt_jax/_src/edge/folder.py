"""The run folder: what it holds, who may write to it, and how it is read back."""

import contextlib
import dataclasses
import json
import os
import shutil
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock

from glt_jax._src.edge import description, records, store
from glt_jax._src.models.ansatz import Ansatz
from glt_jax._src.problems.problem import Problem
from glt_jax._src.training.seed import Outcome, Seed
from glt_jax._src.training.settings import Settings
from glt_jax._src.training.stage import State

FORMAT = 1
_KEPT_CHECKPOINTS = 2
_MANIFEST, _LOCK = "run.json", ".lock"
_HARMLESS = {_LOCK, f"{_MANIFEST}.new", ".DS_Store", "Thumbs.db", ".ipynb_checkpoints"}


def manifest(problem: Problem, settings: Settings, seeds: Sequence[int]) -> dict[str, Any]:
    """What `run.json` says of a run."""
    return {
        "format": FORMAT,
        "equation": description.built_in_name(problem),
        "seeds": list(seeds),
        "settings": dataclasses.asdict(settings),
        "ansatz": description.describe_ansatz(Ansatz(problem, settings.model)),
        "problem": description.describe(problem),
    }


class RunFolder:
    """A folder that holds one run, or is about to."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"A run folder needs a path, such as 'runs/a', but got {path!r:.60}.")
        self.name = os.fspath(path)
        self.path = Path(path).expanduser().resolve()  # Orbax wants absolute paths.

    def read_manifest(self) -> dict[str, Any]:
        """The contents of `run.json`."""
        try:
            saved = json.loads((self.path / _MANIFEST).read_text("utf-8-sig"))
            version = int(saved["format"])
            complete = {"equation", "seeds", "settings", "ansatz", "problem"} <= saved.keys()
        except (OSError, ValueError, LookupError, TypeError):
            version, complete = 0, False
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
    def claimed(self, wanted: dict[str, Any], free: Sequence[str] = ()) -> Iterator[None]:
        """Holds the folder for this run: new, empty, or the same but for the settings `free`."""
        self._refuse_other(wanted, free)
        with self.writing():
            self._refuse_other(wanted, free)  # Again, now that nobody else can change it.
            self.write_json(_MANIFEST, wanted)
            yield

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Keeps other processes out, and explains a failure to write."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with filelock.FileLock(self.path / _LOCK, timeout=0):
                yield
        except filelock.Timeout:
            raise ValueError(
                f"Another process is working in {self.name}: wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise ValueError(
                f"Cannot write to {self.name}: {error.strerror or error}. What was saved before is "
                "kept. Free some space or choose another folder, and run again."
            ) from error

    def write_json(self, name: str, contents: Any) -> None:
        """Writes strict JSON, whole or not at all."""
        staged = self.path / f"{name}.new"
        staged.write_text(json.dumps(contents, indent=2, allow_nan=False) + "\n", "utf-8")
        staged.replace(self.path / name)

    def write_checkpoint(self, seeds: Sequence[Seed], seconds: float) -> None:
        """Adds a checkpoint, and drops all but the newest few."""
        older = self._checkpoints()
        path = self.path / "checkpoints" / str(int(older[0].name) + 1 if older else 1)
        path.parent.mkdir(exist_ok=True)
        store.write(path, {"seconds": seconds, "seeds": [records.from_seed(s) for s in seeds]})
        for stale in older[_KEPT_CHECKPOINTS - 1 :]:
            shutil.rmtree(stale, ignore_errors=True)

    def read_checkpoint(self, like: State) -> tuple[list[Seed], float] | None:
        """The seeds and the seconds spent at the newest checkpoint that can be read, if any."""
        checkpoints = self._checkpoints()
        for path in checkpoints:
            try:
                saved = store.read(path)
                return [records.to_seed(seed, like) for seed in saved["seeds"]], saved["seconds"]
            except Exception as error:  # Orbax and TensorStore raise many kinds.
                if path == checkpoints[-1]:
                    raise ValueError(
                        f"No checkpoint in {self.name} can be read ({error!s:.200}). Restore it "
                        "from a copy, or choose another folder to start again."
                    ) from error
                warnings.warn(f"{path} is damaged: resuming from the one before.", stacklevel=2)
        return None

    def write_outcomes(self, outcomes: Sequence[Outcome], seconds: float) -> None:
        """Stores the solution."""
        saved = {"seconds": seconds, "seeds": [records.from_outcome(each) for each in outcomes]}
        store.write(self.path / "solution", saved)

    def read_outcomes(self) -> tuple[list[Outcome], float]:
        """The solution, and the seconds that it took."""
        if not self.finished:
            raise ValueError(f"The run in {self.name} has not finished: run it again to resume it.")
        try:
            saved = store.read(self.path / "solution")
            return [records.to_outcome(seed) for seed in saved["seeds"]], saved["seconds"]
        except Exception as error:
            raise ValueError(
                f"The solution in {self.name} is damaged ({error!s:.200}). Copy the folder again, "
                "or repeat the training command to rebuild it from a checkpoint."
            ) from error

    @property
    def finished(self) -> bool:
        """Whether the folder holds a solution."""
        return (self.path / "solution").is_dir()

    def _checkpoints(self) -> list[Path]:
        found = (path for path in self.path.glob("checkpoints/*") if path.name.isdecimal())
        return sorted(found, key=lambda path: int(path.name), reverse=True)

    def _refuse_other(self, wanted: dict[str, Any], free: Sequence[str]) -> None:
        if self.path.is_file():
            raise ValueError(f"{self.name} is a file: give the path of a new or empty folder.")
        contents = sorted({path.name for path in self.path.glob("*")} - _HARMLESS)
        if not contents:
            return
        if _MANIFEST not in contents:
            raise ValueError(
                f"{self.name} holds files that are not a run's ({', '.join(contents[:3])}"
                f"{', ...' if contents[3:] else ''}): choose a new or empty folder."
            )
        saved = self.read_manifest()
        settings = saved["settings"] | {key: wanted["settings"][key] for key in free}
        found = [
            *description.differences(settings, wanted["settings"]),
            *description.differences(saved["seeds"], wanted["seeds"], "seeds"),
            *description.differences(saved["problem"], wanted["problem"]),
        ]
        if found:
            raise ValueError(
                f"{self.name} holds another run: {'; '.join(found[:6])}. Choose another folder, or "
                "repeat the earlier settings to resume it."
            )
