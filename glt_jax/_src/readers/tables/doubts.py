"""What a user must be told of a file that was read: other names, odd rows and fill values."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from glt_jax._src.readers.tables import names
from glt_jax._src.readers.tables.table import Table

# What may be said of rows. Each follows "row 5: " or "rows 5, 6: ".
ABOVE_HEADER = "left out, as numbers above the header. Move the header up if they are data"
COMMENTED_OUT = "left out, as numbers behind a comment sign. Remove the sign if they are data"
NO_POINT = "left out, with neither coordinates nor values"
NOT_UNITS = "left out, as text under the header that may be units. Correct it if it is data"
SIGN_IN_LABEL = (
    "read as data, with the comment sign as part of a label. To skip a row, put a space after it"
)
SUMMARY = "read as data, but labelled like a summary (a mean, a total). Delete any summary"

# Loggers' nines, the ends of integer types, and the defaults of climate files, in either sign.
_NINES = (99.9, 99.99, 999, 999.25, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 99999, 999999)
_FILLS = np.array([*_NINES, 32767, 32768, 65535, 2**31, 1e20, 1e30, 1e34, 1e35, 1e36], np.float32)
_HUGE = 9e36  # From here up: NetCDF's 9.97e36, instruments' 9.9e37 and the largest float32.
_SHOWN = 5


def doubts(table: Table) -> Iterator[str]:
    """A sentence or two for each thing that may have been misread."""
    renamed = [
        f"{names.shorten(label)!r} as {name!r}"
        for name, label in table.labels.items()
        if not names.is_plainly(label, name) and name not in (f"{label}_re", f"{label}_im")
    ]
    if renamed:
        yield f"read {', '.join(renamed)}. If that is right, rename, or say so in `columns`."
    yield from table.notes
    yield from _about_rows(table.odd_rows)
    yield from _about_fills(table)


def _about_rows(odd_rows: Mapping[str, Sequence[int]]) -> Iterator[str]:
    for remark, rows in odd_rows.items():
        if rows:
            more = f" and {len(rows) - _SHOWN:,} more" if len(rows) > _SHOWN else ""
            listed = ", ".join(map(str, rows[:_SHOWN]))
            yield f"row{'s' * (len(rows) > 1)} {listed}{more}: {remark}."


def _about_fills(table: Table) -> Iterator[str]:
    for name, column in table.values.items():
        size = np.minimum(np.abs(column), _HUGE)
        filled = np.isin(size.astype(np.float32), _FILLS) | (size == _HUGE)
        # Amid the other values such a number is likely chance, unless it is one of the usual two.
        others = column[~filled & ~np.isnan(column)]
        amid = (column >= others.min(initial=np.inf)) & (column <= others.max(initial=-np.inf))
        (rows,) = np.nonzero(filled & ~amid | np.isin(column, (-999, -9999)))
        if rows.size:
            more = f" (and {rows.size - 1:,} more like it)" if rows.size > 1 else ""
            yield (
                f"{table.locate(int(rows[0]))}: {name!r} is {column[rows[0]]:g}{more}, which looks "
                "like a fill value but was read as a measurement. Write NaN for what is missing."
            )
