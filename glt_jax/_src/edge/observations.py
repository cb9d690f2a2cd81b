"""Reads a user's file as the points or the measurements of a problem."""

import os

import numpy as np

from glt_jax._src.edge.tables import Table, read_table
from glt_jax._src.problems import probes
from glt_jax._src.problems.data import Observations
from glt_jax._src.problems.problem import Problem


def read_observations(path: str | os.PathLike[str], problem: Problem) -> Observations:
    """The values in a CSV, TSV, text, xlsx, NPZ or MAT file, by the problem's axes and fields."""
    if not isinstance(problem, Problem):
        raise ValueError(f"Expected a path and then a Problem, but got {problem!r:.80}.")
    table = read_inside(path, problem, problem.field_names)
    return Observations(table.points, table.values)


def read_inside(path: str | os.PathLike[str], problem: Problem, fields: tuple[str, ...]) -> Table:
    """A table whose points all lie in the problem's domain."""
    domain = problem.domain
    table = read_table(path, domain.axes, fields)
    points = np.stack(list(table.points.values()), axis=1)
    if (rows := np.flatnonzero(domain.outside(points))).size:
        first = "; ".join(
            f"{table.locate(int(row))} at {probes.describe(domain.axes, points[row])}"
            for row in rows[:3]
        )
        region = domain if domain is domain.box else f"the image of {domain.box}"
        raise ValueError(
            f"{os.fspath(path)}: {rows.size} of {len(points)} points lie outside the domain, "
            f"{region}: {first}{'; ...' if rows.size > 3 else '.'} Check their units, or drop them."
        )
    return table
