"""Turns a wide table, with a column for each sensor or each time, into one row for each point."""

from collections.abc import Sequence

import numpy as np

from glt_jax._src.readers.tables.request import Request, Sensor
from glt_jax._src.readers.tables.table import Column, Table, check_size


def columns_of(request: Request, sensors: Sequence[Sensor]) -> Request:
    """What to read from the rows: the axes that the sensors leave open, and their columns."""
    axes = [axis for axis in request.axes if axis not in sensors[0].place]
    labels = [label for sensor in sensors for label in sensor.columns.values()]
    return Request(axes, labels, request.time, len(sensors))


def stacked(table: Table, sensors: Sequence[Sensor]) -> Table:
    """Every sensor of the first row, then every sensor of the second, and so on."""
    rows = len(next(iter((table.points | table.values).values())))
    each = len(sensors)
    check_size(rows * each, f"{rows:,} rows of {each:,} columns are {rows * each:,} points")

    def measured(field: str) -> Column:
        values = np.full((rows, each), np.nan)
        for i, sensor in enumerate(sensors):
            if field in sensor.columns:
                values[:, i] = table.values[sensor.columns[field]]
        return values.ravel()

    points = {axis: np.repeat(column, each) for axis, column in table.points.items()}
    points |= {axis: np.tile([s.place[axis] for s in sensors], rows) for axis in sensors[0].place}
    fields = dict.fromkeys(field for sensor in sensors for field in sensor.columns)
    locate = table.locate
    return table._replace(
        points=points,
        values={field: measured(field) for field in fields},
        locate=lambda i: f"{locate(i // each)}, {sensors[i % each].name}",
    )
