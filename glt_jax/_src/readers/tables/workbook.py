"""Reads the one sheet of an xlsx workbook that has the table."""

import contextlib
import functools
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from glt_jax._src.readers.files import BadFile, decoding
from glt_jax._src.readers.tables import names
from glt_jax._src.readers.tables.body import Body
from glt_jax._src.readers.tables.cells import Cell
from glt_jax._src.readers.tables.header import HEAD_ROWS, Row, explain_no_header, find_header
from glt_jax._src.readers.tables.request import Request
from glt_jax._src.readers.tables.table import Table

MAX_UNPACKED_BYTES = 1 << 30
_MAX_SHEET_ROWS = 1 << 20  # The format's own limit.


def read_workbook(path: Path, request: Request) -> Table:
    with decoding("xlsx"), contextlib.ExitStack() as stack, warnings.catch_warnings():
        import openpyxl

        # Its warnings are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        settings = _checked_settings(path)

        @functools.cache
        def book(results: bool) -> Any:
            # From a stream, as openpyxl judges a path by its extension.
            stream = stack.enter_context(path.open("rb"))
            return openpyxl.load_workbook(
                stream, read_only=True, data_only=results, keep_links=False
            )

        titles = [sheet.title for sheet in book(True).worksheets if sheet.sheet_state == "visible"]
        # Whether it asks to be calculated on opening: openpyxl says so of every workbook.
        unset = (None, 0) if re.search(rb"fullCalcOnLoad=.(1|true)", settings) else (None,)
        return _read_sheets({title: _rows(book, title, unset) for title in titles}, request)


def _checked_settings(path: Path) -> bytes:
    """The workbook's own XML, if it is of a size and a kind that can be read."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise BadFile(
                f"the workbook unpacks to {size / 2**30:.1f} GiB, and the limit is "
                f"{MAX_UNPACKED_BYTES >> 30} GiB. Save the sheet with the data as CSV."
            )
        settings = archive.read("xl/workbook.xml")
    if b"purl.oclc.org/ooxml/spreadsheetml" in settings:  # openpyxl finds no sheets in it.
        raise BadFile("this is Strict Open XML, which is not read. Save it as a plain xlsx.")
    return settings


def _read_sheets(sheets: dict[str, Iterator[Row]], request: Request) -> Table:
    axes, fields = request.axes, request.fields
    heads = {title: list(itertools.islice(rows, HEAD_ROWS)) for title, rows in sheets.items()}
    headers = {
        t: header for t, head in heads.items() if (header := find_header(head, axes, fields))
    }
    if not headers:
        explain_no_header(heads.values(), axes, fields)
    merits = {
        title: (header.first_data_row is not None, len(header.columns) > len(axes))
        for title, header in headers.items()
    }
    title, *rivals = (title for title in merits if merits[title] == max(merits.values()))
    if rivals and all(merits[title][: 2 if fields else 1]):
        raise BadFile(
            f"the sheets {names.listing([title, *rivals])} each have a table with these columns, "
            "which is ambiguous. Hide or delete all but one, or save that one as CSV."
        )
    header = headers[title]
    several = len(sheets) > 1
    try:
        body = Body(header, request, delimiter=None)
        body.add_rows(itertools.chain(heads[title][header.row :], sheets[title]))
        return body.table(f" of sheet {title!r}" if several else "")
    except BadFile as error:
        if several:
            error.args = (f"sheet {title!r}: {error}",)
        raise


def _rows(book: Callable[[bool], Any], title: str, unset: tuple[int | None, ...]) -> Iterator[Row]:
    """A sheet's rows, with the text of any formula whose result was never stored.

    Such a cell holds one of `unset`: nothing, or the 0 that XlsxWriter puts there. Only a second
    reading of the sheet tells it from a true one, so that reading starts when it is first needed.
    """
    from openpyxl.cell.read_only import EMPTY_CELL

    def numbered(results: bool) -> Iterator[tuple[int, Any]]:
        sheet = book(results)[title]
        sheet.reset_dimensions()  # Some programs declare too small a range.
        yield from enumerate(sheet.iter_rows(), start=1)

    def is_unset(cell: Any) -> bool:
        return cell is not EMPTY_CELL and cell.data_type == "n" and cell.value in unset

    formulas = numbered(False)
    for number, cells in numbered(True):
        if number > _MAX_SHEET_ROWS:
            raise BadFile(
                f"there are more rows than xlsx's limit of {_MAX_SHEET_ROWS:,}. Save them as CSV."
            )
        if any(map(is_unset, cells)):
            written = next(row for n, row in formulas if n == number)
            cells = [
                formula if is_unset(cell) else cell
                for cell, formula in zip(cells, written, strict=True)
            ]
        yield number, [_cell(cell.value) for cell in cells]


def _cell(value: object) -> Cell:
    # Dates and truth values become text: they have no one value as a number.
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    # An array formula is an object, with the formula as its text.
    return "" if value is None else str(getattr(value, "text", value))
