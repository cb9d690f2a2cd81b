"""The plane between monotone curves, as cells with vertical sides, a floor and a ceiling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.arrays import Numbers, between, like, namespace, pairs_within
from glt_jax._src.geometry.cells.charts import (
    Chart,
    ChartPoints,
    Position,
    Ruler,
    effort_of,
    floored,
    gauss,
    pick,
)
from glt_jax._src.geometry.cells.frames import OFF_CENTRE, OUTSIDE, SectionFrame
from glt_jax._src.geometry.curves import arcs

_ORDER = 8
_ACCURACY = 1e-8  # Of that order on a strip, so that twice the order reaches rounding.
_UNEVEN = 3.2  # The greatest weight in a strip over the mean. A cusp has 3, however it is split.


class Cells(NamedTuple):
    """Trapezoids in a frame's scaled coordinates.

    Attributes:
        walls: The x of the left and the right side.
        slopes: Of x in the fraction, there. A slope of zero hides the square root at a vertical
            tangent from Gauss's rule.
        curves: The floor and the ceiling.
    """

    walls: Float[np.ndarray, "n 2"]
    slopes: Float[np.ndarray, "n 2"]
    curves: Float[np.ndarray, "n 2 k 3"]
    labels: Int[np.ndarray, " n"]


def decompose(net: arcs.Net, frame: SectionFrame) -> Cells:
    """The trapezoids inside the frame's shape, between curves that meet only at their ends."""
    low, high = (corner[:, 0] for corner in arcs.corners(net))
    walls = np.unique(np.r_[low, high])
    walls = walls[np.diff(walls, prepend=-np.inf) > frame.tolerance]
    first, last = np.searchsorted(walls, [low, high], "right") - 1
    slab, curve = pairs_within(np.arange(len(walls)), first, last)
    y = arcs.height(net[curve], between(walls[slab], walls[slab + 1], OFF_CENTRE))
    order = np.lexsort((y, slab))
    slab, curve = slab[order], curve[order]
    gaps = np.c_[curve[:-1], curve[1:], slab[1:]][slab[:-1] == slab[1:]]
    # A gap continues through the slabs for as long as it has the same floor and ceiling.
    gaps = gaps[np.lexsort(gaps.T[::-1])]
    opens = (np.diff(gaps, axis=0, prepend=-2) != [0, 0, 1]).any(axis=1)
    sides = walls[np.c_[gaps[opens, 2], gaps[np.roll(opens, -1), 2] + 1]]
    curves = net[gaps[opens, :2]]

    x = between(sides[:, 0], sides[:, 1], OFF_CENTRE)
    floor, ceiling = arcs.height(curves, x[:, None]).T
    y = between(floor, ceiling, OFF_CENTRE)
    labels = frame.labels(frame.lower + frame.size * np.c_[x, y])
    order = np.lexsort((y, sides[:, 0], labels))
    order = order[(labels[order] != OUTSIDE) & ((ceiling - floor)[order] > frame.tolerance / 2)]
    sides, curves = sides[order], curves[order]
    tangents = np.abs(
        arcs.evaluate(curves[:, None], arcs.above(curves[:, None], sides[..., None]))[1]
    )
    slopes = (tangents[..., 0] > 1e-5 * tangents[..., 1]).all(axis=2)
    return Cells(sides, slopes.astype(float), curves, labels[order])


def strips(cells: Cells) -> Ruler:
    """The cells, halved until Gauss's rule converges fast and the weights are of similar size."""
    count = len(cells.labels)
    cell = np.arange(count)
    start = np.zeros(count)
    end = np.ones(count)
    nodes, weights = gauss(_ORDER)
    done = []
    whole = None
    for depth in range(24):
        fractions = between(start[:, None], end[:, None], np.r_[nodes, nodes / 2, (nodes + 1) / 2])
        density = _columns(cells, cell.repeat(3 * _ORDER), fractions.ravel())[3]
        density = density.reshape(-1, 3, _ORDER) * (end - start)[:, None, None]
        coarse, left, right = (density @ weights).T
        area = (left + right) / 2
        whole = area if whole is None else whole
        rough = np.abs(coarse - area) > _ACCURACY * whole[cell] + 1e-15
        uneven = (density.max(axis=(1, 2)) > _UNEVEN * area) & (area > 0.05 * whole[cell])
        halve = (rough | uneven) & (depth < 23)
        done.append(np.c_[cell, start, end, area][~halve & (area > 0)])
        middle = (start + end)[halve] / 2
        cell = np.tile(cell[halve], 2)
        start = np.r_[start[halve], middle]
        end = np.r_[middle, end[halve]]
        if not len(cell):
            break
    table = np.concatenate(done)
    cell, start, end, area = table[np.lexsort(table.T[1::-1])].T
    effort = effort_of(arcs.is_straight(cells.curves).all(axis=1), np.ptp(cells.walls, axis=1))
    return Ruler(cell.astype(int), start, end, area, effort=effort)


class Trapezoids(Chart):
    """Strips of cells. One coordinate runs along them all, and one from floor to ceiling."""

    def __init__(self, frame: SectionFrame, cells: Cells, ruler: Ruler, chosen: np.ndarray) -> None:
        self._frame = frame
        self._cells = cells
        cell = ruler.cell[chosen]
        shares = floored(ruler.size[chosen], cells.labels[cell])
        along = Ruler(cell, ruler.start[chosen], ruler.end[chosen], shares, effort=ruler.effort)
        self.rulers = along, Ruler.of_cells()

    def at(self, positions: Sequence[Position]) -> ChartPoints:
        (cell, along, _), (_, up, _) = positions
        xp = namespace(along)
        frame = self._frame
        x, floor, ceiling, density = _columns(self._cells, cell, along)
        scaled = xp.stack([x, between(floor, ceiling, up)], axis=1)
        return ChartPoints(
            between(like(x, frame.lower), like(x, frame.upper), scaled),
            density * float(frame.size.prod()),
            xp.zeros((len(x), len(frame.factor.axes)), x.dtype),
            pick(self._cells.labels, cell),
        )


def _columns(cells: Cells, cell: Numbers, s: Numbers) -> tuple[Numbers, ...]:
    """At fractions of cells: x, the floor, the ceiling, and the area for each unit of fraction.

    x = left + width h(s), with Hermite's cubic h that has the cell's slopes at its ends. So the
    area for each unit is (ceiling - floor) width h'(s).
    """
    table = np.c_[cells.walls, np.diff(cells.walls), 1 - cells.slopes]
    left, right, width, slow_start, slow_end = like(s, table)[cell].T
    bend = slow_end * s - slow_start * (1 - s)  # Hermite's cubic, less the straight line.
    x = between(left, right, s + s * (1 - s) * bend)
    speed = 1 + (1 - 2 * s) * bend + s * (1 - s) * (slow_start + slow_end)
    floor, ceiling = arcs.height(like(s, cells.curves)[cell], x[:, None]).T
    return x, floor, ceiling, namespace(s).abs((ceiling - floor) * width * speed)
