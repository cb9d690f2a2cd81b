"""Rewrites the headers of Campbell's loggers and of R as ordinary ones. No line changes place."""

import csv
import re

from glt_jax._src.readers.tables import names
from glt_jax._src.readers.tables.request import Request

_R_HEADER = re.compile(r'"[^"]+"(?:([ \t,;])"[^"]+")*')


def ordinary(head: list[str], request: Request) -> tuple[list[str], list[str]]:
    """The first lines of a file, and what the user must be told of the change."""
    if re.match(r'"?TOA5"?[,;\t]', head[0]) and len(head) >= 4:
        return _from_toa5(head, request)
    if separator := _separator_of_r(head):
        note = "the header is one name short, so the first column was taken for R's row names."
        return [f'""{separator}{head[0]}', *head[1:]], [note]
    return head, []


def _from_toa5(head: list[str], request: Request) -> tuple[list[str], list[str]]:
    """Its four rows are the logger, the names, the units, and how each value was sampled."""
    header = head[1]
    notes = []
    labels = re.split("[,;\t]", header.replace('"', ""))
    is_spare = labels[0] == "TIMESTAMP" and "TIMESTAMP" not in request.axes
    if is_spare and "t" in request.axes and not names.candidates(labels, ["t"]):
        header = header.replace("TIMESTAMP", "t", 1)
        notes = ["read 'TIMESTAMP' as 't'. If that is right, say so in `columns`."]
    return ["", header, "", "", *head[4:]], notes


def _separator_of_r(head: list[str]) -> str | None:
    """`write.table` quotes the names, and starts each row with a quoted name of its own."""
    rows = [line.rstrip(" ") for line in head[1:] if line.strip()]
    header = _R_HEADER.fullmatch(head[0].rstrip(" "))
    if not header or not rows or not all(row.startswith('"') for row in rows):
        return None
    separator = header[1] or " "
    try:
        labels, *cells = csv.reader([header[0], *rows], delimiter=separator)
    except csv.Error:
        return None
    fits = all(len(row) == len(labels) + 1 and row[-1] for row in cells)
    # Numbers are never quoted, so a row that ends in a quoted one comes from another program.
    if not fits or re.search(r'"[-+.,\deE]+"$', rows[0]):
        return None
    return separator if len({row[0] for row in cells}) == len(cells) else None
