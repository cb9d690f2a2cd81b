"""Files of generating vectors: LDData, LatNet Builder, Magic Point Shop and Frances Kuo's."""

import os
import re
from decimal import Decimal
from pathlib import Path

from glt_jax._src.common import paths
from glt_jax._src.common.encodings import marked_encoding
from glt_jax._src.points import checks
from glt_jax._src.points.rank1 import Lattice, check_lattice

MAX_BYTES = 2**24

_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(\.[0-9]{0,30})?([eE][+-]?[0-9]{1,2})?")
_SEPARATORS = re.compile(r"[\s,;\"\ufeff\x1a]+")
# The comments with which LDData and LatNet Builder announce what a file holds.
_LATTICE = re.compile(r"lattice$|parameters for a lattice rule")
_OTHER_KIND = re.compile(
    r"(plattice|dnet|sobol|soboljk|shiftmod1|dshift|nuscramble|lmscramble)$"
    r"|parameters for a (polynomial|digital)|polynomial modulus"
)

Row = tuple[int, list[int]]  # A line's number and the integers on it.


def read(path: str | os.PathLike[str], n: int | None = None, dim: int | None = None) -> Lattice:
    """Reads a generating vector, in whichever of the published formats the file has.

    Args:
        path: A text file of at most 16 MB.
        n: The number of points. Needed where the file lacks it; otherwise it must agree.
        dim: Keep only the first `dim` entries.

    Example:
        >>> glt.lattice.write(glt.lattice.paper(60, 4), "lattice.txt")
        >>> glt.lattice.read("lattice.txt", dim=2)
        Lattice(n=60, z=(1, 8))
    """
    path = _as_path(path)
    if n is not None:
        n = checks.integer("n", n, 1, checks.MAX_N)
    try:
        lattice = _interpret(*_parse(_text(path)), n)
        if dim is not None:
            lattice = Lattice(lattice.n, lattice.z[: checks.integer("dim", dim, 1, lattice.dim)])
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return lattice


def write(lattice: Lattice, path: str | os.PathLike[str]) -> None:
    """Writes a lattice in LDData's format. It replaces only a lattice file or an empty one.

    Args:
        lattice: The lattice.
        path: The text file to write.

    Example:
        >>> glt.lattice.write(glt.lattice.fibonacci(89), "lattice.txt")
        >>> np.loadtxt("lattice.txt", int).tolist()  # The axes, the points, and then z.
        [2, 89, 1, 55]
    """
    check_lattice(lattice)
    path = _as_path(path)
    lines = ["# lattice", f"{lattice.dim} # dimensions", f"{lattice.n} # points", *lattice.z]
    try:
        if path.exists() and not _replaceable(path):
            raise ValueError(
                f"{path} exists and is not a lattice file with a header, so it was left alone. "
                "Choose another path, or delete it first."
            )
        path.write_text("".join(f"{line}\n" for line in lines), encoding="ascii", newline="\n")
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def _as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a string or a Path, got {type(path).__name__}.")
    return paths.local(path)


def _replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        rows, comments = _parse(_text(path))
        _interpret(rows, comments, None)
    except ValueError:
        return path.stat().st_size == 0
    # Any column of integers might happen to look like a header and a vector.
    return any(map(_LATTICE.match, comments))


def _text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError("a lattice file holds at most 16 MB. Check that this is the right file.")
    encoding = marked_encoding(data)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Only comments may hold anything but ASCII, so a legacy code page does no harm.
    return data.decode(encoding or "utf-8", errors="replace")


def _parse(text: str) -> tuple[list[Row], list[str]]:
    """The lines that hold numbers, and the comments in lower case."""
    rows, comments = [], []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        body, _, comment = line.partition("#")
        comments.append(_SEPARATORS.sub(" ", comment).strip().lower())
        if _OTHER_KIND.match(comments[-1]):
            raise ValueError(
                f"line {number} says {comments[-1]!r}, which is not a rank-1 lattice. "
                "Use a file of the type 'lattice'."
            )
        if values := [_integer(word, number) for word in _SEPARATORS.split(body) if word]:
            rows.append((number, values))
    if not rows:
        raise ValueError("it holds no numbers. Expected a generating vector, one entry per line.")
    return rows, comments


def _integer(word: str, line: int) -> int:
    # numpy.savetxt's 3.770000e+02 is exact. A spreadsheet's 1.83E+05 has lost digits, and 19.000
    # may have a thousands separator.
    if _NUMBER.fullmatch(word) and not re.fullmatch(r"[0-9]{1,3}\.000", word):
        value = Decimal(word)
        if value == int(value) and int(value.as_tuple().exponent) <= 0:
            return int(value)
    raise ValueError(
        f"line {line}: {word[:40]!r} is not an integer. "
        "Write it out in plain digits, or start a comment with #."
    )


def _interpret(rows: list[Row], comments: list[str], n: int | None) -> Lattice:
    width = len(rows[0][1])
    for line, row in rows:
        if len(row) != width or width > 2:
            raise ValueError(
                f"line {line} has {len(row)} number(s). Put one integer on every line, or an index "
                "and an integer on every line, with no thousands separators."
            )
    values = [row[-1] for _, row in rows]
    if width == 2:
        _check_indices(rows)
    elif any(map(_LATTICE.match, comments)) or _has_header(values, any(comments), n):
        return _from_header(values, n)
    if n is None:
        raise ValueError(
            f"it has {len(values)} entries and no header that gives their count and n. Pass the "
            "number of points, as in read(path, n=1024); a published file's name often has it."
        )
    return Lattice(n, values)


def _check_indices(rows: list[Row]) -> None:
    first = 0 if rows[0][1][0] == 0 else 1
    for expected, (line, (index, _)) in enumerate(rows, start=first):
        if index != expected:
            raise ValueError(
                f"line {line} has the index {index}, where {expected} was expected. "
                "Restore the missing or repeated line."
            )
    if len(rows) == 1 and rows[0][1][1] != 1:
        raise ValueError(
            "its one line could be an index and an entry, or two entries. Put one entry per line."
        )


def _has_header(values: list[int], commented: bool, n: int | None) -> bool:
    """Whether an unlabelled column starts with the dimension and n. Bare vectors start with 1."""
    if len(values) < 3:
        return False
    if values[0] == 1:
        return len(values) == 3 and values[2] == 1 and (n == values[1] or (commented and n is None))
    # A second number that is 0 modulo n is no entry, so a header with the wrong count is caught.
    return values[0] == len(values) - 2 or (n is not None and values[1] % n == 0)


def _from_header(values: list[int], n: int | None) -> Lattice:
    if len(values) < 3 or values[0] != len(values) - 2:
        raise ValueError(
            f"the header announces {values[0]} entries, but {len(values[2:])} follow the dimension "
            "and n. Correct the header, or fetch the file again if it was cut short."
        )
    if n not in (None, values[1]):
        raise ValueError(
            f"it is for n={values[1]}, not n={n}. Leave n out; or, if the vector was built for "
            f"several sizes, use Lattice({n}, read(path).z)."
        )
    return Lattice(values[1], values[2:])
