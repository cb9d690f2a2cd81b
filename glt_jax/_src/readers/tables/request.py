"""What is wanted from a file, in the file's own names, from the user's `columns` and `sensors`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.readers.tables.names import listing

_SENSORS = "sensors={'T1': {'x': 0.1}, 'T2': {'x': 0.3}}"


class Sensor(NamedTuple):
    """Columns of a wide table that share coordinates which the rows do not give.

    Attributes:
        name: What a message calls it.
        place: Those coordinates.
        columns: The column of each field that it measures.
    """

    name: str
    place: dict[str, float]
    columns: dict[str, str]


class Request(NamedTuple):
    """The columns to look for.

    Attributes:
        axes: Those that the file must have.
        fields: Those of which it must have one, if any are given.
        time: The axis that may hold dates and clock times.
        points_per_row: How many points each row will become, which counts towards the limit.
    """

    axes: Sequence[str]
    fields: Sequence[str]
    time: str
    points_per_row: int = 1


def checked_columns(columns: Any, known: Sequence[str]) -> dict[str, str]:
    """The user's `columns`, if it maps some of the `known` names to distinct names."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise ValueError(
            "`columns` maps the problem's names to the file's, as in {'x': 'Points:0'}, but is "
            f"{columns!r:.60}."
        )
    owners: dict[str, str] = {}
    for name, label in columns.items():
        if name not in known and label in known:
            raise ValueError(
                f"`columns` has the problem's names first: give {label!r} the column {name!r}, "
                "and not the other way round."
            )
        if name not in known:
            raise unknown_name("axis or field in `columns`:", name, known)
        if not isinstance(label, str) or not label.strip():
            raise ValueError(f"`columns` must give {name!r} a column's name, not {label!r:.60}.")
        owner = owners.setdefault(label.strip(), name)
        if owner != name:
            raise ValueError(
                f"`columns` gives {label!r} to both {owner!r} and {name!r}: give each its own."
            )
    return {name: label for label, name in owners.items()}


def spellings(
    axes: Sequence[str], fields: Sequence[str], columns: Mapping[str, str]
) -> dict[str, str]:
    """The file's name for each of ours, less the fields whose column went to another name."""
    taken = {label: name for name, label in columns.items()}
    for axis in axes:
        if axis in taken and axis not in columns:
            raise ValueError(
                f"`columns` gives the column {axis!r} to {taken[axis]!r}: say there which column "
                f"holds the axis {axis!r}."
            )
    return {n: columns.get(n, n) for n in [*axes, *fields] if n in columns or n not in taken}


def checked_sensors(
    sensors: Any, axes: Sequence[str], fields: Sequence[str], columns: Mapping[str, str]
) -> list[Sensor]:
    """The user's `sensors`, if each has a field and coordinates on the same axes."""
    if sensors is None:
        return []
    if not isinstance(sensors, Mapping) or not sensors:
        raise ValueError(
            f"`sensors` gives each column its coordinates, as in {_SENSORS}, but is "
            f"{sensors!r:.60}."
        )
    first, *_ = checked = [_sensor(*entry, axes, fields) for entry in sensors.items()]
    for sensor in checked:
        if sensor.place.keys() != first.place.keys():
            raise ValueError(
                f"The sensor {first.name} has {listing([*first.place])}, but {sensor.name} has "
                f"{listing([*sensor.place])}: give every sensor the same axes."
            )
    for name in [*first.place, *fields]:
        if name in columns:
            raise ValueError(f"`sensors` gives {name!r} already: remove it from `columns`.")
    for axis in axes:
        if axis not in first.place and (label := columns.get(axis, axis)) in sensors:
            raise ValueError(f"{label!r} holds the axis {axis!r}: remove it from `sensors`.")
    return checked


def _sensor(label: Any, entry: Any, axes: Sequence[str], fields: Sequence[str]) -> Sensor:
    if not isinstance(label, str) or not isinstance(entry, Mapping) or not set(entry) - {"field"}:
        raise ValueError(
            f"A sensor is a column's name with coordinates by axis, as in {_SENSORS}, but "
            f"{label!r} has {entry!r:.60}."
        )
    place = dict(entry)
    field = None if "field" in axes else place.pop("field", None)
    if field is None and len(fields) != 1:
        raise ValueError(
            f"Say which of {listing(fields)} the sensor {label!r} measures, by adding "
            "'field': NAME to its coordinates."
        )
    if field is not None and field not in fields:
        raise unknown_name(f"field of the sensor {label!r}:", field, fields)
    for axis, value in place.items():
        if axis not in axes:
            raise unknown_name(f"axis of the sensor {label!r}:", axis, axes)
        place[axis] = finite_number(f"The {axis} of the sensor {label!r}", value)
    return Sensor(repr(label), place, {field or fields[0]: label})
