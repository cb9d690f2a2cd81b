"""A region as the product of one chart for each factor of the domain."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.arrays import Numbers, like, namespace
from glt_jax._src.geometry.cells.charts import Chart, ChartPoints, Ruler, pick, tensor_indices
from glt_jax._src.geometry.regions import Collocation, Fixed

Selects = Callable[[Collocation], Numbers]
"""Which of the points are selected, in NumPy or in JAX."""


class Part(NamedTuple):
    """A chart, the axes of its factor, and whether it is on that factor's boundary."""

    chart: Chart
    axes: tuple[str, ...]
    surface: bool


@dataclasses.dataclass(frozen=True, eq=False)
class ProductRegion:
    """The product of charts, at fixed coordinates.

    Attributes:
        names: The axes of the domain.
        materials: The material for each combination of the parts' labels.
        rulers: Those of the charts, one after another, or parts of them.
        selection: What the rulers were trimmed to, which a table's own rule does not follow.
    """

    names: tuple[str, ...]
    parts: Sequence[Part]
    fixed: Fixed
    materials: Int[np.ndarray, "..."]
    rulers: Sequence[Ruler]
    selection: Selects | None = None

    @functools.cached_property
    def _coordinates(self) -> list[int | None]:
        """For each ruler, which of the interior's unit coordinates it is."""
        return [
            None if part.surface else self.names.index(axis)
            for part in self.parts
            for axis in [a for a in part.axes if a not in self.fixed][: len(part.chart.rulers)]
        ]

    @functools.cached_property
    def _order(self) -> Int[np.ndarray, " rulers"]:
        """The ruler of each unit coordinate."""
        return np.argsort([-1 if c is None else c for c in self._coordinates], stable=True)

    @property
    def axes(self) -> tuple[int | None, ...]:
        return tuple(self._coordinates[ruler] for ruler in self._order)

    def place(self, unit: Numbers) -> Collocation:
        placed = self.along_rulers(unit[:, np.argsort(self._order)])
        return placed._replace(weights=placed.weights / len(unit))

    @property
    def marks(self) -> list[Float[np.ndarray, " marks"]]:
        return [ruler.marks for ruler in self.rulers]

    def sweep(self, unit: Float[np.ndarray, "n len(axes)"]) -> Collocation:
        placed = self.along_rulers(unit)
        if self.selection is None:
            return placed
        return placed._replace(weights=placed.weights * self.selection(placed))

    def along_rulers(self, unit: Numbers) -> Collocation:
        """The points at one unit coordinate for each ruler, weighted by the Jacobian."""
        positions = (ruler.locate(unit[:, index]) for index, ruler in enumerate(self.rulers))
        samples = [
            chart.weighted(list(itertools.islice(positions, len(chart.rulers))))
            for chart, _, _ in self.parts
        ]
        return self._assembled(samples, namespace(unit).ones(len(unit), unit.dtype))

    def quadrature(self, order: int) -> Collocation:
        rulers = iter(self.rulers)
        rules = [
            chart.rule(order, list(itertools.islice(rulers, len(chart.rulers))))
            for chart, _, _ in self.parts
        ]
        picks = tensor_indices([len(rule.weights) for rule in rules])
        samples = [rule.take(index) for rule, index in zip(rules, picks, strict=True)]
        placed = self._assembled(samples, np.ones(picks.shape[1]))
        if self.selection is None:
            return placed
        return placed.take(self.selection(placed))

    def _assembled(self, samples: Sequence[ChartPoints], ones: Numbers) -> Collocation:
        xp = namespace(ones)
        material = namespace(ones).zeros(len(ones), np.int32)
        x = {axis: like(ones, value) for axis, value in self.fixed.items()}
        normals: dict[str, Numbers] = {}
        for part, sample, labels in zip(self.parts, samples, self.materials.shape, strict=True):
            free = [axis for axis in part.axes if axis not in self.fixed]
            x.update(zip(free, like(ones, sample.x).T, strict=True))
            normals.update(zip(part.axes, like(ones, sample.normals).T, strict=True))
            material = material * labels + sample.labels
        points, outward = (
            xp.stack([ones * columns[axis] for axis in self.names], axis=1)
            for columns in (x, normals)
        )
        weights = math.prod((like(ones, sample.weights) for sample in samples), start=ones)
        return Collocation(points, weights, outward, points, pick(self.materials.ravel(), material))
