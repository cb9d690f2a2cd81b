"""A sweep's tables, as CSV and Markdown."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from glt_jax._src.app.sweeps import summary
from glt_jax._src.app.sweeps.folder import Finished
from glt_jax._src.run.stops import Stop
from glt_jax._src.store.tables import inert

MIXED_METHODS = (
    "The cells differ in method: patches gave some solutions, and the network others. Their "
    "figures may differ for that reason alone. To compare like with like, set `method`."
)


def tables(cells: Sequence[Finished]) -> dict[str, str]:
    """The text of each CSV file, by name."""
    figures = dict.fromkeys([*summary.compared(cells), "loss"])
    by_seed = [_labels(cell) | row for cell in cells for row in cell.rows]
    by_cell = [_labels(cell) | _of_cell(cell, figures) for cell in cells]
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
    methods = summary.methods(cells)
    mixed = len(methods) > 1
    if methods:
        parts.append(f"**Warning.** {MIXED_METHODS}" if mixed else f"Method: {methods[0]}.")
    figures = summary.compared(cells)
    if figures:
        parts.append("Each entry is the mean over seeds, with the lowest and the highest.")
    for panel in summary.panels(cells) if figures else ():
        if panel.title:
            parts.append(f"## {_escaped(panel.title)}")
        for figure in figures:
            rows = list(_rows(panel, figure, mixed))
            if rows:
                parts += [f"{_escaped(figure)}:", _table([panel.across, *panel.curves], rows)]
        saturation = summary.saturation(panel)
        if saturation:
            header = ["sampler", "points to saturate", "error at the fewest points that saturate"]
            rows = [[name, n, f"{error:.2e}"] for name, (n, error) in saturation.items()]
            parts.append(_table(header, rows))
    return "\n\n".join([*parts, *(f"![{name}]({name})" for name in pictures)]) + "\n"


def _labels(cell: Finished) -> dict[str, Any]:
    """The column `method` says which one gave the solution, so the swept key takes another name."""
    return {"config.method" if key == "method" else key: to for key, to in cell.labels.items()}


def _of_cell(cell: Finished, figures: Iterable[str]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for figure in figures:
        spread = summary.spread(cell, figure)
        if spread.seeds:
            row |= {f"{figure} {name}": value for name, value in spread._asdict().items()}
    methods = summary.methods([cell])
    return row | {"method": " and ".join(methods)} if methods else row


def _rows(panel: summary.Panel, figure: str, with_method: bool) -> Iterator[list[Any]]:
    entries: dict[Any, dict[str, str]] = {}
    for name, curve in panel.curves.items():
        for cell in curve:
            if any(figure in row for row in cell.rows):
                text = _entry(cell, figure)
                if with_method:
                    text = ", ".join([text, *summary.methods([cell])])
                entries.setdefault(cell.labels.get(panel.across), {})[name] = text
    for value in sorted(entries, key=summary.order):
        shown = "automatic" if value is None else value
        yield [shown, *(entries[value].get(name, "") for name in panel.curves)]


def _entry(cell: Finished, figure: str) -> str:
    mean, _, lowest, highest, seeds = summary.spread(cell, figure)
    failed = sum(
        row.get("stopped_by") == Stop.FAILURE or row.get(figure) is None for row in cell.rows
    )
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
