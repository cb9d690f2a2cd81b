"""A selection that is no product of intervals, such as a round spot, or one that moves."""

import functools
import math

import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry.arrays import Numbers, between, switch_point
from glt_jax._src.geometry.cells.charts import (
    end_heavy,
    gauss,
    kronecker,
    require_points,
    tensor_indices,
)
from glt_jax._src.geometry.cells.products import ProductRegion, Selects
from glt_jax._src.geometry.regions import Collocation

_GRID = np.linspace(0, 1, 257)
_MAX_PIECES = 256  # Of all rulers together. With more, as in a table, a plain mask must do.


class Masked:
    """A region whose points have no weight where the selection is false."""

    def __init__(self, region: ProductRegion, selects: Selects) -> None:
        self.axes = region.axes
        self._region = region
        self._selects = selects

    def place(self, unit: Numbers) -> Collocation:
        placed = self._region.place(unit)
        return placed._replace(weights=placed.weights * self._selects(placed))

    @property
    def marks(self) -> list[Float[np.ndarray, " marks"]]:
        return self._region.marks

    def sweep(self, unit: Float[np.ndarray, "n len(axes)"]) -> Collocation:
        placed = self._region.along_rulers(unit)
        return placed._replace(weights=placed.weights * self._selects(placed))

    def quadrature(self, order: int) -> Collocation:
        """Gauss's rule on the selected parts of lines along one ruler, and across those lines."""
        if math.prod(len(ruler.cell) for ruler in self._region.rulers) > _MAX_PIECES:
            return self._region.quadrature(order)
        along, breaks = self._layout
        rules = [end_heavy(marks[:-1], marks[1:], order) for marks in breaks]
        rules[along] = np.zeros(1), np.ones(1)
        picks = tensor_indices([len(nodes) for nodes, _ in rules])
        require_points(picks.shape[1] * max(order, len(_GRID) // 8))
        lines, shares = np.stack([np.array(r)[:, i] for r, i in zip(rules, picks, strict=True)], -1)

        line, place = np.nonzero(np.diff(self._test(lines, along, _GRID), axis=1))
        test = functools.partial(self._test, lines[line], along)
        cuts = switch_point(test, _GRID[place], _GRID[place + 1])
        marks = self._region.rulers[along].marks
        line = np.r_[line, np.arange(len(lines)).repeat(len(marks))]
        cuts = np.r_[cuts, np.tile(marks, len(lines))]
        line, cuts = (column[np.lexsort((cuts, line))] for column in (line, cuts))
        middles = (cuts[:-1, None] + cuts[1:, None]) / 2
        kept = (np.diff(cuts) > 0) & self._test(lines[line[1:]], along, middles)[:, 0]
        line = line[1:][kept]
        start = cuts[:-1, None][kept]
        end = cuts[1:, None][kept]

        nodes, weights = gauss(order)
        placed = self._place(lines[line], along, between(start, end, nodes))
        weights = shares[line].prod(axis=1, keepdims=True) * (end - start) * weights
        return placed._replace(weights=placed.weights * weights.ravel())

    @functools.cached_property
    def _layout(self) -> tuple[int, list[np.ndarray]]:
        """The ruler that the lines run along, and where on each ruler their pattern changes."""
        rulers = self._region.rulers
        unit = kronecker(2**12, len(rulers))
        hits = unit[self._selects(self._region.along_rulers(unit))]
        hits = hits[:: len(hits) // 16 + 1] if len(hits) else unit[:1]
        switches = [np.diff(self._test(hits, axis, _GRID)).sum() for axis in range(len(rulers))]
        along = int(np.argmax(switches))
        breaks = []
        for across, ruler in enumerate(rulers):
            pattern = functools.partial(self._pattern, hits[len(hits) // 2], along, across)
            (place,) = np.nonzero(np.diff(pattern(_GRID)))
            changes = switch_point(pattern, _GRID[place], _GRID[place + 1])
            breaks.append(np.unique(np.r_[ruler.marks, changes]))
        return along, breaks

    def _pattern(self, hit: np.ndarray, along: int, across: int, values: np.ndarray) -> np.ndarray:
        """For lines at these values: whether they begin selected, and how often that changes."""
        lines = np.tile(hit, (values.size, 1))
        lines[:, across] = values.ravel()
        selected = self._test(lines, along, _GRID)
        return (selected[:, 0] + 2 * np.diff(selected).sum(axis=1)).reshape(values.shape)

    def _place(self, lines: np.ndarray, along: int, values: np.ndarray) -> Collocation:
        unit = lines[:, None].repeat(values.shape[-1], axis=1)
        unit[..., along] = values
        return self._region.along_rulers(unit.reshape(-1, lines.shape[1]))

    def _test(self, lines: np.ndarray, along: int, values: np.ndarray) -> np.ndarray:
        selected = self._selects(self._place(lines, along, values))
        return selected.reshape(len(lines), values.shape[-1])
