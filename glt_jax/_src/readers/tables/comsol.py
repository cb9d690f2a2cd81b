"""Reads COMSOL's wide tables, whose column names hold a coordinate: "u (K) @ t=0.1"."""

import re
from collections.abc import Sequence
from pathlib import Path

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables import names, text, wide
from glt_jax._src.readers.tables.request import Request, Sensor
from glt_jax._src.readers.tables.table import Table
from glt_jax._src.readers.tables.time_units import seconds_in

_SETTING = re.compile(
    r"(\w+)=([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?: ?\[?([^\W\d][^\s\]]*)\]?)?"
)
_Settings = dict[str, tuple[float, str]]  # A number and its unit, by axis.


def read_wide(path: Path, request: Request) -> Table | None:
    """The table, or None unless its column names give an axis that has no column of its own."""
    labels = text.labels_with_settings(path, request.axes)
    present = names.candidates([label for label in labels if " @ " not in label], request.axes)
    absent = [axis for axis in request.axes if axis not in present]
    parts = {label: _parts(label, absent) for label in labels}
    placed = [label for label in labels if parts[label][1]]
    if not placed or not present:
        return None
    # A field may be given one column by its whole name.
    groups = {label: label if label in request.fields else parts[label][0] for label in placed}
    distinct = list(dict.fromkeys(groups.values()))
    found = names.match(distinct, request.fields, "the header")
    names.require(distinct, found, (), request.fields, "the header", "column")
    field_of = {distinct[i]: field for field, i in found.items()}

    wanted = [label for label in placed if not request.fields or groups[label] in field_of]
    places, notes = _in_one_unit([parts[label][1] for label in wanted])

    sensors: dict[tuple[tuple[str, float], ...], Sensor] = {}
    for label, place in zip(wanted, places, strict=True):
        field = field_of.get(groups[label])
        name = ", ".join(f"{axis}={value:g}" for axis, value in place.items())
        sensor = sensors.setdefault(tuple(sorted(place.items())), Sensor(name, place, {}))
        if place.keys() != next(iter(sensors.values())).place.keys():
            raise BadFile(f"{label!r} gives other axes than the columns before it. Remove it.")
        if field in sensor.columns:
            raise BadFile(
                f"the header is ambiguous: {sensor.columns[field]!r} and {label!r} both hold "
                f"{field!r} at {name}. Remove one."
            )
        if field is not None:
            sensor.columns[field] = label
    listed = list(sensors.values())
    table = wide.stacked(text.read_text(path, wide.columns_of(request, listed)), listed)
    taken = {axis: table.labels[axis] for axis in present}
    return table._replace(
        labels=taken | {field: label for label, field in field_of.items()},
        available=[*present, *listed[0].place, *distinct, *labels],
        notes=[*table.notes, *notes],
    )


def _in_one_unit(columns: Sequence[_Settings]) -> tuple[list[dict[str, float]], list[str]]:
    """The numbers as written, but times in several units as seconds, and a note if so."""
    places = [{axis: value for axis, (value, _) in each.items()} for each in columns]
    notes = []
    for axis in dict.fromkeys(axis for each in columns for axis in each):
        # Zero is the same in any unit, and a bare number beside seconds is in seconds.
        units = sorted({each[axis][1] for each in columns if axis in each and each[axis][0]})
        if len(units) < 2 or units == ["", "s"]:
            continue
        listed = ", ".join(unit or "none" for unit in units)
        if not all(map(seconds_in, units)):
            raise BadFile(f"the header gives {axis!r} in mixed units ({listed}). Use one unit.")
        for place, each in zip(places, columns, strict=True):
            if axis in place:
                place[axis] *= seconds_in(each[axis][1]) or 1
        notes.append(f"the header gives {axis!r} in mixed units ({listed}), read as seconds.")
    return places, notes


def _parts(label: str, axes: Sequence[str]) -> tuple[str, _Settings]:
    """A label without the settings of these axes, and those settings."""
    name, _, settings = label.partition(" @ ")
    place = {}
    others = []
    for setting in re.split(r"[,;] +", re.sub(r"^\d+: ", "", settings)):
        parsed = _SETTING.fullmatch(setting)
        if parsed and parsed[1] in axes:
            place[parsed[1]] = float(parsed[2]), parsed[3] or ""
        else:
            others.append(setting)
    return name + (f" @ {', '.join(others)}" if others else ""), place
