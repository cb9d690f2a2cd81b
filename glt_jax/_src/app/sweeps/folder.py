"""The sweep folder: a list of cells, and for each a folder with its figures once it is done."""

import json
import os
import re
import uuid
from pathlib import Path
from typing import Any, NamedTuple

from glt_jax._src.app.sweeps.grid import Labels, folder_name
from glt_jax._src.common import paths
from glt_jax._src.store import locks, results
from glt_jax._src.store.folder import LONGEST_INSIDE, contents, explained

_FORMAT = 1
_MANIFEST = "sweep.json"
_FIGURES = "figures.json"
_PATIENCE_SECONDS = 120  # The tasks of a job array all register at once.
_FIRST_WORDS = 80  # The characters of its labels that named a cell in the first release.

Row = dict[str, Any]
"""One seed's figures in one cell."""


class Finished(NamedTuple):
    """A cell that is done."""

    labels: Labels
    rows: list[Row]
    path: Path


class SweepFolder:
    """Any number of processes may work in it at once."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.path = paths.local(name).resolve()
        self._listed_as: dict[str, Labels] = {}

    def register(self, study: str, cells: list[Labels]) -> None:
        """Adds the cells to those that the folder lists."""
        foreign = [name for name in contents(self.path) if not name.startswith(".")]
        if self.path.is_file() or (foreign and not (self.path / _MANIFEST).exists()):
            raise ValueError(f"{self.name} holds something else: choose a new or empty folder.")
        for labels in cells:
            paths.check_room(self.cell(labels), LONGEST_INSIDE)
        if (self.path / _MANIFEST).exists() and not self._unlisted(study, cells):
            return  # The folder may be read-only.
        with explained(self.name):
            self.path.mkdir(parents=True, exist_ok=True)
            with locks.held(self.path, _PATIENCE_SECONDS):
                if (self.path / _MANIFEST).exists():
                    cells = self.listing()[1] + self._unlisted(study, cells)
                manifest = {"format": _FORMAT, "study": study, "cells": cells}
                _write_json(self.path / _MANIFEST, manifest)

    def listing(self) -> tuple[str, list[Labels]]:
        """The kind of study, and the labels of every cell."""
        saved = _read_json(self.path / _MANIFEST)
        if isinstance(saved.get("format"), int) and saved["format"] > _FORMAT:
            raise ValueError(f"{self.name} has format {saved['format']}: upgrade glt_jax.")
        cells = saved.get("cells")
        if not _are_dicts(cells) or not isinstance(saved.get("study"), str):
            raise ValueError(
                f"{self.name} is not a sweep: it has no readable {_MANIFEST}. Give the folder "
                "that `glt sweep` wrote."
            )
        return saved["study"], saved["cells"]

    def cell(self, labels: Labels) -> Path:
        """Where a cell's files go."""
        labels = self._listed_as.get(folder_name(labels), labels)
        older = self.path / "cells" / folder_name(labels, _FIRST_WORDS)
        return older if os.path.isdir(older) else older.with_name(folder_name(labels))

    def finished(self, labels: Labels, fingerprint: str | None = None) -> Finished | None:
        """The cell if it is done, and from the settings with this fingerprint if one is given."""
        saved = _read_json(self.cell(labels) / _FIGURES)
        if not _are_dicts(saved.get("seeds")) or fingerprint not in (None, saved.get("settings")):
            return None
        return Finished(labels, _with_methods(saved["seeds"], self.cell(labels)), self.cell(labels))

    def finish(self, labels: Labels, fingerprint: str, rows: list[Row]) -> None:
        """Marks a cell as done."""
        with explained(self.name):
            _write_json(self.cell(labels) / _FIGURES, {"settings": fingerprint, "seeds": rows})

    def _unlisted(self, study: str, cells: list[Labels]) -> list[Labels]:
        before, listed = self.listing()
        if before != study:
            raise ValueError(
                f"{self.name} holds a study of {before}, not of {study}: choose another folder."
            )
        self._listed_as = _namesakes(listed, cells)
        known = {*map(folder_name, listed), *self._listed_as}
        return [labels for labels in cells if folder_name(labels) not in known]


def _with_methods(rows: list[Row], cell: Path) -> list[Row]:
    """Older figures have no `method`. If the cell holds a run, that shows it."""
    if "method" in rows[0]:
        return rows
    try:
        seeds = results.read(cell)["seeds"]
        return [row | {"method": seed["method"]} for row, seed in zip(rows, seeds, strict=True)]
    except (OSError, ValueError, LookupError, TypeError):
        return rows


def _namesakes(listed: list[Labels], cells: list[Labels]) -> dict[str, Labels]:
    """By each new cell's name, the listed one whose swept values differ only by rounding."""
    listed_names = set(map(folder_name, listed))
    names = set(map(folder_name, cells))
    unclaimed = {_rounded(labels): labels for labels in listed if folder_name(labels) not in names}
    return {
        folder_name(labels): unclaimed.pop(_rounded(labels))
        for labels in cells
        if folder_name(labels) not in listed_names and _rounded(labels) in unclaimed
    }


def _rounded(labels: Labels) -> str:
    text = repr(sorted(labels.items()))
    return re.sub(r"\d+(\.\d+(e[-+]\d+)?|e[-+]\d+)", lambda number: f"{float(number[0]):.9e}", text)


def _are_dicts(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError):
        return {}
    return saved if isinstance(saved, dict) else {}


def _write_json(path: Path, tree: Any) -> None:
    staged = path.with_name(f".{uuid.uuid4().hex}.tmp")
    staged.write_text(json.dumps(results.strict(tree), indent=1) + "\n", "utf-8")
    os.replace(staged, path)
