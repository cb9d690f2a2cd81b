"""The polygons of a PLY file, text or binary.

Of the libraries that read it, meshio misreads a binary file whose faces have colours, and trimesh
one whose faces differ in their number of corners.
"""

import array
import itertools
import re
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from glt_jax._src.common.encodings import decoded
from glt_jax._src.geometry.shapes.mesh import MAX_TRIANGLES
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import surfaces
from glt_jax._src.readers.shapes.limits import require_few
from glt_jax._src.readers.shapes.surfaces import Surface

_MAX_ROWS = 3 * MAX_TRIANGLES
_END = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(?:\r\n|\n|\r)")
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_CODES = {"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"}
_CODES |= {"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"}
_CODES |= {"int64": "q", "uint64": "Q", "float": "f", "float32": "f", "double": "d", "float64": "d"}

Take = Callable[[str, int], Any]
"""Reads the next so many numbers of a type."""


class _Element(NamedTuple):
    """Rows of properties. Each has the code of its type, after that of its length if a list."""

    rows: int
    properties: dict[str, list[str]]


class _Column(NamedTuple):
    """The numbers of a property, and for a list how many each row has."""

    numbers: array.array
    lengths: array.array


def read_ply(content: bytes) -> Surface:
    if b"ascii" in content[:200].replace(b"\0", b""):
        content = decoded(content).lstrip().encode()
    end = _END.search(content)
    if not end or not content.startswith(b"ply"):
        raise BadFile("it does not start with a whole PLY header. Export it again.")
    order, elements = _header(content[: end.start()].decode("latin-1"))
    if "face" not in elements or not elements["face"].rows:
        raise BadFile("it has no faces. Export a closed surface.")
    require_few(elements["face"].rows)
    most = max(element.rows for element in elements.values())
    if most > _MAX_ROWS:
        raise BadFile(f"it lists {most:,} vertices or edges, and the limit is {_MAX_ROWS:,}.")
    body = content[end.end() :]
    take = _from_binary(body, order) if order else _from_text(body)
    try:
        columns = {name: _columns(element, take) for name, element in elements.items()}
        vertices = np.stack([columns["vertex"][axis].numbers for axis in "xyz"], axis=1)
        polygons = columns["face"].get("vertex_index") or columns["face"]["vertex_indices"]
    except KeyError as error:
        raise BadFile(f"its header lacks {error}. Export it again.") from None
    except (ValueError, IndexError, OverflowError, TypeError, struct.error):
        raise BadFile(
            "it is cut short, or its rows do not fit its header. Export it again."
        ) from None
    indices = np.nan_to_num(polygons.numbers, nan=-1).clip(-1, len(vertices)).astype(int)
    return Surface(surfaces.of_polygons(vertices, indices, np.array(polygons.lengths)))


def _header(text: str) -> tuple[str, dict[str, _Element]]:
    """The order of bytes, which is empty for text, and the elements."""
    order = ""
    elements = {}
    properties: dict[str, list[str]] = {}
    for line in re.split("[\r\n]", text):
        try:
            match line.split():
                case ["format", name, _]:
                    order = _ORDERS[name]
                case ["element", name, rows]:
                    properties = {}
                    elements[name] = _Element(int(rows), properties)
                case ["property", "list", length, kind, name]:
                    properties[name] = [_CODES[length], _CODES[kind]]
                case ["property", kind, name]:
                    properties[name] = [_CODES[kind]]
                case ["format" | "element" | "property", *_]:
                    raise ValueError(line)
        except (KeyError, ValueError):
            raise BadFile(f"{line!r:.60} is no line of a PLY header. Export it again.") from None
    return order, elements


def _columns(element: _Element, take: Take) -> dict[str, _Column]:
    columns = {name: _Column(array.array("d"), array.array("q")) for name in element.properties}
    for _ in range(element.rows):
        for name, codes in element.properties.items():
            length = 1
            if len(codes) > 1:
                (length,) = take(codes[0], 1)
                columns[name].lengths.append(length)
            columns[name].numbers.extend(take(codes[-1], length))
    return columns


def _from_binary(body: bytes, order: str) -> Take:
    position = 0

    def take(code: str, count: int) -> tuple[Any, ...]:
        nonlocal position
        layout = f"{order}{count}{code}"
        numbers = struct.unpack_from(layout, body, position)
        position += struct.calcsize(layout)
        return numbers

    return take


def _from_text(body: bytes) -> Take:
    # Some programs write the decimal comma of their locale.
    words = iter(body.replace(b",", b".").split())

    def take(code: str, count: int) -> list[Any]:
        numbers = list(map(float if code in "fd" else int, itertools.islice(words, count)))
        if len(numbers) < count:
            raise ValueError("it ends early")
        return numbers

    return take
