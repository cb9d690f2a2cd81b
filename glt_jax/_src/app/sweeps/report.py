"""A sweep's tables, as CSV and Markdown."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from glt_jax._src.app.sweeps import summary
from glt_jax._src.app.sweeps.folder import Finished
from glt_jax._src.store.tables import inert


def tables(cells: Sequence[Finished]) -> dict[str, str]:
    """The text of each CSV file, by name."""
    by_seed = [cell.labels | row for cell in cells for row in cell.rows]
    figures = dict.fromkeys([*summary.compared(cells), "loss"])
    by_cell = [
        cell.labels
        | {
            f"{figure} {name}": value
            for figure in figures
            if (found := summary.spread(cell, figure)).seeds
            for name, value in found._asdict().items()
        }
        for cell in cells
    ]
    saturation = [
        {"panel": panel.title, "sampler": name, "points to saturate": n, "relative_error": error}
        for panel in summary.panels(cells)
        for name, (n, error) in summary.saturation(panel).items()
    ]
    files = {"seeds.csv": by_seed, "cells.csv": by_cell, "saturation.csv": saturation}
    return {name: _csv(rows) for name, rows in files.items() if rows}


def markdown(cells: Sequence[Finished], listed: int, pictures: Iterable[str]) -> str:
    """The whole report."""
    parts = ["# Sweep", f"{len(cells)} of {listed} cells are finished."]
    if figures := summary.compared(cells):
        parts.append("Each entry is the mean over seeds, with the lowest and the highest.")
    for panel in summary.panels(cells) if figures else ():
        parts += [f"## {_escaped(panel.title)}"] if panel.title else []
        for figure in figures:
            if rows := list(_rows(panel, figure)):
                parts += [f"{_escaped(figure)}:", _table([panel.across, *panel.curves], rows)]
        if found := summary.saturation(panel):
            header = ["sampler", "points to saturate", "error at the fewest points that saturate"]
            parts.append(_table(header, ([k, n, f"{e:.2e}"] for k, (n, e) in found.items())))
    return "\n\n".join([*parts, *(f"![{name}]({name})" for name in pictures)]) + "\n"


def _rows(panel: summary.Panel, figure: str) -> Iterator[list[Any]]:
    entries: dict[Any, dict[str, str]] = {}
    for name, curve in panel.curves.items():
        for cell in curve:
            if any(figure in row for row in cell.rows):
                entries.setdefault(cell.labels.get(panel.across), {})[name] = _entry(cell, figure)
    for value in sorted(entries, key=summary.order):
        shown = "automatic" if value is None else value
        yield [shown, *(entries[value].get(name, "") for name in panel.curves)]


def _entry(cell: Finished, figure: str) -> str:
    mean, _, lowest, highest, seeds = summary.spread(cell, figure)
    failed = sum(row.get("stopped_by") == "failure" or row.get(figure) is None for row in cell.rows)
    text = f"{mean:.2e}" if seeds else "none"
    text += f" ({lowest:.1e} to {highest:.1e})" if seeds > 1 else ""
    return text + (f", {failed} of {len(cell.rows)} failed" if failed else "")


def _table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    lines = [map(_escaped, header), ["---"] * len(header), *(map(_escaped, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _escaped(value: Any) -> str:
    """Labels are the user's text, and must not become markup."""
    return re.sub(r"([\\`*\[\]<>|#$~&!]|\b_|_\b)", r"\\\1", " ".join(str(value).split()))


def _csv(rows: Sequence[dict[str, Any]]) -> str:
    def text(value: Any) -> Any:
        if isinstance(value, str):
            return inert(value)
        return "" if isinstance(value, float) and math.isnan(value) else value

    names = list(dict.fromkeys(name for row in rows for name in row))
    stream = io.StringIO()
    lines: list[list[Any]] = [names, *([row.get(name) for name in names] for row in rows)]
    csv.writer(stream, lineterminator="\n").writerows(map(text, line) for line in lines)
    return stream.getvalue()
