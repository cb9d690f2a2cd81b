"""Writes columns as CSV or TSV, a chunk at a time."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TextIO

import numpy as np
from jaxtyping import ArrayLike, Real

from glt_jax._src.common.whole import replacing

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_FORMULA_SIGNS = ("=", "+", "-", "@")
# Bounds the memory that the text of a large chunk takes.
_ROWS_AT_ONCE = 1 << 16


def write_table(
    path: str | os.PathLike[str], chunks: Iterable[Mapping[str, Real[ArrayLike, " rows"]]]
) -> None:
    """Writes a header and the chunks' rows, with every digit needed to read them back exactly.

    The file appears whole or not at all: after a failure, whatever was at `path` is still there.

    Args:
        path: A `.csv` or `.tsv` file. It is checked before the first chunk is asked for.
        chunks: Equally long columns by name, with the same names in each chunk.

    Raises:
        ValueError: If the file cannot be written, or the chunks are not as described.
    """
    shown = os.fspath(path)
    delimiter = _DELIMITERS.get(Path(path).suffix.lower())
    if delimiter is None:
        raise ValueError(f"{shown}: only CSV and TSV are written. End the name in .csv or .tsv.")
    with replacing(path) as file:
        stream = io.TextIOWrapper(file, "utf-8", newline="")
        try:
            _write(stream, chunks, delimiter, shown)
        finally:
            stream.detach()  # It would close the file, which is still to be synced.


def _write(
    stream: TextIO,
    chunks: Iterable[Mapping[str, Real[ArrayLike, " rows"]]],
    delimiter: str,
    shown: str,
) -> None:
    names: list[str] = []
    for chunk in chunks:
        if not names:
            names = list(chunk)
            csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerow(map(inert, names))
        arrays = {name: np.asarray(column) for name, column in chunk.items()}
        shapes = {array.shape for array in arrays.values()}
        is_real = all(array.dtype.kind in "iuf" for array in arrays.values())
        if set(arrays) != set(names) or [len(shape) for shape in shapes] != [1] or not is_real:
            got = {name: f"{array.dtype}{list(array.shape)}" for name, array in arrays.items()}
            raise ValueError(f"{shown}: expected equally long real columns {names}, got {got}.")
        for start in range(0, len(arrays[names[0]]), _ROWS_AT_ONCE):
            cells = (map(str, arrays[n][start : start + _ROWS_AT_ONCE].tolist()) for n in names)
            stream.write("\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n")
    if not names:
        raise ValueError(f"{shown}: there are no columns to write.")


def inert(name: str) -> str:
    """The name with the apostrophe that keeps a spreadsheet from running it as a formula."""
    name = " ".join(name.splitlines())
    return f"'{name}" if name.lstrip().startswith(_FORMULA_SIGNS) else name
