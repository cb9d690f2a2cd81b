"""Gathers the rows under a header into columns."""

import array
import collections
import itertools
import math
import re
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float64

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables import doubts, names
from glt_jax._src.readers.tables.cells import (
    Cell,
    Numbers,
    is_comment,
    is_missing,
    is_number,
    is_summary,
)
from glt_jax._src.readers.tables.clocks import Clock, is_time
from glt_jax._src.readers.tables.header import Header, Row, labels_of
from glt_jax._src.readers.tables.request import Request
from glt_jax._src.readers.tables.table import Table

# A unit starts with no digit, unless it is "1/s" or the like.
_UNIT = re.compile(r"\s*(?:1/\D|(?![-+−(]?[.,]?\d|[=#]))")
_SIGN_AND_SPACE = re.compile(r"\s*[#%!/]+(?:\s|$)")


class Body:
    """The numbers read so far. `delimiter` is None in a spreadsheet, and " " for any spaces."""

    def __init__(self, header: Header, request: Request, delimiter: str | None) -> None:
        axes, fields = request.axes, request.fields
        place = f"the header in row {header.row}"
        self.columns = names.match(header.labels, [*axes, *fields], place)
        names.require(header.labels, self.columns, axes, fields, place, "column")
        self.header = header
        self.axes = axes
        self.delimiter = delimiter
        self.numbers = Numbers(semicolons=delimiter == ";")
        self.clock: Clock | None = None
        self._time_name = request.time
        self._time = self.columns.get(request.time)
        self._wanted = [(i, header.labels[i]) for i in self.columns.values()]
        self._unwanted = sorted(set(range(len(header.labels))) - set(self.columns.values()))
        self._has_fields = len(self.columns) > len(axes)
        self._odd_rows: dict[str, list[int]] = collections.defaultdict(list)
        self._odd_rows[doubts.ABOVE_HEADER] = header.numbers_above
        self._gaps: list[int] = []
        self._units_allowed = True
        self._units: dict[str, str] = {}
        self._rows = array.array("q")
        self._values = array.array("d")

    def __len__(self) -> int:
        return len(self._rows)

    def add_rows(self, rows: Iterable[Row]) -> None:
        width = len(self.header.labels)
        for number, cells in rows:
            if self._is_blank(number, cells) or self._is_comment(number, cells):
                continue
            if self._is_units(number, cells):
                continue
            if len(cells) != width and not all(map(is_missing, cells)):
                cells = self._fit(number, cells)
            cells += [""] * (width - len(cells))
            try:
                if self._time is not None:
                    cells[self._time] = self._seconds(cells[self._time], number, self._time)
                values = [self.numbers.read(cells[i], number, label) for i, label in self._wanted]
            except BadFile:
                # Files that were joined end to end repeat their header.
                if self._is_header(cells):
                    self._units_allowed = True
                    continue
                raise
            # A note beside the table is no measurement. A list of points must not lose a row.
            if self._has_fields and all(map(math.isnan, values)):
                self._odd_rows[doubts.NO_POINT].append(number)
                continue
            if any(is_summary(cells[i]) for i in self._unwanted):
                self._odd_rows[doubts.SUMMARY].append(number)
            self._rows.append(number)
            self._values.extend(values)

    def add_block(self, first_row: int, values: Float64[np.ndarray, "rows columns"]) -> None:
        """Takes consecutive rows that are already parsed, in the order of `columns`."""
        self._units_allowed = False
        self._rows.frombytes(np.arange(first_row, first_row + len(values), dtype="q").tobytes())
        self._values.frombytes(values.tobytes())

    def _seconds(self, cell: Cell, number: int, column: int) -> Cell:
        """A cell of the time column. Its first row decides whether it holds dates or numbers."""
        if self.clock is None and not self._rows and is_time(cell):
            self.clock = Clock(str(cell), number, self.header.labels[column])
        if self.clock is None or is_missing(cell):
            return cell
        self.clock.add(cell, number)
        return 0.0  # The clock knows the value only after the last row.

    def _is_header(self, cells: list[Cell]) -> bool:
        # The header's `T` may have been given its unit from the row below.
        pairs = itertools.zip_longest(labels_of(cells), self.header.labels, fillvalue="")
        return all(own == label or own == "T" == names.stem(label) for own, label in pairs)

    def _is_blank(self, number: int, cells: list[Cell]) -> bool:
        if any(str(cell).strip(" \t\xa0\ufeff\x1a") for cell in cells):
            return False
        # This is how pandas writes a point that is NaN, so a list of points may be losing a row.
        if not self._has_fields and len(cells) == len(self.header.labels):
            self._gaps.append(number)
        return True

    def _is_comment(self, number: int, cells: list[Cell]) -> bool:
        """Whether this is a comment. In a column of labels, "#2" is a label."""
        if not is_comment(cells):
            return False
        bare = labels_of(cells, spaced=self.delimiter == " ")
        if bare != self.header.labels and sorted(bare) == sorted(self.header.labels):
            raise BadFile(
                f"row {number} names the columns in another order than the header in row "
                f"{self.header.row}, which is ambiguous. Give the whole file one order."
            )
        positions = [self.columns[axis] for axis in self.axes or self.columns]
        if not all(i < len(bare) and (is_number(bare[i]) or is_time(bare[i])) for i in positions):
            return True
        is_label = 0 in self._unwanted and not _SIGN_AND_SPACE.match(str(cells[0]))
        self._odd_rows[doubts.SIGN_IN_LABEL if is_label else doubts.COMMENTED_OUT].append(number)
        return not is_label

    def _is_units(self, number: int, cells: list[Cell]) -> bool:
        """Whether this is the row of units that may come straight after the header."""
        if not self._units_allowed:
            return False
        self._units_allowed = False
        wanted = [(name, cells[i]) for name, i in self.columns.items() if i < len(cells)]
        given = [str(cell) for _, cell in wanted if not is_missing(cell)]
        # A field's unit may be "1", but only the axes' units tell that from a value.
        ones = ("1", 1.0) if self.axes else ()
        is_units = any(not is_missing(cell) or cell == "-" for _, cell in wanted) and all(
            (name not in self.axes and cell in ones and not is_missing(wanted[0][1]))
            or (not is_number(cell) and _UNIT.match(str(cell)))
            for name, cell in wanted
        )
        if is_units and not (given and all(map(names.is_unit, given))):
            self._odd_rows[doubts.NOT_UNITS].append(number)
        for name, cell in wanted if is_units else ():
            unit = str(cell).strip()
            if not is_missing(cell) and self._units.setdefault(name, unit) != unit:
                raise BadFile(
                    f"row {number} gives {name!r} in {names.shorten(unit)!r}, but the rows above "
                    f"are in {names.shorten(self._units[name])!r}. Use one unit."
                )
        return is_units

    def _fit(self, number: int, cells: list[Cell]) -> list[Cell]:
        """Trims a row to the header's width, and refuses one whose cells may have shifted."""
        width = len(self.header.labels)
        if self.delimiter is None:
            return cells[:width]
        if len(cells) > width:
            if not any(str(cell).strip() for cell in cells[width:]):
                return cells[:width]
            fix = "Name every column, and put quotes around a cell that contains the separator"
            if self.delimiter == ",":
                fix += "; with decimal commas, separate the cells by semicolons"
        else:
            if self.delimiter != " " and len(cells) > max(self.columns.values()):
                return cells
            fix = (
                "Write NA for a missing value, start a note with #, or copy the file again if "
                "it was cut short"
            )
        start = names.shorten(self.delimiter.join(map(str, cells)))
        raise BadFile(
            f"row {number} ({start!r}) has {len(cells)} cell{'s' * (len(cells) != 1)}, but the "
            f"header in row {self.header.row} has {width}. {fix}."
        )

    def table(self, suffix: str = "") -> Table:
        """All the rows. `suffix` follows the row's number when an entry is located."""
        self.numbers.finish()
        if not self._rows:
            raise BadFile(
                f"there are no data rows under the header in row {self.header.row}. Add some, "
                "or export the file again."
            )
        matrix = np.frombuffer(self._values).reshape(len(self), -1)
        columns = {name: matrix[:, i].copy() for i, name in enumerate(self.columns)}
        if self.clock:
            times = columns[self._time_name]
            times[~np.isnan(times)] = self.clock.seconds()
        points = {axis: columns.pop(axis) for axis in self.axes}
        rows = self._rows
        self._odd_rows[doubts.NO_POINT] += [gap for gap in self._gaps if gap < rows[-1]]
        labels = {name: self.header.labels[i] for name, i in self.columns.items()}
        notes = [self.clock.note] if self.clock else []
        return Table(
            points,
            columns,
            lambda i: f"row {rows[i]}{suffix}",
            labels,
            self._odd_rows,
            self.header.labels,
            notes,
        )
