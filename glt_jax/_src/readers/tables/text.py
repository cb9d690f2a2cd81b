"""Reads text with cells separated by tabs, semicolons, commas, bars or spaces."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables import dialects
from glt_jax._src.readers.tables.body import Body
from glt_jax._src.readers.tables.cells import COMMENT, is_number
from glt_jax._src.readers.tables.fast import parse_block
from glt_jax._src.readers.tables.header import (
    Header,
    Row,
    explain_no_header,
    find_header,
    labels_of,
)
from glt_jax._src.readers.tables.lines import blocks
from glt_jax._src.readers.tables.request import Request
from glt_jax._src.readers.tables.table import Table

# In order of preference: commas and spaces also turn up inside cells.
_DELIMITERS = ("\t", ";", ",", "|", " ")

# How far a title with " @ " in it may stand above the numbers.
_TITLE_ROWS = 20

# What COMSOL puts after a name: " @ t=0.1, L=2 mm".
_SETTING = r"[^\s=]+=[^\s,;]+(?: [^\W\d][^\s,;=]*(?=[,;]|\s\s|\s*$))?"
_SETTINGS = rf" @ (?:\d+: )?{_SETTING}(?:[,;] {_SETTING})*"

# A quoted cell, or a word with the unit that follows it: `X [m]` is one cell.
_WORD = re.compile(rf'"([^"]*)"|([^ \t]+(?:[ \t]+(?:\[[^\]]*\]|\([^)]*\)))?(?:{_SETTINGS})?)')
_UNIT_WITH_SPACES = re.compile(r"\[[^\]]*\]|\([^)]*\)")
_TRAILING_COMMENT = re.compile(r"(?<=\S)\s+#(?:\s.*|[a-z].*)?$")


def read_text(path: Path, request: Request) -> Table:
    with contextlib.closing(blocks(path, request.points_per_row)) as runs:
        head, notes = dialects.ordinary(next(runs)[1], request)
        delimiter, header = _layout(head, request.axes, request.fields)
        body = Body(header, request, delimiter)
        start = next((n for n, _ in _split(head, 1, delimiter, False) if n > header.row), None)
        if start is not None:
            body.add_rows(_split(head[start - 1 :], start, delimiter))
        for first, lines in runs:
            values = parse_block(lines, body)
            if values is not None:
                body.add_block(first, values)
            else:
                body.add_rows(_split(lines, first, delimiter))
    table = body.table()
    return table._replace(notes=[*notes, *table.notes])


def labels_with_settings(path: Path, axes: Sequence[str]) -> list[str]:
    """The likeliest header with names like COMSOL's "u @ t=0.1", unless one has every axis."""
    with contextlib.closing(blocks(path)) as runs:
        head = [line for line in next(runs)[1] if line.strip(" \t,;")]
    readings = []
    end = 0
    for index, (line, below) in enumerate(itertools.pairwise([*head, ""])):
        for delimiter in _DELIMITERS if " @ " in line and re.search(_SETTINGS, line) else ():
            end = index + _TITLE_ROWS
            above, cells = (next(_split([s], 1, delimiter, False))[1] for s in (line, below))
            labels = labels_of(above, delimiter == " ")
            merit = 1 < len(labels) == len(cells), sum(" @ " in label for label in labels)
            readings.append((merit, labels))
    for delimiter in _DELIMITERS if readings else ():
        header = find_header(_split(head[:end], 1, delimiter, False), axes, (), delimiter == " ")
        if header and header.first_data_row:
            return []
    return max(readings, key=lambda reading: reading[0])[1] if readings else []


def _layout(head: list[str], axes: Sequence[str], fields: Sequence[str]) -> tuple[str, Header]:
    """The delimiter that yields the most convincing header, and that header."""
    found = {}
    for delimiter in _DELIMITERS:
        header = find_header(_split(head, 1, delimiter, False), axes, fields, delimiter == " ")
        # "x, u" is two columns, and not one in the unit u.
        if header and (len(header.labels) > 1 or not re.search("[,;|\t]", header.labels[0])):
            found[delimiter] = header
    if not found:
        explain_no_header((_split(head, 1, d, False) for d in _DELIMITERS), axes, fields)
    data_start = min(header.first_data_row or len(head) + 1 for header in found.values())

    def merit(delimiter: str) -> tuple[int, ...]:
        header = found[delimiter]
        has_data = header.first_data_row is not None and header.row < data_start
        return has_data, not header.commented, header.row, len(header.columns)

    best = max(found, key=merit)
    return best, found[best]


def _split(lines: list[str], first: int, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Rows of cells. Unless `strict`, a stray quote is a character like any other."""
    index = 0
    while index < len(lines):
        line = lines[index]
        used = 1
        if delimiter == " ":
            cells = _words(line)
        elif '"' not in line:
            cells = line.split(delimiter)
        elif quoted := _quoted(lines, index, delimiter):
            cells, used = quoted
        elif strict and not COMMENT.match(line):
            raise BadFile(
                f"row {first + index} opens a quote that it does not close. Close or remove the "
                "quote, or copy the file again if it was cut short."
            )
        else:
            cells = line.split(delimiter)
        yield first + index, [*cells]
        index += used


def _words(line: str) -> list[str]:
    line = _TRAILING_COMMENT.sub("", line)
    if re.match(r"\s*[\[(]", line):  # A row of units, each a cell of its own.
        return line.split()
    line = _UNIT_WITH_SPACES.sub(lambda unit: unit[0].replace(" ", ""), line)
    return [quoted or word for quoted, word in _WORD.findall(line)]


def _quoted(lines: list[str], index: int, delimiter: str) -> tuple[list[str], int] | None:
    """The cells of a row with quotes and how many lines it takes, or None if a quote is stray."""
    # The reader only asks for the line after the last when a quote is still open.
    source = (lines[i] + "\n" if i < len(lines) else "" for i in range(index, len(lines) + 1))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    used = reader.line_num
    if index + used > len(lines):
        return None
    if used > 1 and COMMENT.match(lines[index]) and not lines[index].startswith('"'):
        return None
    # Two stray quotes, such as ditto marks, would swallow the rows between them.
    for line in lines[index + 1 : index + used]:
        parts = line.split(delimiter)
        if len(parts) >= max(len(cells), 2) and '"' not in parts[0] and is_number(parts[0]):
            return None
    return cells, used
