"""Factors with two free axes: the leaves' curves, split where they meet, and what they enclose."""

import dataclasses
import functools
from collections.abc import Collection, Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.geometry.arrays import between, like, namespace, pairs_within
from glt_jax._src.geometry.cells import trapezoids
from glt_jax._src.geometry.cells.charts import (
    Chart,
    ChartPoints,
    PointTable,
    Position,
    Ruler,
    effort_of,
    gauss,
    kronecker,
    pick,
)
from glt_jax._src.geometry.cells.frames import OFF_CENTRE, Facet, SectionFrame, totals
from glt_jax._src.geometry.curves import arcs, crossings
from glt_jax._src.geometry.sets import Leaf

_TABLE = 2**13


class Plane:
    """The edges that part two labels, and the trapezoids between them.

    Attributes:
        net: The edges, in scaled coordinates.
        edge_facets: The facet of each edge.
    """

    def __init__(self, frame: SectionFrame) -> None:
        self._frame = frame
        net, leaves, faces = _split_curves(frame)
        points, tangents = arcs.evaluate(net, OFF_CENTRE)
        step = tangents[:, ::-1] * [1, -1] * frame.tolerance / np.hypot(*tangents.T)[:, None]
        probes = frame.lower + frame.size * np.stack([points - step, points + step])
        twins = _twins(net, frame.tolerance)
        kept, self._signs, self.edge_facets = frame.classify(leaves, faces, twins, probes)
        self.net = net[kept]
        self._leaves = leaves[kept]
        self._faces = faces[kept]
        nodes, weights = gauss(6)
        speeds = np.linalg.norm(arcs.evaluate(self.net[:, None], nodes)[1] * frame.size, axis=2)
        self._lengths = speeds @ weights
        self.facets = totals(self.edge_facets, self._lengths)
        low, high = arcs.corners(self.net)
        extent = np.stack([low.min(axis=0, initial=1), high.max(axis=0, initial=0)])
        extent = np.where(np.abs(extent - extent.round()) < 1e-14, extent.round(), extent)
        self.lower, self.upper = between(frame.lower, frame.upper, extent)

    @functools.cached_property
    def _cells(self) -> tuple[trapezoids.Cells, Ruler]:
        cells = trapezoids.decompose(self.net, self._frame)
        return cells, trapezoids.strips(cells)

    @functools.cached_property
    def volumes(self) -> dict[int, float]:
        cells, strips = self._cells
        return totals(cells.labels[strips.cell].tolist(), strips.size * self._frame.size.prod())

    def volume(self, labels: Collection[int]) -> Chart:
        cells, strips = self._cells
        chosen = np.isin(cells.labels[strips.cell], list(labels))
        return trapezoids.Trapezoids(self._frame, cells, strips, chosen)

    def surface(self, facets: Collection[Facet]) -> list[Chart]:
        chain = self.chain(facets)
        if not self._frame.fixed:
            return [chain]
        return [PointTable(chain.spread(kronecker(_TABLE, 1)), 1, chain.rule)]

    def pattern(self, leaf: int) -> tuple[int, int]:
        """How many ends of a leaf's edges meet no other of its own, and how many are straight."""
        net = self.net[self._leaves == leaf]
        ends = np.floor(np.concatenate(arcs.ends(net)) * 1e7 + OFF_CENTRE)
        _, counts = np.unique(ends, axis=0, return_counts=True)
        return int((counts % 2).sum()), int(arcs.is_straight(net).sum())

    def chain(self, facets: Collection[Facet]) -> "Chain":
        """The edges of these facets. In a section it works in NumPy only."""
        chosen = np.array([facet in facets for facet in self.edge_facets], bool)
        return Chain(self, chosen)


class Chain(Chart):
    """Edges of a plane, end to end."""

    def __init__(self, plane: Plane, chosen: Bool[np.ndarray, " edges"]) -> None:
        self._frame = plane._frame
        self._net = plane.net[chosen]
        self._signs = plane._signs[chosen]
        self._leaves = plane._leaves[chosen]
        self._faces = plane._faces[chosen]
        self._labels = np.array([facet.inner for facet in plane.edge_facets])[chosen]
        effort = effort_of(arcs.is_straight(self._net), np.ptp(arcs.corners(self._net), 0).max(1))
        self.rulers = (dataclasses.replace(Ruler.of_cells(plane._lengths[chosen]), effort=effort),)

    def at(self, positions: Sequence[Position]) -> ChartPoints:
        ((edge, t, _),) = positions
        xp = namespace(t)
        frame = self._frame
        net = like(t, self._net)[edge]
        scaled, tangents = arcs.evaluate(net, t)
        if net.shape[1] > 3:  # A spline with a repeated control point stands still at its end.
            nearby = arcs.evaluate(net, t.clip(1e-3, 1 - 1e-3))[1]
            still = xp.abs(tangents).sum(axis=1) < 1e-2 * xp.abs(nearby).sum(axis=1)
            tangents = xp.where(still[:, None], nearby, tangents)
        tangents = tangents * like(t, frame.size / frame.size.max())
        speed = xp.hypot(*tangents.T)
        x = between(like(t, frame.lower), like(t, frame.upper), scaled)
        normals = tangents[:, ::-1] * like(t, np.outer(self._signs, [1, -1]))[edge] / speed[:, None]
        if frame.fixed:
            normals = frame.normals(x, self._leaves[edge], self._faces[edge], normals)
        return ChartPoints(x, speed * float(frame.size.max()), normals, pick(self._labels, edge))


def _split_curves(
    frame: SectionFrame,
) -> tuple[arcs.Net, Int[np.ndarray, " n"], Int[np.ndarray, " n"]]:
    """The leaves' curves in scaled coordinates, split where they meet, with leaf and face."""
    nets, numbers = zip(*(_curves(leaf, frame) for leaf in frame.factor.leaves), strict=True)
    net = arcs.joined([arcs.rescaled(net, frame.lower, frame.size) for net in nets])
    leaves = np.repeat(np.arange(len(nets)), list(map(len, nets)))
    faces = np.concatenate(numbers)
    low, high = arcs.corners(net)
    near = ((low <= 1 + frame.tolerance) & (high >= -frame.tolerance)).all(axis=1)
    net = net[near]
    leaves = leaves[near]
    faces = faces[near]

    pairs = crossings.neighbours(net, frame.tolerance)
    apart = leaves[pairs[0]] != leaves[pairs[1]]
    abuts = np.array([leaf.primitive._abuts for leaf in frame.factor.leaves])[leaves[pairs[0]]]
    met = [
        crossings.junctions(net, pairs[:, apart | abuts], frame.tolerance),
        crossings.crossings(net, pairs[:, apart], frame.tolerance),
    ]
    net, curve = arcs.split(net, np.r_[met[0].curve, met[1].curve], np.r_[met[0].t, met[1].t])
    low, high = arcs.corners(net)
    lasting = (high - low).max(axis=1) > frame.tolerance
    return net[lasting], leaves[curve[lasting]], faces[curve[lasting]]


def _curves(leaf: Leaf, frame: SectionFrame) -> tuple[arcs.Net, Int[np.ndarray, " n"]]:
    """A leaf that lacks one of the plane's axes gives lines along that axis."""
    shared = [axis for axis in frame.free if axis in leaf.primitive.axes]
    if len(shared) == 2:
        return leaf.primitive._curves(frame.free, frame.fixed)
    if not shared:
        return np.zeros((0, 2, 3)), np.zeros(0, int)
    across = frame.free.index(shared[0])
    along = frame.free[1 - across]
    shapes = [shape for shape in (frame.factor.shape, *leaf.owners) if along in shape.axes]
    lows, highs = zip(*(shape._bounds[along] for shape in shapes), strict=True)
    at, faces = leaf.primitive._points(shared[0], frame.fixed)
    ends = np.empty((2, len(at), 2))
    ends[..., across] = at
    ends[..., 1 - across] = [[max(lows)], [max(*lows, min(highs))]]
    return arcs.lines(*ends), faces


def _twins(net: arcs.Net, tolerance: float) -> Int[np.ndarray, " n"]:
    """For each curve, the first that has the same ends and the same middle."""
    start, end = arcs.ends(net)
    middle: Float[np.ndarray, "n 2"] = arcs.evaluate(net, arcs.offset(net, (start + end) / 2)[0])[0]
    traits = np.hstack([*arcs.corners(net), middle, np.prod(end - start, axis=1)[:, None]])
    # Along a slanted line, few curves but twins have their middles at one place.
    along = middle @ [1 - OFF_CENTRE, OFF_CENTRE]
    first, second = pairs_within(along, along - 3 * tolerance, along + 3 * tolerance)
    same = (np.abs(traits[first] - traits[second]) <= 2 * tolerance).all(axis=1)
    twins = np.arange(len(net))
    np.minimum.at(twins, second[same], first[same])
    return twins
