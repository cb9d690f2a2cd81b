"""The triangles of an STL file, text or binary."""

import re

import numpy as np

from glt_jax._src.common.encodings import decoded, marked_encoding
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes.limits import require_few
from glt_jax._src.readers.shapes.surfaces import Surface, Triangles

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_SOLID = re.compile(r"solid\b((?:(?!facet\s+normal).)*)", re.IGNORECASE)
_END = re.compile(r"end ?solid\b.*", re.IGNORECASE)
_FACET = re.compile(
    r"facet\s+(?:normal(?:\s+\S+){3}\s+)?outer\s+loop\s+"
    + r"vertex\s+(\S+)\s+(\S+)\s+(\S+)\s+" * 3
    + r"end ?loop\s+end ?facet",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\s\x1a]")


def read_stl(content: bytes) -> Surface:
    """The solids of a text file may be whole bodies, cavities, or the faces of one body."""
    is_wide = marked_encoding(content[:2]) == "utf-16"
    # A binary header may start with "solid" too, but the count after it has a zero byte.
    if b"\0" in content[:_HEADER] and not is_wide:
        return Surface(_binary(content))
    triangles, names = _text(decoded(content))
    return Surface(triangles, names, names, nested_are_cavities=True)


def _binary(content: bytes) -> Triangles:
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    held = max(len(content) - _HEADER, 0) // _RECORD.itemsize
    if held < count or len(content) < _HEADER:
        raise BadFile(
            f"it is cut short or is not STL: it has room for {held:,} of its {count:,} triangles. "
            "Export it again."
        )
    require_few(count)
    return np.frombuffer(content, _RECORD, count, _HEADER)["corners"].astype(float)


def _text(text: str) -> tuple[Triangles, list[str | None]]:
    require_few(text.lower().count("outer loop"))
    corners: list[list[float]] = []
    names: list[str | None] = []
    name, position = None, 0

    def refusal(cause: str) -> BadFile:
        line = text.count("\n", 0, position) + 1
        return BadFile(f"line {line}: {cause}. Export it again as STL.")

    while word := _WORD.search(text, position):
        position = word.start()
        if found := _FACET.match(text, position):
            try:  # Some programs write the decimal comma of their locale.
                corners.append([float(number.replace(",", ".")) for number in found.groups()])
            except ValueError:
                raise refusal("a vertex of this facet is not three numbers") from None
            names.append(name)
        elif found := _SOLID.match(text, position):
            name = found[1].strip().strip('"') or None
        elif not (found := _END.match(text, position)):
            raise refusal("expected a solid, or a whole facet with three vertices")
        position = found.end()
    return np.reshape(corners, (-1, 3, 3)), names
