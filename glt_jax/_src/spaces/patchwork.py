"""A solution made of patches: boxes that each hold a polynomial."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.forms.jets import Orders
from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.spaces import batches, chebyshev
from glt_jax._src.spaces.chebyshev import PatchWeights

_MOST_PAIRS = 2**17
_POINTS_AT_ONCE = 2**14

Points = Float[np.ndarray, "n dim"]


class Patchwork(NamedTuple):
    """The patches' physical boxes, materials and degrees, and all their weights side by side."""

    lower: Float[np.ndarray, "patches dim"]
    upper: Float[np.ndarray, "patches dim"]
    material: Int[np.ndarray, " patches"]
    degrees: Int[np.ndarray, "patches dim"]
    weights: Float[np.ndarray, "fields modes"]

    def by_patch(self) -> list[PatchWeights]:
        """Each patch's weights."""
        ends = itertools.pairwise(chebyshev.starts(self.degrees).tolist())
        return [self.weights[:, start:end] for start, end in ends]

    def jets(
        self, x: Points, material: Int[np.ndarray, " n"], orders: Orders
    ) -> Float[np.ndarray, "derivatives n fields"]:
        """Derivatives at physical points. Beyond the patches, the nearest one is continued."""
        owners = locate(self.lower, self.upper, self.material, x, material)
        half = (self.upper - self.lower) / 2
        stretch = np.prod(half[:, None] ** -orders, axis=2)
        space = self.degrees, chebyshev.starts(self.degrees), orders
        weights = batches.padded(self.weights)
        by_patch = np.argsort(owners)
        jets = np.empty((len(x), len(orders), len(weights)))
        for first in range(0, len(x), _POINTS_AT_ONCE):
            points = by_patch[first : first + _POINTS_AT_ONCE]
            own = owners[points]
            local = (x[points] - self.lower[own]) / half[own] - 1
            for batch in batches.scattered(points, own, local, *space):
                jets[batch.points] = batch.jets(weights) * stretch[batch.patches, None, :, None]
        return jets.swapaxes(0, 1)

    def shifted(self, levels: Float[np.ndarray, " fields"]) -> "Patchwork":
        """With a constant added to each field."""
        moved = self._replace(weights=self.weights.copy())
        for own in moved.by_patch():
            own[:, 0] += levels
        return moved

    def held(self, axis: int, end: float) -> "Patchwork":
        """From the patches' own end along an axis to a later one, the values that they end with."""
        (last,) = np.nonzero(self.upper[:, axis] == self.upper[:, axis].max())
        lower, upper, degrees = (part[last] for part in (self.lower, self.upper, self.degrees))
        tables = self._tables(last)
        at_end = np.tensordot(tables, chebyshev.norms(degrees[:, axis].max()), (2 + axis, 0))
        at_end = np.moveaxis(np.expand_dims(at_end, 2 + axis), 0, -1)
        lower[:, axis] = upper[:, axis]
        upper[:, axis] = end
        degrees[:, axis] = 0
        weights = [
            table[*chebyshev.modes(tuple(own)).T].T
            for table, own in zip(at_end, degrees.tolist(), strict=True)
        ]
        return Patchwork(lower, upper, self.material[last], degrees, np.hstack(weights))

    def function(self) -> Callable[[Float[Array, " dim"], Any], Float[Array, " fields"]]:
        """The fields at one physical point in one material, as a pure JAX function."""
        tables = np.moveaxis(self._tables(np.arange(len(self.lower))), 0, -1)
        extent = self.upper.max(axis=0) - self.lower.min(axis=0)

        def fields(x: Float[Array, " dim"], material: Any) -> Float[Array, " fields"]:
            lower = jnp.asarray(self.lower, x.dtype)
            upper = jnp.asarray(self.upper, x.dtype)
            distance = _distance(lower, upper, x, extent)
            # With no type given, JAX would keep the one that it first traced the array in.
            own = jnp.asarray(self.material, jnp.int32) == material
            patch = jnp.where(own, distance, jnp.inf).argmin()
            local = 2 * (x - lower[patch]) / (upper[patch] - lower[patch]) - 1
            sums = jnp.asarray(tables, x.dtype)[patch]
            for axis, degree in enumerate(self.degrees.max(axis=0).tolist()):
                norms = jnp.asarray(chebyshev.norms(degree), x.dtype)
                values = norms * chebyshev.traced_terms(local[axis], degree)
                sums = jnp.tensordot(values, sums, 1, precision="highest")
            return sums

        return fields

    def _tables(self, patches: Int[np.ndarray, " n"]) -> Float[np.ndarray, "fields n *room"]:
        """Their weights, with an axis for the degree along each axis."""
        columns = batches.columns(self.degrees[patches], chebyshev.starts(self.degrees)[patches])
        return batches.padded(self.weights).take(columns, axis=1)


def constant(lower: np.ndarray, upper: np.ndarray, values: Numbers, materials: int) -> Patchwork:
    """One patch for each material, with the same value of each field."""
    lower, upper, values = (np.tile(row, (materials, 1)) for row in (lower, upper, values))
    return Patchwork(lower, upper, np.arange(materials), np.zeros(lower.shape, int), values.T)


def joined(parts: Sequence[Patchwork]) -> Patchwork:
    """All their patches."""
    *boxes, weights = zip(*parts, strict=True)
    lower, upper, material, degrees = map(np.concatenate, boxes)
    return Patchwork(lower, upper, material, degrees, np.hstack(weights))


def locate(
    lower: Points, upper: Points, materials: np.ndarray, x: Points, material: np.ndarray
) -> Int[np.ndarray, " n"]:
    """For each point, the box of its material that holds it, or else the nearest one."""
    extent = upper.max(axis=0) - lower.min(axis=0)
    owners = np.zeros(len(x), int)

    def nearest(points: np.ndarray, boxes: np.ndarray) -> np.ndarray:
        """Sets the owners, and returns the points that are not in theirs."""
        distance = _distance(lower[boxes], upper[boxes], x[points, None], extent)
        distance[materials[boxes] != material[points, None]] += 1e6
        owners[points] = boxes[distance.argmin(axis=1)]
        return points[distance.min(axis=1) > 0]

    def search(points: np.ndarray, boxes: np.ndarray) -> np.ndarray:
        low = x[points].min(axis=0)
        high = x[points].max(axis=0)
        boxes = boxes[((lower[boxes] <= high) & (upper[boxes] >= low)).all(axis=1)]
        if not len(boxes):
            return points
        if len(points) * len(boxes) <= _MOST_PAIRS or len(points) == 1:
            return nearest(points, boxes)
        widths = np.median(upper[boxes] - lower[boxes], axis=0)
        order = np.argpartition(x[points, np.argmax((high - low) / widths)], len(points) // 2)
        return np.concatenate([search(half, boxes) for half in np.array_split(points[order], 2)])

    finite = np.flatnonzero(np.isfinite(x).all(axis=1))
    every = np.arange(len(lower))
    strays = search(finite, every) if len(finite) else finite
    step = _MOST_PAIRS // len(lower) + 1
    for first in range(0, len(strays), step):
        nearest(strays[first : first + step], every)
    return owners


def _distance(lower: Any, upper: Any, x: Any, extent: Any) -> Any:
    """From each box, along the axis where that is largest. It is negative inside."""
    xp = x.__array_namespace__()
    distance = -np.inf
    for axis, length in enumerate(extent.tolist()):
        beyond = xp.maximum(lower[:, axis] - x[..., axis], x[..., axis] - upper[:, axis])
        distance = xp.maximum(distance, beyond / length)
    return distance
