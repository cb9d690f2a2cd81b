"""Finds the header among titles, comments and notes, in text and spreadsheets alike."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NoReturn, TypeAlias

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables import names
from glt_jax._src.readers.tables.cells import COMMENT, Cell, is_comment, is_missing, is_number
from glt_jax._src.readers.tables.clocks import is_time

# How far down the header may be.
HEAD_ROWS = 1000

# "Columns:" or "VARIABLES =" before the names is no column, and would shift them all.
_LEAD_IN = re.compile(r"\w+ ?[:=](?!\S)")

# A comma outside brackets. In COMSOL's "u @ t=0, a=1" it is part of the name.
_COMMA = re.compile(r"[,;](?![^\[(]*[\])])")

# A row's number as the user sees it, and its cells.
Row: TypeAlias = tuple[int, list[Cell]]


class Header(NamedTuple):
    row: int
    labels: list[str]
    commented: bool
    columns: dict[str, list[int]]
    numbers_above: list[int]
    first_data_row: int | None = None


def labels_of(cells: list[Cell], spaced: bool = False) -> list[str]:
    """A row as column names, without the comment sign that `numpy.savetxt` puts before them."""
    labels = [str(cell).lstrip("\ufeff").strip() for cell in cells]
    if labels and (sign := COMMENT.match(labels[0])):
        labels[0] = labels[0][sign.end() :].strip()
        if spaced and not labels[0]:
            del labels[0]
        # Its header is free text, which often has commas although the numbers have spaces.
        if spaced and not any(is_number(label) or " @ " in label for label in labels):
            labels = [part for label in labels for part in _COMMA.split(label) if part]
    if spaced and (lead_in := _LEAD_IN.match(" ".join(labels[:2]))):
        del labels[: len(lead_in[0].split())]
    return labels


def find_header(
    rows: Iterable[Row], axes: Sequence[str], fields: Sequence[str], spaced: bool = False
) -> Header | None:
    """The last row that names every axis before numbers start to appear under those names.

    A title may name the axes too, but no numbers line up under it. With `spaced`, cells are
    separated by spaces, so they only line up if there are as many as names.
    """
    keys = axes or fields[:1]  # Sensors may give every axis.
    seen: list[Header] = []
    numeric: list[Row] = []
    for (number, cells), (_, below) in itertools.pairwise(itertools.chain(rows, [(0, [])])):
        commented = is_comment(cells)
        if not commented and (above := [h for h in seen if _lines_up(h, cells, keys, spaced)]):
            return max(above, key=_preference)._replace(first_data_row=number)
        if not commented and 2 * sum(map(is_number, cells)) > len(cells):
            numeric.append((number, cells))
        if all(map(is_number, cells)):
            continue
        labels = labels_of(cells, spaced)
        if "T" in labels:
            units = ["" if is_missing(cell) else cell for cell in labels_of(below, spaced)]
            labels = names.with_unit_of_t(labels, units, [*axes, *fields])
        columns = names.candidates(labels, [*axes, *fields])
        if all(axis in columns for axis in keys):
            like_data = [row for row, earlier in numeric if len(earlier) == len(labels)]
            seen.append(Header(number, labels, commented, columns, like_data))
    return max(seen, key=_preference, default=None)


def _preference(header: Header) -> tuple[bool, int]:
    return not header.commented, header.row


def _lines_up(header: Header, cells: list[Cell], axes: Sequence[str], spaced: bool) -> bool:
    if spaced and len(cells) != len(header.labels):
        return False
    positions = [header.columns[axis][0] for axis in axes]
    return all(i < len(cells) and (is_number(cells[i]) or is_time(cells[i])) for i in positions)


def explain_no_header(
    readings: Iterable[Iterable[Row]], axes: Sequence[str], fields: Sequence[str]
) -> NoReturn:
    """Says why no row names every axis. `readings` are the ways to split the file into rows."""
    wanted = [*axes, *fields]
    guesses = [_guess(rows, wanted) for rows in readings]
    _, header, first_numbers = max(guesses, key=lambda guess: guess[0], default=(0, None, None))
    if header is not None:
        number, labels = header
        place = f"the header in row {number}"
        names.require(labels, names.match(labels, wanted, place), axes, fields, place, "column")
    fix = f"Put a row that names the columns ({names.listing(wanted)}) above the numbers."
    if first_numbers is not None:
        raise BadFile(f"row {first_numbers} holds numbers, but there is no header above it. {fix}")
    raise BadFile(f"there is no table in the first {HEAD_ROWS:,} rows. {fix}")


def _guess(
    rows: Iterable[Row], wanted: Sequence[str]
) -> tuple[tuple[int, int], tuple[int, list[str]] | None, int | None]:
    """How much like a table the rows are, their likeliest header, and the first row of numbers."""
    above: list[tuple[int, int, list[str]]] = []
    first_numbers, width = None, 0
    for (number, cells), (_, below) in itertools.pairwise(itertools.chain(rows, [(0, [])])):
        filled = [cell for cell in cells if not is_missing(cell)]
        count = sum(is_number(cell) or is_time(cell) for cell in filled)
        if 2 * count > len(filled) and not is_comment(cells):
            first_numbers, width = number, count
            break
        labels = names.with_unit_of_t(labels_of(cells), labels_of(below), wanted)
        matched = len(names.candidates(labels, wanted))
        if matched or (filled and not is_comment(cells)):
            above.append((matched, number, labels))
    plausible = [row for row in above if row[0] or 0 < width <= sum(map(bool, row[2]))]
    if not plausible:
        return (width, 0), None, first_numbers
    matched, number, labels = max(plausible)
    return (width, matched), (number, labels), first_numbers
