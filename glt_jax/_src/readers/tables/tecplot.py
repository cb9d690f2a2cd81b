"""Reads Tecplot's ASCII files: the values at the nodes of every zone, one zone after another."""

import array
import contextlib
import functools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float64

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables import names
from glt_jax._src.readers.tables.archives import Archive, StoredArray
from glt_jax._src.readers.tables.lines import blocks
from glt_jax._src.readers.tables.table import check_size

_NUMBERS = re.compile(r"(?i)\s*(?:[-+.\d]|nan\b)[^=]*$")
_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'[^'\n]*')"""
_SETTING = re.compile(
    rf"(?i)AUXDATA\s+\S+?\s*=\s*{_QUOTED}"
    rf"|(\w+)\s*=\s*({_QUOTED}|\([^)]*\)|\[[^\]]*\]|[^\s,]+)|{_QUOTED}"
)
# What starts a record. Records may share a line, and a variable may be called "zone".
_KEYWORD = re.compile(
    rf"(?im){_QUOTED}|(^[ \t]*ZONE\b|\bZONE(?=[\s,]+\w+\s*=)|\b(?:VARIABLES|TITLE|FILETYPE)\s*="
    r"|\b(?:DATASET|VAR)AUXDATA\b|^[ \t]*(?:TEXT|GEOMETRY)(?=\s+\w+\s*=)|\bCUSTOMLABELS\b)"
)
_START = re.compile(
    rf"(?im)^[ \t]*(?:(?:TITLE|FILETYPE)\s*=\s*(?:{_QUOTED}|\w+)[ \t,]*)*VARIABLES\s*="
)
_EXPORT = "Export it from Tecplot as CSV."

_Columns = Float64[np.ndarray, "variables nodes"]


def is_tecplot(start: str) -> bool:
    """Whether text that starts so is Tecplot's.

    With no zone and a line of names between spaces, it is an ordinary table.
    """
    found = _START.search(start)
    if found is None:
        return False
    rest = start[found.end() :]
    if re.search(r"(?im)^[ \t]*ZONE\b|\bZONE[\s,]+\w+\s*=", rest):
        return True
    line, _, below = rest.partition("\n")
    is_plain = found[0].lstrip().upper().startswith("VARIABLES") and "," not in line
    return not is_plain or bool(re.match(r'(?i)\s*(?:"|\w*AUXDATA\b)', below))


class _Zone:
    """The numbers under one ZONE record, which starts in `row`."""

    def __init__(self, record: str, row: int, width: int, earlier: Sequence["_Zone"]) -> None:
        settings = {key.upper(): value.upper() for key, value in _SETTING.findall(record)}
        self.place = f"the Tecplot zone in row {row}"
        self.packing = settings.get("DATAPACKING", settings.get("F", ""))
        nodes = settings.get("NODES", settings.get("N"))
        try:
            sizes = [int(nodes)] if nodes else [int(settings[k]) for k in "IJK" if k in settings]
            elements = int(settings.get("ELEMENTS", settings.get("E", "0")))
            self.time = float(settings.get("SOLUTIONTIME", "nan").replace("D", "E"))
            self._sources = _sources(settings, width, len(earlier))
            passive = _numbers(settings.get("PASSIVEVARLIST", ""), width)
            self.centred = _cell_centred(settings.get("VARLOCATION", ""), width)
        except ValueError:
            raise BadFile(
                f"{self.place} has a size or time that is no number, or refers to a variable or "
                "zone that is not above it. Mend it."
            ) from None
        if self.centred and not sizes:
            raise BadFile(f"{self.place} has cell-centred variables, but no size. {_EXPORT}")
        self.count = math.prod(sizes) if sizes else None
        cells = elements if nodes else math.prod(max(size - 1, 1) for size in sizes)
        own = [i for i in range(width) if i not in self._sources and i not in passive]
        self._lengths = {i: cells if i in self.centred else self.count or 0 for i in own}
        self._variables = width
        self.width = len(own)
        self.has_elements = nodes is not None
        self.values = array.array("d")
        self._point_to_a_line = True

    def add(self, line: str, row: int) -> None:
        wanted = math.inf if self.count is None else sum(self._lengths.values())
        if self.has_elements and len(self.values) == wanted:
            return  # The nodes of each element follow the values.
        words = line.lower().replace(",", " ").replace("d", "e").split()
        self._point_to_a_line &= len(words) == self.width
        try:
            for word in words:
                times, _, number = word.rpartition("*")  # 3*0.5 is 0.5 three times.
                count = int(times or 1)
                if len(self.values) + count > wanted:
                    raise BadFile(
                        f"row {row} has more values than {self.place} declares. Correct its "
                        "size, and write numbers with decimal points."
                    )
                if count > 1:
                    points = (len(self.values) + count) // max(self.width, 1)
                    check_size(points, f"{self.place} has at least {points:,} points")
                self.values.extend([float(number)] * count)
        except BadFile:
            raise
        except ValueError:
            raise BadFile(f"row {row}: {names.shorten(word)!r} is no number. Correct it.") from None

    def columns(self, earlier: Sequence[_Columns]) -> _Columns:
        """Given those of the zones above. Passive and cell-centred variables are NaN."""
        count = len(self.values) // max(self.width, 1) if self.count is None else self.count
        lengths = [length or count for length in self._lengths.values()]
        if len(self.values) != sum(lengths):
            raise BadFile(
                f"{self.place} has {len(self.values):,} values, for {count:,} points of "
                f"{self.width} variables. Copy the file again if it was cut short."
            )
        values = np.array(self.values)
        if self.packing.endswith("BLOCK") or self.centred or self.width < 2:
            parts = np.split(values, np.cumsum(lengths))[:-1]
        # The default is POINT in old versions of Tecplot, and BLOCK in new ones.
        elif not self.packing and (not self._point_to_a_line or count == self.width):
            raise BadFile(
                f"{self.place} is ambiguous: it may list its values by point or by variable. Add "
                "DATAPACKING=POINT or DATAPACKING=BLOCK to it."
            )
        else:
            parts = list(values.reshape(count, self.width).T)
        columns = np.full((self._variables, count), np.nan)
        for variable, part in zip(self._lengths, parts, strict=True):
            if variable not in self.centred:
                columns[variable] = part
        for variable, zone in self._sources.items():
            if earlier[zone].shape[1] != count:
                raise BadFile(f"{self.place} shares a variable with one of another size. Mend it.")
            columns[variable] = earlier[zone][variable]
        return columns


def _numbers(text: str, width: int) -> set[int]:
    """The variables in a list such as [1,3-5], counted from zero."""
    numbers: set[int] = set()
    for first, last in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", text):
        if not 1 <= int(first) <= int(last or first) <= width:
            raise ValueError(text)
        numbers.update(range(int(first) - 1, int(last or first)))
    return numbers


def _sources(settings: Mapping[str, str], width: int, above: int) -> dict[int, int]:
    """For each shared variable, the zone that has it: the last one, unless another is named."""
    sources = dict.fromkeys(_numbers(settings.get("D", ""), width), above - 1)
    shared = re.findall(r"\[([^\]]*)\](?:\s*=\s*(\d+))?", settings.get("VARSHARELIST", ""))
    for listed, zone in shared:
        sources |= dict.fromkeys(_numbers(listed, width), int(zone or above) - 1)
    if not all(0 <= zone < above for zone in sources.values()):
        raise ValueError(sources)
    return sources


def _cell_centred(locations: str, width: int) -> set[int]:
    """From ([3-4]=CELLCENTERED), or from a word for each variable."""
    if "[" in locations:
        return _numbers(",".join(re.findall(r"\[([^\]]*)\]\s*=\s*CELL", locations)), width)
    return {i for i, word in enumerate(re.findall(r"\w+", locations)) if word.startswith("CELL")}


def open_tecplot(path: Path, time: str) -> Archive:
    """The variables. The zones' SOLUTIONTIME is one more, called `time`, if none has that name."""
    labels, zones = _zones(path)
    parts: list[_Columns] = []
    for zone in zones:
        parts.append(zone.columns(parts))
    columns = dict(zip(labels, np.concatenate(parts, axis=1), strict=True))
    notes = {}
    if not all(zone.packing or zone.centred or zone.width < 2 for zone in zones):
        note = "read a point to a line. If that is right, add DATAPACKING=POINT to each zone."
        notes = dict.fromkeys(labels, note)
    times = [zone.time for zone in zones]
    # Beside a solution time, a `T` is a temperature.
    others = [label for label in labels if label != "T" or time == "T"]
    if not names.candidates(others, [time]) and not np.isnan(times).any():
        columns[time] = np.repeat(times, [part.shape[1] for part in parts])
        notes[time] = f"read each zone's SOLUTIONTIME as {time!r}."

    def load(label: str) -> Float64[np.ndarray, " nodes"]:
        for zone in zones:
            if label in labels and labels.index(label) in zone.centred:
                raise BadFile(
                    f"{label!r} is cell-centred in {zone.place}. Interpolate it to the nodes."
                )
        return columns[label]

    return {
        label: StoredArray(column.shape, functools.partial(load, label), note=notes.get(label, ""))
        for label, column in columns.items()
    }


def _zones(path: Path) -> tuple[list[str], list[_Zone]]:
    """The names of the variables, and the zones with their numbers."""
    labels: list[str] = []
    zones: list[_Zone] = []
    declared = 0
    for row, text, line in _data_lines(path):
        if text:
            records = _records(text)
            labels = labels or _variables(records)
            starts = [(at, record) for kind, at, record in records if kind == "ZONE"]
            if not starts and not zones:
                starts = [(len(text), "F=POINT")]  # What Tecplot assumes.
            if not starts and line:
                raise BadFile(f"row {row} follows text that starts no Tecplot zone. {_EXPORT}")
            for at, record in starts:
                zones.append(_Zone(record, row - text.count("\n", at), len(labels), zones))
                declared += zones[-1].count or 0
                check_size(declared, f"the Tecplot zones have at least {declared:,} points")
        if line:
            zones[-1].add(line, row)
    if not any(zone.values for zone in zones):
        raise BadFile("the Tecplot file has no data. Export it again.")
    if zones[-1].width and not zones[-1].values:
        raise BadFile("the last Tecplot zone has no data. Copy the file again if it was cut short.")
    return labels, zones


def _data_lines(path: Path) -> Iterator[tuple[int, str, str]]:
    """Each line of numbers with its row, and the text since the last such line if there is any.

    Text at the end of the file comes with an empty line.
    """
    above: list[str] = []
    last = ""
    row = 0
    with contextlib.closing(blocks(path)) as runs:
        for first, lines in runs:
            for row, line in enumerate(lines, first):
                # Fortran wraps long records, also between a setting and its number.
                if last and not last.endswith("=") and _NUMBERS.match(line):
                    yield row, "\n".join([*above, ""]) if any(above) else "", line
                    above = []
                else:
                    text = line.strip(" \t\x1a")
                    above.append("" if text.startswith("#") else text)
                    last = above[-1] or last
    if any(above):
        yield row + 1, "\n".join([*above, ""]), ""


def _records(text: str) -> list[tuple[str, int, str]]:
    """The keyword of each record, where it starts, and what follows it."""
    found = [each for each in _KEYWORD.finditer(text) if each[1]]
    ends = [each.start() for each in found[1:]] + [len(text)]
    return [
        (each[1].strip(" \t\n=").upper(), each.start(), text[each.end() : end])
        for each, end in zip(found, ends, strict=False)
    ]


def _variables(records: Sequence[tuple[str, int, str]]) -> list[str]:
    listed = next((record for kind, _, record in records if kind == "VARIABLES"), "")
    words = re.findall(rf"{_QUOTED}|[^\s,]+", listed)
    labels = [word[1:-1] if word[0] in "\"'" else word for word in words]
    if not labels or len(set(labels)) < len(labels):
        raise BadFile("Tecplot's VARIABLES must name each variable once, above the data. Mend it.")
    return labels
