"""Decodes a text file into blocks of lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path
from typing import TextIO

import numpy as np

from glt_jax._src.readers.tables import table
from glt_jax._src.readers.tables.header import HEAD_ROWS
from glt_jax._src.readers.tables.table import BadFile

MAX_BYTES = 8 << 30
_MAX_LINE = 1 << 20
_BLOCK = 1 << 18

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def blocks(path: Path, points_per_row: int = 1) -> Generator[tuple[int, list[str]], None, None]:
    """Runs of whole lines, each with the number of its first. The first run has the header."""
    with path.open("rb") as raw:
        start = raw.read(_BLOCK)
    encoding = encoding_of(start)
    text = start.decode(encoding, errors="replace")
    # A few control characters may sit in a note; in a number they are refused with their row.
    if len(_CONTROL.findall(text)) > len(text) / 32:
        raise BadFile(
            "this is binary data in no format that can be read, or a damaged file. Save it as "
            "CSV, xlsx, NPZ, MAT, HDF5 or NetCDF."
        )
    if not text.strip() and len(start) < _BLOCK:
        raise BadFile("the file is empty but for blank space. Export it again.")
    _check_size(path, points_per_row)
    with path.open(encoding=encoding, errors="replace") as stream:
        number = 1
        text = _more_lines(stream, HEAD_ROWS)
        while text:
            # A quoted cell may hold line ends, and must not be cut in two.
            open_quote = text.count('"') % 2
            for _ in range(HEAD_ROWS * open_quote):
                text += (line := _more_lines(stream, 1))
                if not line or line.count('"') % 2:
                    break
            lines = text.removesuffix("\n").split("\n")
            yield number, lines
            number += len(lines)
            text = stream.read(_BLOCK) + _more_lines(stream, 1)


def _more_lines(stream: TextIO, count: int) -> str:
    lines = []
    for _ in range(count):
        lines.append(stream.readline(_MAX_LINE))
        if len(lines[-1]) == _MAX_LINE:
            raise BadFile(
                f"a line is longer than {_MAX_LINE:,} characters. Write one point to a line."
            )
    return "".join(lines)


def encoding_of(start: bytes) -> str:
    """The encoding of text that starts with these bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so a wrong guess cannot change a number.
        return "cp1252"
    return "utf-8"


def _check_size(path: Path, points_per_row: int) -> None:
    """Counts line ends, which is far quicker than parsing, and stops at the limit."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise BadFile(
            f"the file has {size / 2**30:.1f} GiB, and the limit for text is {MAX_BYTES >> 30} "
            f"GiB and {table.MAX_ROWS:,} rows. Thin the data out."
        )
    if size <= table.MAX_ROWS:
        return
    feeds = returns = 0
    with path.open("rb") as raw:
        while block := raw.read(_BLOCK):
            codes = np.frombuffer(block, np.uint8)
            feeds += int(np.count_nonzero(codes == ord("\n")))
            returns += int(np.count_nonzero(codes == ord("\r")))
            rows = max(feeds, returns) - 1
            each = f" of {points_per_row:,} points" if points_per_row > 1 else ""
            table.check_size(rows * points_per_row, f"the file has at least {rows:,} rows{each}")
