"""The continuity conditions: the jumps between neighbours of the derivatives below the order.

A jump is expanded in orthonormal polynomials of the face, so a face has no more rows than it needs.
"""

import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.common import caps
from glt_jax._src.geometry import clipping
from glt_jax._src.spaces import chebyshev
from glt_jax._src.spaces import mesh as meshes
from glt_jax._src.spaces.chebyshev import Degrees
from glt_jax._src.spaces.cut_cells import CutCells, Patch

_CUT_POINTS_PER_ROW = 5.0


class FaceTrace(NamedTuple):
    """From a patch's weights to its derivatives across a face, one order after the other.

    Traces with the same `key` are equal.
    """

    matrix: Float[np.ndarray, "rows modes"]
    key: Hashable


class SharedFace(NamedTuple):
    """Its conditions: for each field in turn, so many rows of the first trace less the second."""

    patches: tuple[int, int]
    traces: tuple[FaceTrace, FaceTrace]
    counts: list[int]


class Continuity:
    """The conditions of all faces, one after the other.

    Attributes:
        owners, field: The two patches of each row, and its field.
    """

    def __init__(self, faces: Sequence[SharedFace], fields: int) -> None:
        self.faces = faces
        pairs = np.array([face.patches for face in faces], int).reshape(-1, 2)
        counts = np.array([face.counts for face in faces], int).reshape(-1, fields)
        self.owners = pairs.repeat(counts.sum(axis=1), axis=0)
        self.field = np.tile(np.arange(fields), len(faces)).repeat(counts.ravel())

    def jumps(self, weights: Sequence[Float[np.ndarray, "modes fields"]]) -> np.ndarray:
        """The rows, for each patch's weights."""
        jumps = [np.zeros(0)]
        for (first, second), (before, after), counts in self.faces:
            every = before.matrix @ weights[first] - after.matrix @ weights[second]
            jumps += [every[:count, field] for field, count in enumerate(counts)]
        return np.concatenate(jumps)


def between(
    cut_cells: CutCells,
    mesh: meshes.Mesh,
    patches: Sequence[Patch],
    orders: Int[np.ndarray, "fields dim"],
    periodic: Sequence[int],
    wavenumber: float,
) -> Continuity:
    """For all neighbours of one material."""
    faces: list[SharedFace] = []
    for axis, own in enumerate(orders.T.tolist()):
        if max(own):
            faces += _across(cut_cells, mesh, patches, axis, axis in periodic, own, wavenumber)
    return Continuity(faces, len(orders))


def _across(
    cut_cells: CutCells,
    mesh: meshes.Mesh,
    patches: Sequence[Patch],
    axis: int,
    periodic: bool,
    orders: Sequence[int],
    wavenumber: float,
) -> Iterator[SharedFace]:
    """The faces across one axis. The kth derivative counts times (side / 2 wavenumber)ᵏ."""
    cells, material, lower, upper, degrees, cut = (
        np.array([getattr(patch, name) for patch in patches])
        for name in ("cell", "material", "lower", "upper", "degrees", "cut")
    )
    bottom = mesh.lower[cells]
    top = mesh.upper[cells]
    pairs = np.transpose(meshes.neighbours(bottom, top, axis, periodic))
    pairs = pairs[material[pairs[:, 0]] == material[pairs[:, 1]]]
    lengths = (top - bottom)[pairs, axis].min(axis=1) / (2 * wavenumber)
    on_face = np.delete(degrees[pairs].max(axis=1), axis, axis=1)
    # The box of each face, as each of its patches sees it: they differ across a period.
    corners = np.stack([lower[pairs].max(axis=1), upper[pairs].min(axis=1)], axis=2)
    boxes = np.stack([corners, corners], axis=1)
    boxes[:, 0, axis] = top[pairs[:, 0], axis, None]
    boxes[:, 1, axis] = bottom[pairs[:, 1], axis, None]
    half = (upper - lower)[pairs] / 2
    ends = (boxes - lower[pairs][..., None]) / half[..., None] - 1
    units = lengths[:, None] / half[..., axis]

    (crossed,) = np.nonzero(cut[pairs].any(axis=1))
    sampled = boxes[crossed], on_face[crossed], lengths[crossed], material[pairs[crossed, 0]]
    samples = dict(zip(crossed.tolist(), _samples(cut_cells, axis, *sampled), strict=True))
    each = zip(*(a.tolist() for a in (pairs, on_face, ends, units)), strict=True)
    for number, (pair, face_degrees, own_ends, own_units) in enumerate(each):
        caps.check()
        face_degrees = tuple(face_degrees)
        keys = [
            (patches[patch].degrees, face_degrees, axis, tuple(map(tuple, box)), unit, max(orders))
            for patch, box, unit in zip(pair, own_ends, own_units, strict=True)
        ]
        matrices = [_restriction(*key) for key in keys]
        part = b""
        if number in samples and not samples[number][1].all():
            points, inside = samples[number]
            if not inside.any():
                continue
            visible = _visible(points[inside], face_degrees)
            matrices = [visible @ matrix for matrix in matrices]
            part = inside.tobytes()
        first, second = (
            FaceTrace(matrix.reshape(-1, matrix.shape[2]), (key, part))
            for matrix, key in zip(matrices, keys, strict=True)
        )
        yield SharedFace(tuple(pair), (first, second), [matrices[0].shape[1] * k for k in orders])


def _samples(
    cut_cells: CutCells,
    axis: int,
    boxes: Float[np.ndarray, "faces 2 dim 2"],
    degrees: Int[np.ndarray, "faces dim-1"],
    lengths: Float[np.ndarray, " faces"],
    materials: Int[np.ndarray, " faces"],
) -> list[tuple[Float[np.ndarray, "n dim-1"], Bool[np.ndarray, " n"]]]:
    """Local points on each face that a boundary may cut, and which have its material each side."""
    if not len(boxes):
        return []
    others = np.arange(boxes.shape[2]) != axis
    points = [
        cut_cells.draw(_CUT_POINTS_PER_ROW, tuple(own))[0] if own else np.zeros((1, 0))
        for own in degrees.tolist()
    ]
    counts = [len(own) for own in points]
    face = np.repeat(np.arange(len(points)), counts)
    z = boxes[face, :, :, 0]
    sides = np.diff(boxes[:, 0, others])[face, :, 0]
    z[..., others] += ((np.concatenate(points) + 1) / 2 * sides)[:, None]
    steps = clipping.nudge(cut_cells.geometry, 2 * lengths[:, None])[face, axis]
    z[..., axis] += np.outer(steps, [-1, 1])
    found = cut_cells.materials_at(z.reshape(-1, len(others))).reshape(-1, 2)
    inside = (found == materials[face, None]).all(axis=1) & (sides > 0).all(axis=1)
    return list(zip(points, np.split(inside, np.cumsum(counts)[:-1]), strict=True))


def _visible(points: Float[np.ndarray, "n dim-1"], degrees: Degrees) -> np.ndarray:
    """A face that is cut keeps all that its points can see, at the size that it has there."""
    values = chebyshev.matrix(points, degrees) / np.sqrt(len(points))
    _, sizes, directions = np.linalg.svd(values, full_matrices=False)
    return (sizes[:, None] * directions)[sizes > 1e-6 * sizes[0]]


@functools.lru_cache(maxsize=96)
def _restriction(
    degrees: Degrees,
    on_face: Degrees,
    axis: int,
    ends: tuple[tuple[float, float], ...],
    unit: float,
    count: int,
) -> Float[np.ndarray, "count face_modes modes"]:
    """From a patch's weights to those of the face's polynomials. `ends` and `unit` are local."""
    modes = chebyshev.modes(degrees)
    across = _derivatives(ends[axis][0], degrees[axis], count) * unit ** np.arange(count)[:, None]
    trace = across.take(modes[:, axis], axis=1)[:, None]
    others = (other for other in range(len(degrees)) if other != axis)
    for other, degree, rows in zip(others, on_face, chebyshev.modes(on_face).T, strict=True):
        along = _expansion(degrees[other], degree, *ends[other])
        trace = trace * along.take(rows, axis=0).take(modes[:, other], axis=1)
    return trace


@functools.lru_cache(maxsize=4096)
def _derivatives(place: float, degree: int, count: int) -> Float[np.ndarray, "count degree+1"]:
    return chebyshev.polynomials(np.array(place), degree, count - 1)


@functools.lru_cache(maxsize=4096)
def _expansion(degree: int, new: int, start: float, end: float) -> np.ndarray:
    """The polynomials of [-1, 1] in those of a part of it."""
    nodes, transform = chebyshev.nodes(new)
    return transform @ chebyshev.polynomials(start + (nodes + 1) / 2 * (end - start), degree)[0].T
