"""Turns cells into numbers, and holds a file to one decimal mark."""

import math
import re
from typing import TypeAlias

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables.names import shorten

# Text, or a number that a spreadsheet has stored as one.
Cell: TypeAlias = str | float

# "#N/A" and "#DIV/0!" are a spreadsheet's results, and "###" fills its too narrow cells.
COMMENT = re.compile(
    r"[\s\ufeff\"]*(?:#(?!N/A|NV\b|[A-Z/0]{3,}[!?]|#+[,;\t])#*|%+|!|//|```)",
)

_MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "#n/a", "#nv", "null", "none"}
_MISSING |= {"missing", "-", "--", "—"}

SUMMARY_WORDS = (
    *("mean", "average", "avg", "median", "std", "stdev", "stddev", "sd", "deviation", "variance"),
    *("total", "subtotal", "sum", "min", "minimum", "max", "maximum", "count"),
    *("mittelwert", "summe", "moyenne", "promedio"),
)
_SUMMARY = re.compile(
    rf"(?:(?:grand|standard|overall) )?(?:{'|'.join(SUMMARY_WORDS)})(?:\W+(?:dev|value))?\W*"
)

# Not Unicode normalisation, which would turn 10² into 102.
_TO_ASCII = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
    | {"−": "-", "–": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?|[+-]?inf(?:inity)?")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<group>[.,'’\xa0\u2009\u202f])\d{3}(?:(?P=group)\d{3})*)"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>\d*))?"
)
_DECIMAL_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _clean(text: str) -> str:
    return (text if text.isascii() else text.translate(_TO_ASCII)).strip(" \t\r\n\x1a").strip()


def _parse(text: str) -> tuple[float, str] | None:
    """The value of clean, lower-case text and the decimal mark it implies, if it is a number."""
    if _PLAIN.fullmatch(text):
        mark = "." if "." in text else "," if "," in text else ""
        return float(text.replace(",", ".").replace("d", "e")), mark
    if grouped := _GROUPED.fullmatch(text):
        whole, group, mark, fraction = grouped.groups("")
        value = float(f"{whole.replace(group, '')}.{fraction}")
        return value, mark or {".": ",", ",": "."}.get(group, "")
    return None


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or _parse(_clean(cell).lower()) is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _clean(cell).lower() in _MISSING


def is_summary(cell: Cell) -> bool:
    return isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip().lower()) is not None


def is_comment(cells: list[Cell]) -> bool:
    first = cells[0] if cells else ""
    if not isinstance(first, str) or not COMMENT.match(first):
        return False
    # Hashes also stand for a number too wide for its cell.
    return not (re.fullmatch("###+", first) and any(map(is_number, cells[1:])))


class Numbers:
    """Reads the cells of one file.

    "1,234" is taken for 1.234 at first, and `finish` refuses the file unless something confirms
    that: another cell such as "0,5", or semicolons between the cells.
    """

    def __init__(self, semicolons: bool = False) -> None:
        self._semicolons = semicolons
        self._examples: dict[str, str] = {}  # The first cell with each mark; "?" for "1,234".
        self._thousands = ""  # The separator, once a cell such as "1,234.5" has shown it.

    @property
    def mark(self) -> str:
        """The decimal mark, or "" while no cell has shown it."""
        if "." in self._examples:
            return "."
        return "," if "," in self._examples or (self._semicolons and self._examples) else ""

    def read(self, cell: Cell, row: int, column: str) -> float:
        if not isinstance(cell, str):
            return cell
        text = _clean(cell).lower()
        if text in _MISSING:
            return math.nan
        parsed = _parse(text)
        if parsed is None:
            raise BadFile(f"row {row}, column {column!r}: {_not_a_number(cell)}")
        value, mark = parsed
        if "," in text and "." in text:
            self._thousands = "," if mark == "." else "."
        if mark and mark not in self._examples:
            unsure = _DECIMAL_OR_THOUSANDS.fullmatch(text)
            if unsure and mark == self._thousands:
                return float(text.replace(mark, ""))
            kind = "?" if unsure and mark == "," else mark
            self._examples.setdefault(kind, f"row {row} has {shorten(cell)!r}")
        return value

    def finish(self) -> None:
        point, comma, unsure = (self._examples.get(kind) for kind in ".,?")
        if point and (comma or unsure):
            raise BadFile(
                f"{comma or unsure} but {point}, so the decimal mark is ambiguous. Use one mark "
                "throughout, and no thousands separators."
            )
        if unsure and not self.mark:
            raise BadFile(
                f"{unsure}, which is ambiguous: the comma may mark decimals or thousands. Save "
                "the file with decimal points and no thousands separators."
            )


def _not_a_number(cell: str) -> str:
    shown = repr(shorten(cell))
    if cell.startswith("="):
        return (
            f"the formula {shown} has no stored result. Open the file in a spreadsheet program, "
            "recalculate every formula, and save it again."
        )
    if re.search(r"\d[ij]\)?\s*$", cell):
        return f"{shown} is complex. Give the real and imaginary parts a column each."
    return (
        f"{shown} is text, not a number. Write a plain number such as -1.5e-3, leave a missing "
        "value empty, or start the row with '# ' to skip it."
    )
