"""The reader's entry: picks the format, and makes the checks that hold for all of them."""

import difflib
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from glt_jax._src.readers.files import BadFile, reading
from glt_jax._src.readers.tables import comsol, names, wide
from glt_jax._src.readers.tables.archives import open_mat, open_npz
from glt_jax._src.readers.tables.arrays import by_short_names, read_arrays
from glt_jax._src.readers.tables.doubts import doubts
from glt_jax._src.readers.tables.formats import detect
from glt_jax._src.readers.tables.hdf5 import open_hdf5
from glt_jax._src.readers.tables.netcdf import open_netcdf
from glt_jax._src.readers.tables.request import (
    Request,
    Sensor,
    checked_columns,
    checked_sensors,
    spellings,
)
from glt_jax._src.readers.tables.table import NoColumn, Table
from glt_jax._src.readers.tables.tecplot import open_tecplot
from glt_jax._src.readers.tables.text import read_text
from glt_jax._src.readers.tables.workbook import read_workbook


def read_table(
    path: str | os.PathLike[str],
    axes: Sequence[str],
    fields: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    sensors: Mapping[str, Mapping[str, float | str]] | None = None,
) -> Table:
    """Reads points, and values at them, from text, a workbook or a file of named arrays.

    Args:
        path: The file. Its format is told from its content.
        axes: The names of the coordinates, all of which the file must have.
        fields: The names of the values. If any are given, the file must have at least one.
        columns: The file's names for some of those. It must have them all.
        sensors: For a wide table, the coordinates of each column of values.

    Returns:
        The file's rows in their order. A grid is flattened with its last axis running fastest.

    Warns:
        UserWarning: Of a column taken under another name, a row left out, or a fill value.

    Raises:
        ValueError: Naming the file, the place in it, the cause and the fix.
    """
    axes, fields = _as_names(axes), _as_names(fields)
    if not axes or len({*axes, *fields}) < len(axes) + len(fields):
        raise ValueError(f"Expected at least one axis and no name twice, got {axes} and {fields}.")
    columns = checked_columns(columns, [*axes, *fields])
    placed = checked_sensors(sensors, axes, fields, columns)
    # The columns of sensors are all that is read for the fields.
    spelled = spellings(axes, () if placed else fields, columns)
    wanted = [spelled[field] for field in fields if field in spelled]
    request = Request([spelled[axis] for axis in axes], wanted, spelled.get("t", "t"))
    if fields and not wanted and not placed:
        raise ValueError(f"`columns` leaves no column for {names.listing(fields)}: name one there.")
    named = dict.fromkeys(columns.values(), "columns") | dict.fromkeys(sensors or (), "sensors")
    with reading(path) as file:
        try:
            table = _read_named(file, request, placed, named)
            _check_numbers(table)
        except NoColumn as error:
            raise NoColumn(f"{os.fspath(path)}: {error}", error.missing, error.available) from None
        except BadFile as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
    for doubt in doubts(table):
        # The level is that of the line which called `read_observations`.
        warnings.warn(f"{os.fspath(path)}: {doubt}", stacklevel=4)
    keys = {field: field for field in fields} if placed else {}
    keys |= spelled
    return table._replace(
        points={axis: table.points[keys[axis]] for axis in axes},
        values={f: table.values[keys[f]] for f in fields if keys.get(f) in table.values},
        labels={name: table.labels[key] for name, key in keys.items() if key in table.labels},
    )


def _as_names(given: Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _read_named(
    file: Path, request: Request, sensors: Sequence[Sensor], named: Mapping[str, str]
) -> Table:
    """The table, if it has every name in `named`, which says by what argument each was given."""
    try:
        table = _read(file, wide.columns_of(request, sensors) if sensors else request)
    except NoColumn as error:
        _require_named({n: named[n] for n in error.missing if n in named}, error.available)
        raise
    _require_named(named, table.available)
    return wide.stacked(table, sensors) if sensors else table


def _require_named(named: Mapping[str, str], available: Sequence[str]) -> None:
    found = names.candidates(available, list(named))
    for name, argument in named.items():
        if name not in found:
            close = difflib.get_close_matches(name, available, n=1)
            fix = f"Did you mean {close[0]!r}?" if close else "Give one of those."
            raise NoColumn(
                f"`{argument}` names {name!r}, which is not in the file; it has "
                f"{names.listing(available)}. {fix}",
                [name],
                available,
            )


def _read(file: Path, request: Request) -> Table:
    wanted = [*request.axes, *request.fields]
    match kind := detect(file):
        case "text":
            return comsol.read_wide(file, request) or read_text(file, request)
        case "xlsx":
            return read_workbook(file, request)
        case "tecplot":
            archive = open_tecplot(file, request.time)
        case "npz":
            archive = open_npz(file)
        case "mat":
            archive = open_mat(file)
        case "hdf5" | "mat73":
            archive = by_short_names(open_hdf5(file, matlab=kind == "mat73"), wanted)
        case "netcdf":
            archive = by_short_names(open_netcdf(file), wanted)
    return read_arrays(archive, request)


def _check_numbers(table: Table) -> None:
    for name, column in (table.points | table.values).items():
        if name in table.points:
            bad = ~np.isfinite(column)
            fix = "Every point needs it: fill it in or remove the point"
        else:
            bad = np.isinf(column)
            fix = "Correct it, or mark it as missing with NaN"
        if count := np.count_nonzero(bad):
            first = int(np.argmax(bad))
            cause = "missing" if np.isnan(column[first]) else "infinite"
            more = f" (and not finite in {count - 1:,} more)" if count > 1 else ""
            raise BadFile(f"{table.locate(first)}: {name!r} is {cause}{more}. {fix}.")
    if table.values and all(np.isnan(column).all() for column in table.values.values()):
        raise BadFile(
            f"every value of {names.listing(list(table.values))} is missing, from "
            f"{table.locate(0)} on. Fill in the measurements."
        )
