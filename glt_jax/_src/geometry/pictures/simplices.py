"""Lines, triangles and tetrahedra that follow a domain, for pictures and exported files."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.pictures import traces
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import PointSet

SLICE_AT = 0.3  # Of every axis that is not shown. The middle is too often a zero.
_FEWEST = 3000  # Points inside a curved section.
_MOST = 25_000
_MAX_CANDIDATES = 400_000
_MAX_ASPECT = 100


class Simplices(NamedTuple):
    """Points of a domain, and cells of one to four of them."""

    points: Float[np.ndarray, "n dim"]
    cells: Int[np.ndarray, "cells corners"]


def tessellate(domain: PointSet, shown: Sequence[int], nodes: int, slices: int = 1) -> Simplices:
    """Cells in up to three axes, boundary included, on `slices` values of each other axis.

    A straight axis gets `nodes` points.
    """
    names = [domain.axes[axis] for axis in shown]
    factors = domain._factors()
    parts = [_sliced(f, tuple(a for a in f.axes if a in names), nodes, slices) for f in factors]
    points, cells = functools.reduce(_product, parts)
    order = [axis for factor in factors for axis in factor.axes]
    return Simplices(points[:, [order.index(axis) for axis in domain.axes]], cells)


def signed_volumes(points: Float[np.ndarray, "n k"], cells: np.ndarray) -> Float[np.ndarray, " n"]:
    """Of the cells, times k!."""
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])


def typical_slice(shape: PointSet, hidden: tuple[str, ...]) -> dict[str, float]:
    """Values of these axes at which the section is not empty."""
    low, high = shape._corners(shape.axes)
    columns = [shape.axes.index(axis) for axis in hidden]
    for fraction in (SLICE_AT, 0.5, None) if hidden else ():
        unit = np.random.default_rng(0).random((2**12 if fraction else _MAX_CANDIDATES, len(low)))
        unit[:, columns] = fraction or unit[:, columns]
        points = low + unit * (high - low)
        inside = shape._holds_in(shape.axes, {}, points)
        if inside.any():
            return dict(zip(hidden, points[inside.argmax(), columns].tolist(), strict=True))
    return {axis: sum(shape._bounds[axis]) / 2 for axis in hidden}


def _sliced(shape: PointSet, axes: tuple[str, ...], nodes: int, slices: int) -> Simplices:
    hidden = tuple(axis for axis in shape.axes if axis not in axes)
    low, high = shape._corners(hidden)
    grid = itertools.product(*np.linspace(low, high, slices).T)
    even = [dict(zip(hidden, values, strict=True)) for values in grid] if slices > 1 else []
    parts = [_section(shape, axes, fixed, nodes) for fixed in even]
    if not any(len(part.cells) for part in parts):
        parts = [_section(shape, axes, typical_slice(shape, hidden), nodes)]
    starts = np.cumsum([0, *(len(part.points) for part in parts[:-1])])
    cells = [part.cells + start for part, start in zip(parts, starts, strict=True)]
    return Simplices(np.concatenate([part.points for part in parts]), np.concatenate(cells))


def _section(shape: PointSet, axes: tuple[str, ...], fixed: Fixed, nodes: int) -> Simplices:
    """With points in all the shape's axes."""
    if len(axes) > 1:
        points, cells = _curved(shape, axes, fixed, np.clip(nodes ** len(axes), _FEWEST, _MOST))
    elif axes:
        ends = traces.on_line(shape, axes[0], fixed).pieces.reshape(-1, 2)
        points = np.linspace(ends[:, 0], ends[:, 1], nodes).T.reshape(-1, 1)
        cells = np.arange(len(points)).reshape(-1, nodes)[:, :-1].reshape(-1, 1) + np.arange(2)
    else:
        points = np.zeros((int(shape._holds_in((), fixed, np.zeros((1, 0)))[0]), 0))
        cells = np.zeros((len(points), 1), int)
    used, cells = np.unique(cells, return_inverse=True)
    whole = np.tile([fixed.get(axis, 0.0) for axis in shape.axes], (len(used), 1))
    whole[:, [shape.axes.index(axis) for axis in axes]] = points[used]
    return _drawn_in(shape, Simplices(whole, cells.reshape(-1, len(axes) + 1)))


def _drawn_in(shape: PointSet, mesh: Simplices) -> Simplices:
    """A traced boundary may miss by a hair. Such points move a hair into their cells."""
    points, cells = mesh
    (missed,) = np.nonzero(~shape._reaches(points, np.zeros(len(shape.axes))))
    inward = np.zeros_like(points)
    np.add.at(inward, cells, points[cells].mean(axis=1, keepdims=True) - points[cells])
    for share in (1e-7, 1e-5, 1e-3):
        points[missed] += share * inward[missed]
        missed = missed[~shape._holds_in(shape.axes, {}, points[missed])]
    return mesh


def _product(first: Simplices, second: Simplices) -> Simplices:
    """Cuts each prism along staircases. Sorted corners make neighbours agree on their faces."""
    rows, columns = np.indices((len(first.points), len(second.points))).reshape(2, -1)
    left, right = np.sort(first.cells), np.sort(second.cells)
    steps = left.shape[1] + right.shape[1] - 2
    cells = []
    for moves in itertools.combinations(range(steps), left.shape[1] - 1):
        across = np.r_[0, np.isin(range(steps), moves).cumsum()]
        up = np.arange(steps + 1) - across
        stairs = left[:, None, across] * len(second.points) + right[None, :, up]
        cells.append(stairs.reshape(-1, steps + 1))
    return Simplices(np.c_[first.points[rows], second.points[columns]], np.concatenate(cells))


def _curved(shape: PointSet, axes: tuple[str, ...], fixed: Fixed, count: int) -> Simplices:
    """Delaunay's cells between points on the boundary and inside, less those in holes."""
    from scipy.spatial import Delaunay

    low, high = shape._corners(axes)
    dim = len(axes)
    random = np.random.default_rng(0)
    # Axes that differ by more than this are in different units.
    scale = np.maximum((high - low) / (high - low).min() / _MAX_ASPECT, 1)
    size = (high - low) / scale

    def inside(points: Float[np.ndarray, "n dim"]) -> np.ndarray:
        return shape._holds_in(axes, fixed, low + points * scale)

    filled = max(inside(size * random.random((2**12, dim))).mean(), count / _MAX_CANDIDATES)
    spacing = (filled * size.prod() / count) ** (1 / dim)
    trace = traces.in_plane if dim == 2 else traces.in_space
    chords = trace(shape, axes, fixed, spacing * scale * (0.7 if dim == 2 else 1.5)).pieces
    if not len(chords):
        return Simplices(np.zeros((0, dim)), np.zeros((0, dim + 1), int))
    edge = chords.reshape(-1, dim)
    edge = edge[np.unique(((edge - low) / (high - low)).round(8), axis=0, return_index=True)[1]]

    chords = (chords - low) / scale
    grid = np.indices(np.ceil(size / spacing).astype(int)).reshape(dim, -1).T + 0.5
    layers = [(spacing, grid), *(_refined(chords, spacing) if dim == 2 else ())]
    # Points of an exact grid have no single Delaunay triangulation.
    within = np.concatenate([h * (at + random.uniform(-0.05, 0.05, at.shape)) for h, at in layers])
    within = _clear_of(chords, within[inside(within)])
    points = np.concatenate([(edge - low) / scale, within])
    cells = Delaunay(points + 1e-7 * spacing * random.normal(size=points.shape)).simplices

    longest = np.ptp(points[cells], axis=1).max(axis=1)
    cells = cells[np.abs(signed_volumes(points, cells)) > 1e-9 * longest**dim]
    # In the plane, a look towards each corner finds the triangles that bridge a slit.
    for shares in [np.ones(dim + 1), *(1 + 3 * np.eye(3) if dim == 2 else ())]:
        cells = cells[inside(shares @ points[cells] / shares.sum())]
    return Simplices(np.concatenate([edge, low + within * scale]), cells)


def _clear_of(chords: np.ndarray, points: Float[np.ndarray, "n dim"]) -> Float[np.ndarray, "m dim"]:
    """A chord is an edge of Delaunay's if no point is in the ball that has it as a diameter."""
    from scipy.spatial import KDTree

    radii = 0.6 * np.linalg.norm(chords[:, 1] - chords[:, 0], axis=1)
    near = KDTree(points).query_ball_point(chords.mean(axis=1), radii)
    return np.delete(points, list(itertools.chain(*near)), axis=0)


def _refined(chords: Float[np.ndarray, "n 2 2"], spacing: float) -> list[tuple[float, np.ndarray]]:
    """Ever finer grids around short chords, as at a small hole."""
    lengths = np.linalg.norm(chords[:, 1] - chords[:, 0], axis=1)
    around = np.indices((5, 5)).reshape(2, -1).T - 1.5
    layers = []
    for step in spacing / 2 ** np.arange(1, 12):
        squares = np.unique(np.floor(chords[lengths < step / 2, 0] / step), axis=0)
        layers.append((step, np.unique((squares[:, None] + around).reshape(-1, 2), axis=0)))
    return layers
