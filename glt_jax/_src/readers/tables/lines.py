"""Decodes a text file into blocks of lines, whatever its encoding and line ends."""

import re
from collections.abc import Generator
from pathlib import Path
from typing import TextIO

import numpy as np

from glt_jax._src.common.encodings import encoding_of
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables import table
from glt_jax._src.readers.tables.header import HEAD_ROWS

MAX_BYTES = 8 << 30
_MAX_LINE = 1 << 20
_BLOCK = 1 << 18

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
