"""The boundary of a shape within a line or a plane, as points and chords to draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry.cells.charts import ChartPoints, Position, concatenated
from glt_jax._src.geometry.cells.frames import Facet, SectionFrame, ShapeFactor
from glt_jax._src.geometry.cells.line import Line
from glt_jax._src.geometry.cells.plane import Plane
from glt_jax._src.geometry.curves import arcs
from glt_jax._src.geometry.naming import claimed
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import PointSet, columns_of, given_names

_CHORDS_PER_RADIAN = 10
_MAX_LEVELS = 40


class BoundaryTrace(NamedTuple):
    """Points or chords of the boundary, and the names of each."""

    pieces: Float[np.ndarray, "n ends dim"]
    names: list[frozenset[str]]


def on_line(shape: PointSet, axis: str, fixed: Fixed) -> BoundaryTrace:
    """The ends of the section's intervals, in order."""
    frame = _frame(shape, (axis,), fixed)
    spots = Line(frame).spots
    if not spots:
        return BoundaryTrace(np.zeros((0, 1, 1)), [])
    ends = concatenated([spot.at([]) for _, spot in spots])
    return BoundaryTrace(ends.x[:, None], _names(frame, [facet for facet, _ in spots], ends))


def in_plane(
    shape: PointSet, axes: tuple[str, ...], fixed: Fixed, longest: np.ndarray
) -> BoundaryTrace:
    """Chords that end at every corner, follow every bend, and span `longest` at most."""
    frame = _frame(shape, axes, fixed)
    plane = Plane(frame)
    net = plane.net
    if not len(net):
        return BoundaryTrace(np.zeros((0, 2, 2)), [])
    first, last = (_unit(arcs.evaluate(net, np.full(len(net), t))[1]) for t in (0.01, 0.99))
    turns = np.arccos(np.clip((first * last).sum(axis=1), -1, 1))
    spans = np.linalg.norm(np.subtract(*arcs.ends(net)) * frame.size / longest, axis=1)
    counts = np.ceil(np.maximum(spans, _CHORDS_PER_RADIAN * turns)).astype(int)
    edge = np.repeat(np.arange(len(net)), counts)
    step = np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
    ends = arcs.evaluate(net[edge, None], (step[:, None] + [0, 1]) / counts[edge, None])[0]
    middles = plane.chain(plane.facets).at([Position(edge, (step + 0.5) / counts[edge], 1)])
    names = _names(frame, [plane.edge_facets[number] for number in edge.tolist()], middles)
    return BoundaryTrace((1 - ends) * frame.lower + ends * frame.upper, names)


def in_space(
    shape: PointSet, axes: tuple[str, ...], fixed: Fixed, longest: np.ndarray
) -> BoundaryTrace:
    """The traces in three families of planes, about `longest` apart."""
    chords = []
    names = []
    for number, axis in enumerate(axes):
        plane = axes[:number] + axes[number + 1 :]
        steps = np.delete(longest, number)
        for level in _levels(shape, axis, fixed, longest[number]):
            trace = in_plane(shape, plane, {**fixed, axis: level}, steps)
            chords.append(np.insert(trace.pieces, number, level, axis=2))
            names += trace.names
    return BoundaryTrace(np.concatenate(chords), names)


def _levels(shape: PointSet, axis: str, fixed: Fixed, spacing: float) -> Float[np.ndarray, " n"]:
    """Even steps, the two sides of each ledge, and a few through each small primitive."""
    low, high = shape._bounds[axis]
    ledges = []
    extra = []
    for primitive in (leaf.primitive for leaf in shape._leaves() if axis in leaf.primitive.axes):
        start, end = primitive._bounds[axis]
        ledges += list(primitive._levels(axis, **fixed))
        extra += list(np.linspace(start, end, 7)[1:-1]) * bool(end - start < 5 * spacing)
    beside = np.add.outer(_few(ledges), np.array([-1, 1]) * 1e-13 * max(high - low, -low, high))
    even = np.linspace(low, high, 2 + int((high - low) / spacing))[1:-1]
    levels = np.r_[beside.ravel(), _few(extra), even]
    return levels[(low < levels) & (levels < high)]


def _few(levels: list[float]) -> Float[np.ndarray, " n"]:
    distinct = np.unique(levels)
    picks = np.linspace(0, len(distinct) - 1, min(len(distinct), _MAX_LEVELS))
    return distinct[picks.round().astype(int)]


def _frame(shape: PointSet, free: tuple[str, ...], fixed: Fixed) -> SectionFrame:
    return SectionFrame(ShapeFactor(shape, (*free, *fixed), ()), fixed)


def _names(
    frame: SectionFrame, facets: Sequence[Facet], points: ChartPoints
) -> list[frozenset[str]]:
    """The names that hold at each point, which lies on the facet of the same number."""
    x = frame.named(points.x)
    normals = columns_of(frame.factor.axes, {}, points.normals)
    given = given_names(frame.factor.shape)
    held = {}
    for claim in frozenset().union(*(facet.claims for facet in facets)):
        selections = filter(None, (claim.where, *claim.unless))
        # A factor by itself, as when it is cut into cells, lacks axes that a `where` needs.
        is_known = all(set(selection.predicate.axes) <= set(x) for selection in selections)
        if is_known and not (claim.is_number and claim.name in given):
            held[claim] = claimed([claim], x, normals)
    return [
        facet.names | {claim.name for claim in facet.claims if claim in held and held[claim][row]}
        for row, facet in enumerate(facets)
    ]


def _unit(vectors: Float[np.ndarray, "n 2"]) -> Float[np.ndarray, "n 2"]:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
