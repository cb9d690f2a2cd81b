"""Opens a DXF file, also one in the terse form that scripts write."""

import io
import re
from collections.abc import Iterable, Iterator

from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.filemanagement import dxf_stream_info
from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader
from ezdxf.lldxf.types import DXFTag

from glt_jax._src.common.encodings import marked_encoding
from glt_jax._src.readers.shapes.limits import Tally

_SUBCLASSES = {"LWPOLYLINE": "AcDbPolyline", "SPLINE": "AcDbSpline", "ELLIPSE": "AcDbEllipse"}
_KIND, _MARKER = 0, 100
_EXTRUSION = (210, 220, 230)
_ENDING = re.compile(r"[\r\n]\s*(?:EOF\b|ENDSEC\s*\Z)")


def load(content: bytes, tally: Tally) -> Drawing:
    """Text is UTF-8 if it can be, and otherwise in the code page that the file states."""
    if content.startswith(b"AutoCAD Binary DXF"):
        return Drawing.load(binary_tags_loader(content))
    try:
        text = content.decode(marked_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        stated = dxf_stream_info(_lines(content.decode("latin-1"))).encoding
        text = content.decode(stated, "replace")
    try:
        return Drawing.load(_with_markers(ascii_tags_loader(_lines(text))))
    except Exception as error:
        # What is cut short has lost entities, and nobody can say which.
        if not _ENDING.search(text[-4096:]):
            raise
        document = _recovered(text)
        tally.note(f"It is damaged ({error!s:.120}), and was mended: check `shape.plot()`.")
        return document


def _recovered(text: str) -> Drawing:
    """By ezdxf's tolerant reader, which takes any escaped character in any code page."""
    escaped = re.sub(r"[^\0-\x7f]", lambda found: f"\\U+{ord(found[0]):04X}", _lines(text).read())
    raw = recover.bytes_loader(io.BytesIO(escaped.encode()))
    tags = _with_markers(DXFTag(code, value.decode()) for code, value in raw)
    marked = "".join(f"{code}\n{value}\n" for code, value in tags)
    # It would strip the markers again from a file of version R12, or of none.
    if not re.search(r"\$ACADVER\n1\nAC10[1-9]", marked):
        marked = f"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1015\n0\nENDSEC\n{marked}"
    if not marked.endswith("\nEOF\n"):
        marked += "0\nEOF\n"
    return recover.read(io.BytesIO(marked.encode()))[0]


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text.strip(), newline=None)


def _with_markers(tags: Iterable[DXFTag]) -> Iterator[DXFTag]:
    """Adds the subclass markers that ezdxf insists on, and that CAD programs do without."""
    record: list[DXFTag] = []
    for tag in tags:
        if tag.code == _KIND:
            yield from _marked(record)
            record = []
        record.append(DXFTag(tag.code, tag.value.strip()) if isinstance(tag.value, str) else tag)
    yield from _marked(record)


def _marked(record: list[DXFTag]) -> list[DXFTag]:
    """ezdxf looks before the markers in a file that states no version, and else after them."""
    subclass = _SUBCLASSES.get(record[0].value) if record else None
    if not subclass:
        return record
    tags = [tag for tag in record[1:] if tag.code < _MARKER or tag.code in _EXTRUSION]
    return [record[0], *tags, DXFTag(_MARKER, "AcDbEntity"), DXFTag(_MARKER, subclass), *tags]
