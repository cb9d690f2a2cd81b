"""A solution's values on points that follow the domain, as a file for other programs."""

import os
import zipfile
from collections.abc import Callable, Mapping
from typing import BinaryIO

import numpy as np
from jaxtyping import Float

from glt_jax._src.common import paths
from glt_jax._src.common.whole import replacing
from glt_jax._src.geometry import boxes
from glt_jax._src.geometry.pictures import simplices
from glt_jax._src.problems.problem import Problem, start_axis
from glt_jax._src.store.tables import write_table
from glt_jax._src.store.vtu import write_vtu

# By the domain's number of axes: points along each of three, and slices across each further one.
_RESOLUTION = {1: (1001, 1), 2: (129, 1), 3: (33, 1), 4: (17, 11), 5: (13, 5), 6: (13, 3)}


def export(
    path: str | os.PathLike[str],
    problem: Problem,
    evaluate: Callable[[Float[np.ndarray, "n dim"]], Float[np.ndarray, "n fields"]],
) -> None:
    """Writes a column for each axis and field, the same in `.vtu`, `.csv`, `.tsv` and `.npz`."""
    suffix = paths.local(path).suffix.lower() if isinstance(path, str | os.PathLike) else None
    if suffix not in (".vtu", ".csv", ".tsv", ".npz"):
        raise ValueError(f"Cannot export to {path!s:.200}: end the name in .vtu, .csv or .npz.")
    axes = problem.domain.axes
    shown = space_first(problem)[:3]
    nodes, slices = _RESOLUTION.get(len(axes), _RESOLUTION[3])
    points, cells = boxes.tessellate(problem.domain, shown, nodes, slices)
    fields = dict(zip(problem.field_names, np.asarray(evaluate(points)).T, strict=True))
    coordinates = dict(zip(axes, points.T, strict=True))
    if suffix in (".csv", ".tsv"):
        write_table(path, [coordinates | fields])
        return
    with replacing(path) as stream:
        if suffix == ".npz":
            _write_npz(stream, coordinates | fields)
        else:
            inverted = simplices.signed_volumes(points[:, shown], cells) < 0
            cells[inverted, :2] = cells[inverted, 1::-1]
            write_vtu(stream, points[:, shown], cells, fields | coordinates)


def space_first(problem: Problem) -> list[int]:
    """The axes as a viewer's x, y and z take them: those three by name, and time last."""
    axes = problem.domain.axes
    time = start_axis(problem)
    rank = {"x": 0, "y": 1, "z": 2, "t": 4}
    if time is not None:
        rank[problem.domain.box.axes[time]] = 4
    return sorted(range(len(axes)), key=lambda axis: rank.get(axes[axis], 3))


def _write_npz(stream: BinaryIO, columns: Mapping[str, np.ndarray]) -> None:
    """`np.savez` would take a field called "file" for its own argument."""
    with zipfile.ZipFile(stream, "w") as archive:
        for name, column in columns.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, column, allow_pickle=False)
