"""Turns a column of dates or clock times into seconds since its first row."""

import array
import datetime
import re

import numpy as np

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables.cells import Cell
from glt_jax._src.readers.tables.names import shorten
from glt_jax._src.readers.tables.table import Column

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:(?:T| +)(\d.*))?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?:,? +(\d.*))?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAMED = re.compile(
    rf"(?i)(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d{{4}})(?:,? +(\d.*))?"
)
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_HALF_DAY = re.compile(r"(?i)(0?[1-9]|1[0-2])(:\S+) ?([ap])m")
_END_OF_DAY = re.compile(r"24:00(?::00(?:[.,]0+)?)?(?![\d:.,])")
_DAY_FIRST = "day first"
_MONTH_FIRST = "month first"
_EITHER_ORDER = "may be written day first or month first. Write dates as 2026-03-01"


def is_time(cell: Cell) -> bool:
    """Whether a cell has the form of a date or a clock time."""
    forms = _YEAR_FIRST, _YEAR_LAST, _MONTH_NAMED, _CLOCK, _HALF_DAY
    return isinstance(cell, str) and any(form.fullmatch(cell.strip()) for form in forms)


class Clock:
    """Counts from the time in one cell.

    A date such as 01/03/2026 is read in both orders, until a row rules one out.
    """

    def __init__(self, cell: str, row: int, column: str) -> None:
        self._column = column
        self._first = f"{shorten(cell)!r} in row {row}"
        parts = _YEAR_LAST.fullmatch(cell.strip())
        # Points show that the day comes first.
        self._orders = [_DAY_FIRST, _MONTH_FIRST] if parts and parts[2] != "." else [""]
        self._starts = self._readings(cell, row)
        self._seconds = {order: array.array("d") for order in self._orders}
        self._doubt: BadFile | None = None

    @property
    def note(self) -> str:
        order = f", {self._orders[0]}" if self._orders in ([_DAY_FIRST], [_MONTH_FIRST]) else ""
        return (
            f"read {self._column!r} as seconds since {self._first}{order}. For another start or "
            "unit, give the times as numbers."
        )

    def add(self, cell: Cell, row: int) -> None:
        unlike = f"is not written like {self._first}. Use one form"
        if not isinstance(cell, str) or not is_time(cell):
            raise self._bad(cell, row, unlike)
        for order, (kind, moment) in self._readings(cell, row).items():
            if kind != self._starts[order][0]:
                raise self._bad(cell, row, unlike)
            seconds = (moment - self._starts[order][1]).total_seconds()
            if seconds < 0 and kind == "clock":
                raise self._bad(
                    cell, row, f"may be before {self._first} or on the next day. Add the dates"
                )
            self._seconds[order].append(seconds)
        if self._doubt is None and len({self._seconds[order][-1] for order in self._orders}) > 1:
            self._doubt = self._bad(cell, row, _EITHER_ORDER)

    def seconds(self) -> Column:
        """Of every cell that was added, unless both orders explain them all and disagree."""
        if self._doubt and len(self._orders) > 1:
            raise self._doubt
        return np.frombuffer(self._seconds[self._orders[0]])

    def _readings(self, cell: str, row: int) -> dict[str, tuple[str, datetime.timedelta]]:
        """The cell in each order that is still possible. The others are dropped."""
        readings = {}
        for order in self._orders:
            try:
                readings[order] = self._parse(cell, row, order)
            except BadFile:
                if not readings and order == self._orders[-1]:
                    raise
        self._orders = list(readings)
        return readings

    def _parse(self, cell: str, row: int, order: str) -> tuple[str, datetime.timedelta]:
        """The kind of time, and how long it is after the zero of that kind."""
        text = cell.strip()
        if parts := _YEAR_FIRST.fullmatch(text):
            year, month, day, time = parts.groups()
        elif parts := _MONTH_NAMED.fullmatch(text):
            day, name, year, time = parts.groups()
            month = str(_MONTHS.index(name.lower()) + 1)
        elif parts := _YEAR_LAST.fullmatch(text):
            day, separator, month, year, time = parts.groups()
            if separator != "." and not order:
                raise self._bad(cell, row, _EITHER_ORDER)
            if separator != "." and order == _MONTH_FIRST:
                day, month = month, day
        else:
            parts = _CLOCK.fullmatch(_of_24_hours(text))
            if parts is None or parts[4] is None:
                cause = "may be hours and minutes, or minutes and seconds. Write it as h:mm:ss"
                raise self._bad(cell, row, cause)
            days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in parts.groups("0"))
            return "clock", datetime.timedelta(days, seconds, minutes=minutes, hours=hours)
        time = re.sub(r"^(?=\d:)", "0", _of_24_hours(time or "00:00"))
        time = re.sub(r" *(?:UTC|GMT)$", "Z", re.sub(r" +(?=[-+])", "", time))
        next_day = datetime.timedelta(days=bool(_END_OF_DAY.match(time)))
        if next_day:
            time = f"00{time[2:]}"
        try:
            moment = datetime.datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{time}")
        except ValueError:
            how = f" if written {order}, like the rows above" * (self._orders == [order] != [""])
            cause = f"is no date{how}. Write it as 2026-03-01 10:00:00"
            raise self._bad(cell, row, cause) from None
        zone = datetime.UTC if moment.tzinfo else None
        elapsed = moment - datetime.datetime(2000, 1, 1, tzinfo=zone) + next_day
        return "zoned" if zone else "local", elapsed

    def _bad(self, cell: Cell, row: int, cause: str) -> BadFile:
        return BadFile(f"row {row}, column {self._column!r}: {shorten(str(cell))!r} {cause}.")


def _of_24_hours(time: str) -> str:
    if parts := _HALF_DAY.fullmatch(time):
        return f"{int(parts[1]) % 12 + 12 * (parts[3] in 'pP')}{parts[2]}"
    return time
