"""Reads a user's file as the points or the measurements of a problem."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from glt_jax._src.forms.checks.checks import check_inside
from glt_jax._src.problems import complex_fields
from glt_jax._src.problems.data import Observations, settled_quantities
from glt_jax._src.problems.problem import Problem
from glt_jax._src.readers.tables import Table, names, read_table
from glt_jax._src.readers.tables.request import checked_columns


def read_observations(
    path: str | os.PathLike[str],
    problem: Problem,
    columns: Mapping[str, str] | None = None,
    *,
    sensors: Mapping[str, Mapping[str, float | str]] | None = None,
    quantities: Mapping[str, Callable[..., Any]] | None = None,
) -> Observations:
    """Reads measurements of a problem's fields from text, xlsx, NPZ, MAT, HDF5 or NetCDF.

    Args:
        path: A file with a column or array for every axis, and for at least one field. Units
            after the names are dropped, not converted. An empty cell or NaN is a missing value.
        problem: Gives the names to look for, and the domain in which the points must lie.
        columns: The file's names for the problem's axes and fields, where they differ:
            `{"x": "Points:0"}`.
        sensors: For a table with a column for each sensor, where each one is:
            `{"T1": {"x": 0.1}, "T2": {"x": 0.3}}`. The rows give the other axes. If the problem
            has several fields, each sensor also names its `"field"`.
        quantities: As in `Observations`. Each is read as a field is, and must be in the file.

    Warns:
        UserWarning: If a column is taken under another name, a row is left out, dates are turned
            into seconds, or a value looks like a logger's fill value, such as -999.

    Raises:
        ValueError: If the file is bad or ambiguous, with the row, the cause and the fix.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("probe.csv").write_text("x [m];t [s];u\\n0,5;0,1;-0,9\\n0,5;0,2;NA\\n")
        >>> observed = glt.read_observations("probe.csv", glt.equations.problem("burgers"))
        >>> observed.points["t"].tolist(), observed.values["u"].tolist()
        ([0.1, 0.2], [-0.9, nan])
        >>> _ = Path("logger.csv").write_text("time,A,B\\n0.1,0.9,-0.8\\n")
        >>> places = {"A": {"x": -0.5}, "B": {"x": 0.5}}
        >>> burgers = glt.equations.problem("burgers")
        >>> observed = glt.read_observations("logger.csv", burgers, {"t": "time"}, sensors=places)
        >>> observed.points["x"].tolist(), observed.values["u"].tolist()
        ([-0.5, 0.5], [0.9, -0.8])
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"Expected a path and then a Problem, but got {problem!r:.80}.")
    real = complex_fields.as_real(problem)
    quantities = settled_quantities(quantities)
    table = read_inside(path, real, (*real.field_names, *quantities), columns, sensors)
    for name in quantities:
        if name not in table.values:
            raise ValueError(
                f"{os.fspath(path)} has no column for the quantity {name!r}: give the file's name "
                f"for it, as in columns={{{name!r}: ...}}."
            )
    values = {name: table.values[name] for name in quantities}
    values |= complex_fields.joined_columns(real, table.values)
    return Observations(table.points, values, quantities=quantities)


def read_inside(
    path: str | os.PathLike[str],
    problem: Problem,
    fields: tuple[str, ...],
    columns: Mapping[str, str] | None = None,
    sensors: Mapping[str, Mapping[str, float | str]] | None = None,
) -> Table:
    """A table whose points all lie in the problem's domain."""
    axes = problem.domain.axes
    columns = checked_columns(columns, [*dict.fromkeys((*axes, *problem.field_names, *fields))])
    used = {name: label for name, label in columns.items() if name in (*axes, *fields)}
    table = read_table(path, axes, fields, used, sensors)
    for axis in (axis for axis in axes if axis in table.labels and axis not in columns):
        field = names.stem(table.labels[axis])
        if field in problem.field_names:
            raise ValueError(
                f"{os.fspath(path)}: {table.labels[axis]!r} is ambiguous: it may be the axis "
                f"{axis!r} or the field {field!r}. Give the axis a column of its exact name."
            )
    check_inside(problem.domain, table.points, f"points of {os.fspath(path)}", table.locate)
    return table
