"""Finds the outlines among curves that do not simply follow on: loose, dividing or overshooting."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import arrangement, segments
from glt_jax._src.readers.shapes.arrangement import Graph, place
from glt_jax._src.readers.shapes.limits import Tally

Loop = list[Curve]

_SHORT_OVERSHOOT = 1e-2  # Of the loop's size.
_MAX_TRIMMED = 200  # More loose curves are hatching or lettering, with a great many crossings.


def bridged(curves: Sequence[Curve], rounding: float, gap: float) -> list[Curve]:
    """The curves, with free ends that are within the gap of each other moved together."""
    points = [curve.points.copy() for curve in curves]
    pairs, widths = _facing_ends(Graph(curves, rounding))
    for pair in pairs[widths <= gap * (1 + 1e-6)]:
        # Views of the control points, from the free end on.
        one, other = (points[end // 2][:: -1 if end % 2 else 1] for end in pair)
        meeting = (one[0] + other[0]) / 2
        # At a corner both keep their directions, so that a level side remains level.
        directions = np.stack([one[0] - one[1], other[1] - other[0]], axis=1)
        if abs(np.linalg.det(directions)) > 0.2 * np.linalg.norm(directions, axis=0).prod():
            meeting = one[0] + np.linalg.solve(directions, other[0] - one[0])[0] * directions[:, 0]
        one[0] = other[0] = meeting
    return [curve._replace(points=moved) for curve, moved in zip(curves, points, strict=True)]


def touched(loops: Sequence[Loop], curves: Sequence[Curve], gap: float) -> set[int]:
    """The numbers of the loops on which one of the curves ends."""
    if not loops:
        return set()
    own = [curve for loop in loops for curve in loop]
    owners = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
    pieces, sources = arrangement.split([*own, *curves], gap, at_crossings=False)
    joints = Graph(pieces, gap).joints.reshape(-1, 2)
    is_own = sources < len(own)
    meets = np.isin(joints[is_own], joints[~is_own]).any(axis=1)
    return set(owners[sources[is_own][meets]].tolist())


def outlines(
    curves: Sequence[Curve], others: Sequence[Loop], gap: float, tally: Tally
) -> list[Loop]:
    """The loops among the curves. `others` are the drawing's remaining loops.

    Raises:
        BadFile: If what is left over looks like an outline with a gap.
    """
    pieces, sources = arrangement.split(curves, gap, at_crossings=False)
    graph = Graph(pieces, gap)
    # A line with a free end is no side, even if others end on it: so dimensions enclose nothing.
    attached = graph.pruned(np.ones(len(pieces), bool), sources)
    firsts = np.flatnonzero(attached)[arrangement.originals(_take(pieces, attached), gap)]
    distinct = np.isin(np.arange(len(pieces)), firsts)
    walks = graph.outlines(distinct)
    loops = [graph.along(walk) for walk in walks]
    distinct[[end // 2 for walk in walks for end in walk]] = False
    dividing = _take(curves, np.unique(sources[distinct]))
    loose = _take(curves, np.unique(sources[~attached]))
    if 0 < len(loose) <= _MAX_TRIMMED:
        trimmed, loose = _trimmed(loose, [*others, *loops], gap, tally)
        loops += trimmed
    if loose:
        _require_no_gap(loose, _take(pieces, attached), [*others, *loops], gap, tally)
    for kind, left in (("dividing lines", dividing), ("loose lines", loose)):
        if left:
            tally.skip(f"{kind}, such as the one from {place(left, 0)}", len(left))
            tally.doubt()
    return loops


def _take(curves: Sequence[Curve], which: np.ndarray) -> list[Curve]:
    return [curves[number] for number in np.arange(len(curves))[which]]


def _trimmed(
    curves: Sequence[Curve], others: Sequence[Loop], gap: float, tally: Tally
) -> tuple[list[Loop], list[Curve]]:
    """The loops whose sides run past their corners, and the other curves."""
    pieces, sources = arrangement.split(curves, gap, at_crossings=True)
    graph = Graph(pieces, gap)
    distinct = arrangement.originals(pieces, gap) == np.arange(len(pieces))
    loops: list[Loop] = []
    used = np.zeros(len(curves), bool)
    joints = Graph(curves, gap).joints.reshape(-1, 2)
    for walk in graph.outlines(distinct):
        loop = graph.along(walk)
        numbers = np.array(walk) // 2
        beyond = distinct & np.isin(sources, sources[numbers])
        beyond[numbers] = False
        longest = max((arrangement.size_of([c]) for c in _take(pieces, beyond)), default=0)
        # Centre lines cross too, but not around all else.
        is_short = longest < _SHORT_OVERSHOOT * arrangement.size_of(loop)
        own = np.isin(np.arange(len(curves)), sources[numbers])
        # Sides that go on into other curves are those of a larger outline.
        is_alone = not np.isin(joints[own], joints[~own]).any()
        if is_short or (is_alone and not loops and all(_encloses(loop, each) for each in others)):
            loops.append(loop)
            used |= own
            tally.note(f"Lines that run past a corner were trimmed, near {place(loop, 0)}.")
    return loops, _take(curves, ~used)


def _require_no_gap(
    loose: Sequence[Curve],
    attached: Sequence[Curve],
    loops: Sequence[Loop],
    gap: float,
    tally: Tally,
) -> None:
    """Refuses loose curves that nearly close, or that would be around a loop if they did."""
    pieces, sources = arrangement.split([*loose, *attached], gap, at_crossings=False)
    graph = Graph(pieces, gap)
    pairs, widths = _facing_ends(graph)
    if not loops:
        raise _open(graph, pairs[np.argsort(widths)], tally)
    ends = arrangement.ends_of(pieces)
    linked = Graph([*pieces, *(segments.bezier(*ends[pair]) for pair in pairs)], gap)
    for walk in linked.outlines(np.ones(len(linked.curves), bool)):
        links = [end // 2 - len(pieces) for end in walk if end // 2 >= len(pieces)]
        if not links:
            continue
        loop = linked.along(walk)
        is_narrow = 4 * widths[links].sum() * arrangement.size_of(loop) < abs(
            arrangement.area_of(loop)
        )
        is_loose = all(sources[end // 2] < len(loose) for end in walk if end // 2 < len(pieces))
        if is_narrow or (is_loose and any(_encloses(loop, other) for other in loops)):
            raise _open(graph, pairs[sorted(links, key=lambda link: -widths[link])], tally)


def _encloses(loop: Loop, other: Loop) -> bool:
    low, high = arrangement.corners_of(loop)
    start = other[0].points[0]
    if (start <= low).any() or (high <= start).any():
        return False
    return bool(arrangement.winding(loop, arrangement.within(other)).all())


def _facing_ends(graph: Graph) -> tuple[Int[np.ndarray, "n 2"], Float[np.ndarray, " n"]]:
    """The pairs of free ends that are nearest to each other, and their distances."""
    from scipy.spatial import KDTree

    free = np.flatnonzero(graph.meeting() == 1)
    if len(free) < 2:
        return np.zeros((0, 2), int), np.zeros(0)
    ends = arrangement.ends_of(graph.curves)[free]
    widths, nearest = (each[:, 0] for each in KDTree(ends).query(ends, k=[2]))
    numbers = np.arange(len(free))
    mutual = (nearest[nearest] == numbers) & (numbers < nearest)
    return np.c_[free, free[nearest]][mutual], widths[mutual]


def _open(graph: Graph, pairs: Int[np.ndarray, "n 2"], tally: Tally) -> BadFile:
    """The refusal, which gives the first of these gaps."""
    if tally.layers.are_several:
        tally.doubt()
    free = np.flatnonzero(graph.meeting() == 1)
    if not len(pairs):
        end = place(graph.curves, free[0] if len(free) else 0)
        return BadFile(f"the outline is open: a line ends at {end}. Join or delete it.")
    first, second = pairs[0]
    width = np.hypot(*np.subtract(*arrangement.ends_of(graph.curves)[pairs[0]]))
    more = f", and there are {len(free) - 2} more loose ends" * (len(free) > 2)
    return BadFile(
        f"the outline is open: there is a gap of {width:.3g} between {place(graph.curves, first)} "
        f"and {place(graph.curves, second)}{more}. Join the ends, or close gaps up to that width "
        f"with `gap={float(f'{1.1 * width:.2g}'):g}`."
    )
