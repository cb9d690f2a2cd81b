"""The rows that tie neighbours: the jumps of the derivatives below the equation's order.

A jump is expanded in orthonormal polynomials of the face, so a face has no more rows than it needs.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.common import caps
from glt_jax._src.geometry import clipping
from glt_jax._src.spaces import chebyshev
from glt_jax._src.spaces import mesh as meshes
from glt_jax._src.spaces.chebyshev import Degrees
from glt_jax._src.spaces.cut_cells import CutCells, Patch

Trace = Float[np.ndarray, "orders rows modes"]

_CUT_POINTS_PER_ROW = 5.0


class Side(NamedTuple):
    """A patch's ties: each is `sign` times one row of `traces`, applied to one field."""

    traces: Float[np.ndarray, "rows modes"]
    row: Int[np.ndarray, " ties"]
    field: Int[np.ndarray, " ties"]
    number: Int[np.ndarray, " ties"]
    sign: Float[np.ndarray, " ties"]


class Continuity(NamedTuple):
    """Every patch's side, and for each tie its two patches and its field."""

    sides: list[Side]
    owners: Int[np.ndarray, "ties 2"]
    field: Int[np.ndarray, " ties"]


def between(
    cut_cells: CutCells,
    mesh: meshes.Mesh,
    patches: Sequence[Patch],
    orders: Int[np.ndarray, "fields dim"],
    periodic: Sequence[int],
    wavenumber: float,
) -> Continuity:
    """The ties of all neighbours of one material."""
    cells = [patch.cell for patch in patches]
    lower, upper = mesh.lower[cells], mesh.upper[cells]
    found: list[list[tuple]] = [[] for _ in patches]
    owners, fields, count = [np.zeros((0, 2), int)], [np.zeros(0, int)], 0
    for axis, own in enumerate(orders.T.tolist()):
        if not max(own):
            continue
        for pair in zip(*meshes.neighbours(lower, upper, axis, axis in periodic), strict=True):
            first, second = patches[pair[0]], patches[pair[1]]
            caps.check()
            if first.material != second.material:
                continue
            planes = upper[pair[0], axis], lower[pair[1], axis]
            length = min((upper - lower)[list(pair), axis]) / (2 * wavenumber)
            traces = _traces(cut_cells, (first, second), axis, planes, length, max(own))
            row, field = _rows(traces[0].shape[1], tuple(own))
            number, count = np.arange(count, count + len(row)), count + len(row)
            for patch, trace, sign in zip(pair, traces, (1.0, -1.0), strict=True):
                found[patch].append((trace.reshape(-1, trace.shape[2]), row, field, number, sign))
            owners.append(np.broadcast_to(pair, (len(row), 2)))
            fields.append(field)
    sides = [_joined(patch, faces) for patch, faces in zip(patches, found, strict=True)]
    return Continuity(sides, np.concatenate(owners), np.concatenate(fields))


def _joined(patch: Patch, faces: list[tuple]) -> Side:
    none = np.zeros(0, int)
    blank = np.zeros((0, len(chebyshev.modes(patch.degrees)))), none, none, none, 0.0
    traces, rows, fields, numbers, signs = zip(blank, *faces, strict=True)
    counts, heights = list(map(len, rows)), np.array(list(map(len, traces)))
    row = np.concatenate(rows) + np.repeat(heights.cumsum() - heights, counts)
    field, number = np.concatenate(fields), np.concatenate(numbers)
    return Side(np.concatenate(traces), row, field, number, np.repeat(signs, counts))


@functools.cache
def _rows(per_order: int, orders: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    rows = [np.arange(per_order * order) for order in orders]
    return np.concatenate(rows), np.repeat(np.arange(len(orders)), list(map(len, rows)))


def _traces(
    cut_cells: CutCells,
    pair: Sequence[Patch],
    axis: int,
    planes: Sequence[float],
    length: float,
    count: int,
) -> list[Trace]:
    """Both patches' derivatives across their face, each times that power of `length`."""
    first, second = pair
    others = [other for other in range(len(first.degrees)) if other != axis]
    degrees = tuple(max(first.degrees[other], second.degrees[other]) for other in others)
    face = np.stack([np.maximum(first.lower, second.lower), np.minimum(first.upper, second.upper)])
    inside = np.ones(1, bool)
    if first.cut or second.cut:
        points = cut_cells.draw(_CUT_POINTS_PER_ROW, degrees)[0] if others else np.zeros((1, 0))
        z = np.zeros((2, len(points), len(others) + 1))
        z[..., others] = face[0, others] + (points + 1) / 2 * (face[1] - face[0])[others]
        step = clipping.nudge(cut_cells.geometry, 2 * length)[axis]
        z[0, :, axis], z[1, :, axis] = planes[0] - step, planes[1] + step
        inside = (
            (cut_cells.materials_at(np.concatenate(z)) == first.material).reshape(2, -1).all(axis=0)
        )
        inside &= (face[1] > face[0])[others].all()
        if not inside.any():
            return [np.zeros((count, 0, len(chebyshev.modes(patch.degrees)))) for patch in pair]
    traces = []
    for patch, plane in zip(pair, planes, strict=True):
        half, face[:, axis] = (patch.upper - patch.lower) / 2, plane
        ends = tuple(map(tuple, ((face - patch.lower) / half - 1).T.tolist()))
        traces.append(_restriction(patch.degrees, degrees, axis, ends, length / half[axis], count))
    if inside.all():
        return traces
    on_face = chebyshev.Features(points[inside], degrees, np.zeros((1, len(others)), int)).matrix()
    _, sizes, directions = np.linalg.svd(on_face / np.sqrt(len(on_face)), full_matrices=False)
    # A face that is cut keeps all that its points can see, at the size that it has there.
    seen = sizes > 1e-6 * sizes[0]
    return [(sizes[:, None] * directions)[seen] @ trace for trace in traces]


@functools.lru_cache(maxsize=96)
def _restriction(
    degrees: Degrees,
    on_face: Degrees,
    axis: int,
    ends: tuple[tuple[float, float], ...],
    length: float,
    count: int,
) -> Trace:
    """From a patch's weights to those of the face's polynomials. `ends` are local."""
    modes, face_modes = chebyshev.modes(degrees), chebyshev.modes(on_face)
    across = chebyshev.polynomials(np.array(ends[axis][:1]), degrees[axis], count - 1)
    trace = across[..., modes[:, axis]] * (length ** np.arange(count))[:, None, None]
    others = (other for other in range(len(degrees)) if other != axis)
    for other, degree, rows in zip(others, on_face, face_modes.T, strict=True):
        trace = trace * _expansion(degrees[other], degree, *ends[other])[rows][:, modes[:, other]]
    return trace


@functools.lru_cache(maxsize=4096)
def _expansion(degree: int, new: int, start: float, end: float) -> np.ndarray:
    """The polynomials of [-1, 1] in those of a part of it."""
    nodes = np.cos(np.pi * (np.arange(new + 1) + 0.5) / (new + 1))
    values = chebyshev.polynomials(start + (nodes + 1) / 2 * (end - start), degree)[0]
    return chebyshev.polynomials(nodes, new)[0].T @ values / (new + 1)
