"""From closed loops to a shape: a loop inside another is a hole, and paint may overlap."""

import contextlib
import itertools
from collections.abc import Collection, Sequence

import numpy as np

from glt_jax._src.geometry.sets import place_label
from glt_jax._src.geometry.shapes.outline import CrossingError, Outline
from glt_jax._src.geometry.shapes.shape import Shape
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import arrangement, segments
from glt_jax._src.readers.shapes.limits import MAX_OVERLAPPING, Tally
from glt_jax._src.readers.shapes.loops import WHITE, Stroke
from glt_jax._src.readers.shapes.nesting import Nesting

_GAP = 1e-9  # Of the loops' size.
_NO_AREA = 1e-6  # Of a loop's area.
_PROBES = (0.13, 0.47, 0.87)


def shape_of(loops: Sequence[Stroke], scale: float, tally: Tally) -> Shape:
    """One outline, unless filled elements overlap."""
    nesting = Nesting(loops)
    if covered := nesting.covered():
        loops = _without(loops, covered)
        nesting = Nesting(loops)
    blank = nesting.blank()
    if len(blank) == len(loops):
        blank = set()
    if blank:
        nesting = Nesting(_without(loops, blank))
    nesting.note_doubts(tally)
    try:
        if nesting.has_underlay():
            return _layered(loops, scale)
        with contextlib.suppress(CrossingError):
            return _nested(loops, blank, scale)
        loops = [_untangled(loop, tally) for loop in loops]
        try:
            return _nested(loops, blank, scale)
        except CrossingError:
            if not any(loop.fill for loop in loops):
                raise
        return _layered(loops, scale)
    except CrossingError as error:
        tally.doubt()
        raise BadFile(
            f"the outline crosses itself at {error.place}. Trim or unite its loops."
        ) from None


def outline_of(loops: Sequence[Stroke], scale: float) -> Outline:
    """What lies within an odd number of the loops."""
    matrix = np.diag([scale, scale, 1])
    return Outline([segments.transformed(loop.curves, matrix) for loop in loops])


def _without(loops: Sequence[Stroke], numbers: Collection[int]) -> list[Stroke]:
    return [loop for number, loop in enumerate(loops) if number not in numbers]


def _nested(loops: Sequence[Stroke], blank: Collection[int], scale: float) -> Outline:
    """The blank loops are left out only if they cross nothing, as they may cut into an edge."""
    whole = _outline(loops, scale)
    return _outline(_without(loops, blank), scale) if blank else whole


def _outline(loops: Sequence[Stroke], scale: float) -> Outline:
    """Also refuses loops that cross at a vertex: the inside then changes sides along them."""
    outline = outline_of(loops, scale)
    scaled = outline._loops
    owners = np.repeat(range(len(loops)), [len(_PROBES) * len(loop) for loop in scaled])
    sides = arrangement.beside([curve for loop in scaled for curve in loop], _PROBES)
    left, right = (outline._holds_in(outline.axes, {}, points) for points in sides)
    (single,) = np.nonzero(left != right)  # An edge that two loops share has no sides.
    changes = np.diff(left[single]) & (np.diff(owners[single]) == 0)
    if changes.any():
        place = place_label(outline.axes, sides[:, single[changes.argmax()]].mean(axis=0))
        raise CrossingError("The outline crosses itself", f"a corner just after {place}")
    return outline


def _untangled(loop: Stroke, tally: Tally) -> Stroke:
    """The loop less the curls of no area that it makes where it crosses itself."""
    gap = _GAP * arrangement.size_of(loop.curves)
    pieces, _ = arrangement.split(loop.curves, gap, at_crossings=True)
    graph = arrangement.Graph(pieces, 4 * gap)
    cycles = [graph.along(cycle) for cycle in graph.cycles(list(range(0, 2 * len(pieces), 2)))]
    cycles.sort(key=lambda cycle: -abs(arrangement.area_of(cycle)))
    areas = np.abs([arrangement.area_of(cycle) for cycle in cycles])
    if len(cycles) < 2 or areas[1:].sum() > _NO_AREA * areas[0]:
        return loop
    tally.skip("curls of no area where a loop crosses itself", len(cycles) - 1)
    return loop._replace(curves=arrangement.welded(cycles[0]))


def _layered(loops: Sequence[Stroke], scale: float) -> Shape:
    """In the order of painting, each element is added, or cut out if it is white or inside."""
    painted = [loop for loop in loops if loop.fill]
    elements = [list(group) for _, group in itertools.groupby(painted, lambda loop: loop.fill)]
    if len(elements) > MAX_OVERLAPPING:
        raise BadFile(
            f"it has {len(elements)} filled elements, of which some cross, and the limit is "
            f"{MAX_OVERLAPPING}. Unite them into one path."
        )
    shape: Shape = _filled(elements[0], scale)
    white = [bool(first.fill and first.fill.colour == WHITE) for first, *_ in elements]
    for element, is_white in zip(elements[1:], white[1:], strict=True):
        layer = _filled(element, scale)
        erases = (is_white and not white[0]) or _holds(shape, element, scale)
        shape = shape - layer if erases else shape | layer
    holes = [loop for loop in loops if not loop.fill]
    if not all(_holds(shape, [hole], scale) for hole in holes):
        return _outline(loops, scale)
    return shape - _outline(holes, scale) if holes else shape


def _filled(element: Sequence[Stroke], scale: float) -> Outline:
    """What one element paints. Where its loops cross, its fill rule decides."""
    with contextlib.suppress(CrossingError):
        return _outline(element, scale)
    curves = [curve for loop in element for curve in loop.curves]
    gap = _GAP * arrangement.size_of(curves)
    pieces, _ = arrangement.split(curves, gap, at_crossings=True)
    turns = [arrangement.winding(curves, side) for side in arrangement.beside(pieces, [0.47])]
    fill = element[0].fill
    inside = (np.mod(turns, 2) if fill and fill.even_odd else np.array(turns)).T != 0
    distinct = arrangement.originals(pieces, 4 * gap) == np.arange(len(pieces))
    graph = arrangement.Graph(pieces, 4 * gap)
    faces = graph.faces(distinct & (inside[:, 0] != inside[:, 1]))
    walks = [cycle for walk in faces if inside.flat[walk[0]] for cycle in graph.cycles(walk)]
    return _outline([Stroke(arrangement.welded(graph.along(walk))) for walk in walks], scale)


def _holds(shape: Shape, loops: Sequence[Stroke], scale: float) -> bool:
    x, y = scale * segments.sample_all(curve for loop in loops for curve in loop.curves).T
    return bool(shape.contains(x=x, y=y).all())
