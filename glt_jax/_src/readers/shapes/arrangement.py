"""Curves as a plane graph: split where they meet, and walked around their faces.

Of a list of curves, end 2i is the start of curve i and end 2i + 1 is its end. A walk is a list of
the ends by which it enters its curves.
"""

import collections
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.geometry.arrays import pairs_within
from glt_jax._src.geometry.curves import arcs, crossings
from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.geometry.shapes.outline import MAX_EDGES
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import segments
from glt_jax._src.readers.shapes.surfaces import components

Points = Float[np.ndarray, "n 2"]
Walk = list[int]

MAX_PAIRS = 500_000
_ASIDE = 1e-7  # Of the shorter side of the box around the curves.


def ends_of(curves: Sequence[Curve]) -> Points:
    return np.reshape([curve.points[[0, -1]] for curve in curves], (-1, 2))


def place(curves: Sequence[Curve], end: int) -> str:
    """An end in a message."""
    points, _, name = curves[end // 2]
    return "({:.7g}, {:.7g})".format(*points[-(end % 2)] + 0.0) + f" on {name!r:.40}" * bool(name)


def corners_of(curves: Sequence[Curve]) -> Float[np.ndarray, "2 2"]:
    """Of a box around the curves."""
    points = np.concatenate([curve.points for curve in curves])
    return np.stack([points.min(axis=0), points.max(axis=0)])


def tight_corners(curves: Sequence[Curve]) -> Float[np.ndarray, "2 2"]:
    """Of the smallest such box."""
    low, high = arcs.corners(arcs.monotone(_net(curves))[0])
    return np.stack([low.min(axis=0), high.max(axis=0)])


def size_of(curves: Sequence[Curve]) -> float:
    return float(np.ptp(corners_of(curves), axis=0).max())


def area_of(loop: Sequence[Curve]) -> float:
    """Roughly. It is positive if the loop runs anticlockwise."""
    points = segments.sample_all(loop)
    x, y = (points - points[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def beside(curves: Sequence[Curve], fractions: Sequence[float]) -> Float[np.ndarray, "2 n 2"]:
    """Points just left and just right of each curve, at these values of its parameter."""
    points = segments.sample_all(curves, fractions)
    ahead = segments.sample_all(curves, np.add(fractions, 1e-5))
    normals = (ahead - points)[:, ::-1] * (-1, 1)
    lengths = np.maximum(np.hypot(*normals.T), np.finfo(float).tiny)
    aside = _ASIDE * np.ptp(corners_of(curves), axis=0).min() * (normals / lengths[:, None])
    return np.stack([points + aside, points - aside])


def within(loop: Sequence[Curve]) -> Points:
    """Points just inside a loop, all along it."""
    left, right = beside(loop, (0.02, 0.27, 0.47, 0.73, 0.98))
    return left if area_of(loop) > 0 else right


def winding(curves: Sequence[Curve], points: Points) -> Int[np.ndarray, " n"]:
    """How often closed loops of these curves run anticlockwise around each point."""
    net, _ = arcs.monotone(_net(curves))
    start, end = (ends[:, 0] for ends in arcs.ends(net))
    point, arc = pairs_within(points[:, 0], np.minimum(start, end), np.maximum(start, end))
    below = arcs.height(net[arc], points[point, 0]) <= points[point, 1]
    return np.bincount(point, below * np.sign(end - start)[arc], len(points)).astype(int)


def first_near(rows: Float[np.ndarray, "n k"], gap: float) -> Int[np.ndarray, " n"]:
    """For each row, the first of those that are within the gap of it."""
    from scipy.spatial import KDTree

    tree = KDTree(rows)
    first = np.full(len(rows), -1)
    for number, row in enumerate(rows):
        if first[number] < 0:
            near = np.array(tree.query_ball_point(row, gap, p=np.inf))
            first[near[first[near] < 0]] = number
    return first


def originals(curves: Sequence[Curve], gap: float) -> Int[np.ndarray, " n"]:
    """For each curve, the first that is the same, in either direction."""
    signatures = []
    for curve in curves:
        start, middle, end = segments.sample(curve, (0, 0.5, 1))
        signatures.append(np.concatenate([np.minimum(start, end), np.maximum(start, end), middle]))
    return first_near(np.reshape(signatures, (-1, 6)), gap)


def split(
    curves: Sequence[Curve], gap: float, at_crossings: bool
) -> tuple[list[Curve], Int[np.ndarray, " pieces"]]:
    """The pieces between the places where one curve ends on another, and the curve of each."""
    origin = corners_of(curves)[0]
    size = size_of(curves)
    net, sources = arcs.monotone(arcs.rescaled(_net(curves), origin, size))
    pairs = crossings.neighbours(net, gap / size)
    if pairs.shape[1] > MAX_PAIRS:
        raise _too_tangled()
    searches = [crossings.junctions] + [crossings.crossings] * at_crossings
    met = [search(net, pairs, gap / size) for search in searches]
    cut = np.concatenate([each.curve for each in met])
    if len(cut) > MAX_EDGES:
        raise _too_tangled()
    net, parents = arcs.split(net, cut, np.concatenate([each.t for each in met]))
    lasting = np.ptp(arcs.corners(net), axis=0).max(axis=1) > gap / size
    sources = sources[parents][lasting]
    whole = np.bincount(sources, minlength=len(curves)) == 1
    pieces = []
    for controls, source in zip(net[lasting], sources, strict=True):
        points, weights, name = curves[source]
        if not whole[source]:
            # A line stays a line. Other curves get the weights of one that `originals` expects.
            controls = controls[[0, -1]] if len(points) == 2 else controls
            points = origin + size * controls[:, :2] / controls[:, 2:]
            powers = np.linspace(0, 1, len(controls))
            weights = controls[:, 2] / (controls[0, 2] ** (1 - powers) * controls[-1, 2] ** powers)
        pieces.append(Curve(points, weights, name))
    return pieces, sources


def _too_tangled() -> BadFile:
    return BadFile(
        f"its curves meet more than {MAX_EDGES:,} times, or more than {MAX_PAIRS:,} pairs of them "
        "run beside each other. Delete hatching and lettering, or leave them out with `layers=`."
    )


def _net(curves: Sequence[Curve]) -> arcs.Net:
    nets = [np.c_[c.points, np.ones(len(c.points))] * c.weights[:, None] for c in curves]
    return arcs.joined([net[None] for net in nets])


class Graph:
    """Curves, which are joined where their ends are within a gap of each other.

    Attributes:
        joints: A number for each end, which the ends that meet share.
    """

    def __init__(self, curves: Sequence[Curve], gap: float) -> None:
        self.curves = curves
        self.joints = first_near(ends_of(curves), gap)

    def meeting(self) -> Int[np.ndarray, " ends"]:
        """How many ends are at the joint of each."""
        return np.bincount(self.joints)[self.joints]

    def components(self, kept: Bool[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
        """A number for each curve, which those that hang together by kept ones share."""
        start, end = self.joints.reshape(-1, 2).T
        return components(len(self.joints), start[kept], end[kept])[start]

    def pruned(
        self, kept: Bool[np.ndarray, " n"], groups: Int[np.ndarray, " n"] | None = None
    ) -> Bool[np.ndarray, " n"]:
        """The kept curves less all that dangle. The curves of a group go together."""
        kept = kept.copy()
        joints = self.joints.reshape(-1, 2).tolist()
        owners = list(range(len(kept))) if groups is None else groups.tolist()
        members = collections.defaultdict(list)
        at_joint = collections.defaultdict(list)
        for number in np.flatnonzero(kept).tolist():
            members[owners[number]].append(number)
            for joint in joints[number]:
                at_joint[joint].append(number)
        free = [joint for joint, numbers in at_joint.items() if len(numbers) == 1]
        while free:
            for dangling in at_joint[free.pop()][:1]:
                for number in members.pop(owners[dangling]):
                    kept[number] = False
                    for joint in joints[number]:
                        at_joint[joint].remove(number)
                        if len(at_joint[joint]) == 1:
                            free.append(joint)
        return kept

    def faces(self, kept: Bool[np.ndarray, " n"]) -> list[Walk]:
        """The closed walks along the kept curves that have one face on their left."""
        ends = np.flatnonzero(np.repeat(kept, 2))
        if not len(ends):
            return []
        # Curves that leave in one direction are told apart at one distance from the joint.
        reach = 1e-2 * min(size_of([self.curves[end // 2]]) for end in ends[::2])
        angles = []
        for curve in self.along(ends.tolist()):
            start, ahead = segments.sample(curve, (0, reach / size_of([curve])))
            angles.append(np.arctan2(*(ahead - start)[::-1]))
        around = ends[np.lexsort((angles, self.joints[ends]))]
        clockwise: dict[int, int] = {}
        for fan in np.split(around, np.flatnonzero(np.diff(self.joints[around])) + 1):
            clockwise.update(zip(fan.tolist(), np.roll(fan, 1).tolist(), strict=True))
        walks = []
        used = set()
        for end in ends.tolist():
            walk = []
            while end not in used:
                used.add(end)
                walk.append(end)
                end = clockwise[end ^ 1]
            if walk:
                walks.append(walk)
        return walks

    def cycles(self, walk: Walk) -> list[Walk]:
        """The parts of a closed walk that pass no joint twice, less the curves there and back."""
        found = []
        path: Walk = []
        places: dict[int, int] = {}
        for end in walk:
            places[self.joints[end]] = len(path)
            path.append(end)
            if self.joints[end ^ 1] in places:
                first = places[self.joints[end ^ 1]]
                found.append(path[first:])
                del path[first:]
                for each in found[-1]:
                    del places[self.joints[each]]
        return [cycle for cycle in found if cycle != [cycle[0], cycle[0] ^ 1]]

    def outlines(self, kept: Bool[np.ndarray, " n"]) -> list[Walk]:
        """The cycle around each connected part, and then those that are left inside them."""
        found: list[Walk] = []
        while (kept := self.pruned(kept)).any():
            parts = self.components(kept)
            walks = sorted(self.faces(kept), key=lambda walk: -area_of(self.along(walk)))
            outermost = {parts[walk[0] // 2]: walk for walk in walks}
            for walk in outermost.values():
                found += self.cycles(walk)
                kept[np.array(walk) // 2] = False
        return found

    def along(self, walk: Walk) -> list[Curve]:
        """The curves, turned in the direction of the walk."""
        curves = []
        for end in walk:
            points, weights, name = self.curves[end // 2]
            step = -1 if end % 2 else 1
            curves.append(Curve(points[::step], weights[::step], name))
        return curves


def welded(loop: Sequence[Curve]) -> list[Curve]:
    """Moves ends onto each other. A line's end stays, so that a level side remains level."""
    points = [curve.points.copy() for curve in loop]
    for before, after in zip(points[-1:] + points[:-1], points, strict=True):
        before[-1] = after[0] = before[-1] if len(before) < len(after) else after[0]
    return [curve._replace(points=moved) for curve, moved in zip(loop, points, strict=True)]
