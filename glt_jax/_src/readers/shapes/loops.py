"""Joins a drawing's strokes, in any order and direction, into closed loops."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import arrangement, loose
from glt_jax._src.readers.shapes.arrangement import Graph, size_of
from glt_jax._src.readers.shapes.limits import Tally

# Of the drawing's size: files round their numbers, often to six digits.
_WIDEST_GAP, _SPECK = 1e-5, 1e-7
WHITE = "#ffffff"


class Fill(NamedTuple):
    """The paint inside a stroke, and its rule. All the strokes of one element share it."""

    element: int
    colour: str
    even_odd: bool
    outlined: bool
    opaque: bool

    @property
    def erases(self) -> bool:
        """Whether it looks like the empty page."""
        return self.colour == WHITE and not self.outlined


class Stroke(NamedTuple):
    """Curves that follow on from each other."""

    curves: list[Curve]
    fill: Fill | None = None


def close(strokes: Sequence[Stroke], gap: float | None, tally: Tally) -> list[Stroke]:
    """Closed loops whose ends meet exactly, with nothing drawn twice. `gap` is the user's."""
    if not any(stroke.curves for stroke in strokes):
        return []
    strokes, rounding = _without_specks(strokes, gap)
    closed, curves = _distinct(strokes, rounding)
    if curves and gap:
        curves = loose.bridged(curves, rounding, gap)
    chained, curves = _chain(curves, rounding)
    closed += chained
    if curves:
        # A line that ends on a loop may divide it, or add to it.
        bare = [number for number, loop in enumerate(closed) if not loop.fill]
        touched = loose.touched([closed[number].curves for number in bare], curves, rounding)
        reopened = {bare[number] for number in touched}
        curves = [curve for number in sorted(reopened) for curve in closed[number].curves] + curves
        closed = [loop for number, loop in enumerate(closed) if number not in reopened]
        closed += map(Stroke, loose.outlines(curves, [c for c, _ in closed], rounding, tally))
    return [Stroke(arrangement.welded(curves), fill) for curves, fill in closed]


def _without_specks(strokes: Sequence[Stroke], gap: float | None) -> tuple[list[Stroke], float]:
    """The strokes less their curves of no length, and the widest gap that is only rounding."""
    points = np.concatenate([curve.points for stroke in strokes for curve in stroke.curves])
    if not np.abs(points).max() < 1e100:
        raise BadFile("a coordinate is not a finite number. Export the drawing again.")
    size = np.ptp(points, axis=0).max()
    if size == 0:
        raise BadFile("all that it draws is a single point. Draw a closed outline.")
    speck = _SPECK * size
    kept = [s._replace(curves=[c for c in s.curves if size_of([c]) > speck]) for s in strokes]
    shortest = min((size_of([curve]) for stroke in kept for curve in stroke.curves), default=0)
    if not shortest:
        raise BadFile("its curves are specks, far apart. Remove whatever is not the outline.")
    widest = shortest / 4 if gap is None else min(shortest / 4, gap)
    rounding = np.clip(widest, 2 * speck, _WIDEST_GAP * size)
    return [stroke for stroke in kept if stroke.curves], rounding


def _distinct(strokes: Sequence[Stroke], gap: float) -> tuple[list[Stroke], list[Curve]]:
    """The closed strokes, and the curves of the others, without copies."""
    is_closed = [np.hypot(*(c[0].points[0] - c[-1].points[-1])) <= gap for c, _ in strokes]
    closed = [stroke for stroke, shut in zip(strokes, is_closed, strict=True) if shut]
    others = [c for s, shut in zip(strokes, is_closed, strict=True) if not shut for c in s.curves]
    curves = [curve for stroke in closed for curve in stroke.curves] + others
    originals = arrangement.originals(curves, gap)

    first_loose = len(curves) - len(others)
    for number in range(first_loose, len(curves)):
        # Tracing an edge on a layer of its own is a way to name it.
        if curves[number].name not in (None, "0"):
            original = originals[number]
            curves[original] = curves[original]._replace(name=curves[number].name)
    loops: dict[frozenset[int], Stroke] = {}
    start = 0
    for stroke in closed:
        span = slice(start, start := start + len(stroke.curves))
        loops.setdefault(frozenset(originals[span]), stroke._replace(curves=curves[span]))
    kept = [curves[i] for i in range(first_loose, len(curves)) if originals[i] == i]
    # A line there and back encloses nothing.
    enclosing = [loop for edges, loop in loops.items() if len(edges) > 1 or len(loop.curves) == 1]
    return enclosing, kept


def _chain(curves: Sequence[Curve], gap: float) -> tuple[list[Stroke], list[Curve]]:
    """The loops in which each end meets exactly one other, and the remaining curves."""
    if not curves:
        return [], []
    graph = Graph(curves, gap)
    components = graph.components(np.ones(len(curves), bool))
    unpaired = (graph.meeting() != 2).reshape(-1, 2).any(axis=1)
    simple = ~np.isin(components, components[unpaired])
    # Each loop has two faces. The first follows the direction of its first curve.
    walks = [walk for walk in graph.faces(simple) if walk[0] % 2 == 0]
    loops = [Stroke(graph.along(walk)) for walk in walks]
    return loops, [curves[number] for number in np.flatnonzero(~simple).tolist()]
