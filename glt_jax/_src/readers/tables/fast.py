"""Parses a block of clean lines at once. Anything unusual is left to the row-by-row reader."""

import re

import numpy as np
from jaxtyping import Float64

from glt_jax._src.readers.tables.body import Body
from glt_jax._src.readers.tables.cells import SUMMARY_WORDS

_COMMENT_SIGN = re.compile(r'\n(?:[^\S\n]|")*[#%!/`\ufeff]')


def parse_block(lines: list[str], body: Body) -> Float64[np.ndarray, "rows columns"] | None:
    """The wanted columns of every line, exactly as `Body.add_rows` reads them, or else None."""
    delimiter = body.delimiter
    wanted = list(body.columns.values())
    text = "\n" + "\n".join(lines) + "\n"
    if delimiter is None or body.clock or text.count('"') % 2 or text.isspace():
        return None
    # NumPy splits at no-break spaces too, and knows nothing of comments after the cells.
    if delimiter == " " and ("#" in text or '"' in text or not text.isascii()):
        return None
    # Where the first column is parsed, a comment sign fails by itself.
    if 0 not in wanted and _COMMENT_SIGN.search(text):
        return None
    if len(wanted) < len(body.header.labels) and any(map(text.lower().count, SUMMARY_WORDS)):
        return None

    # A mark that the file has not shown yet must fail, so that it is seen and checked.
    if body.numbers.mark != ".":
        text = text.replace(".", "?")
    if body.numbers.mark == "," and delimiter != ",":
        text = text.replace(",", ".")
    text = text.replace("D", "e").replace("d", "e")
    text = text.replace(f"{delimiter}NA", f"{delimiter}nan")
    if delimiter != " ":
        for after in (delimiter, delimiter, "\n"):  # Twice, as neighbouring gaps overlap.
            text = text.replace(delimiter + after, f"{delimiter}nan{after}")

    # Listing the unwanted columns too makes NumPy check the width of every row.
    dtype = [(str(i), "f8" if i in wanted else "U1") for i in range(len(body.header.labels))]
    try:
        records = np.loadtxt(
            text[1:-1].split("\n"),
            dtype=dtype,
            delimiter=None if delimiter == " " else delimiter,
            comments=None,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    values = np.stack([records[str(i)] for i in wanted], axis=1)
    # Skipped lines would put the row numbers out, and a row with no point may be an empty one.
    if len(values) != len(lines) or np.isnan(values[:, 0]).any():
        return None
    return values
