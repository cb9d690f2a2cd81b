"""The points at which a problem is tried out before training."""

from collections.abc import Iterable

import jax
import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry.regions import Collocation, Region
from glt_jax._src.geometry.sets import place_label

COUNT = 256


def unit_points(dim: int, count: int, margin: float) -> Float[np.ndarray, "count dim"]:
    """Fixed random points at least `margin` inside the unit cube, some of them just that far."""
    return np.clip(np.random.default_rng(1).uniform(-0.02, 1.02, (count, dim)), margin, 1 - margin)


def points(region: Region, count: int = COUNT, start: int | None = None) -> Collocation:
    """Points of a region in NumPy, at the lower end of the interior's axis `start` if given.

    They stay off the region's edges, so a residual may be singular there, as 1/r is at r = 0.
    """
    unit = unit_points(len(region.axes), count, margin=1e-3)
    if start is not None and start in region.axes:
        unit[:, region.axes.index(start)] = 0
    placed = place(region, unit)
    # A point of no weight may be just outside, unless the whole region is a collapsed face.
    rows = np.flatnonzero((placed.weights > 0) | ~placed.weights.any())
    return placed.take(np.resize(rows, count))


def points_of(regions: Iterable[Region], count: int = COUNT) -> Collocation:
    """The points of several regions, one after another."""
    return jax.tree.map(
        lambda *parts: np.concatenate(parts), *(points(region, count) for region in regions)
    )


def place(region: Region, unit: Float[np.ndarray, "n free"]) -> Collocation:
    """`region.place` in NumPy and float64. Only the user's own functions are compiled."""
    return region.place(np.asarray(unit, np.float64))


describe = place_label
"""A point for a message, such as `x=0.5, t=0`."""
