"""A solution made of patches: boxes that each hold a frozen layer and its own output weights."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.forms.jets import Orders
from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.geometry.clipping import runs
from glt_jax._src.spaces import chebyshev
from glt_jax._src.spaces.chebyshev import PatchWeights

_MOST_PAIRS, _CHUNK = 2**17, 4096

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
        sizes = (len(chebyshev.modes(tuple(each))) for each in self.degrees.tolist())
        ends = itertools.pairwise(itertools.accumulate(sizes, initial=0))
        return [self.weights[:, start:end] for start, end in ends]

    def jets(
        self, x: Points, material: Int[np.ndarray, " n"], orders: Orders
    ) -> Float[np.ndarray, "derivatives n fields"]:
        """Derivatives at physical points. Beyond the patches, the nearest one is continued."""
        owners, weights = (
            locate(self.lower, self.upper, self.material, x, material),
            self.by_patch(),
        )
        order, jets = np.argsort(owners), np.empty((len(orders), len(x), len(self.weights)))
        for patch, stretch in runs(owners[order]):
            half = (self.upper[patch] - self.lower[patch]) / 2
            stretching = np.prod(half**-orders, axis=1)[:, None, None]
            for rows in np.split(
                order[stretch], range(_CHUNK, stretch.stop - stretch.start, _CHUNK)
            ):
                local = (x[rows] - self.lower[patch]) / half - 1
                features = chebyshev.Features(local, tuple(self.degrees[patch].tolist()), orders)
                jets[:, rows] = stretching * features.jets(weights[patch])
        return jets

    def shifted(self, levels: Float[np.ndarray, " fields"]) -> "Patchwork":
        """With a constant added to each field."""
        moved = self._replace(weights=self.weights.copy())
        for own in moved.by_patch():
            own[:, 0] += levels
        return moved

    def held(self, axis: int, end: float) -> "Patchwork":
        """From the patches' own end along an axis to a later one, the values that they end with."""
        (last,) = np.nonzero(self.upper[:, axis] == self.upper[:, axis].max())
        lower, upper, degrees = self.lower[last], self.upper[last], self.degrees[last]
        lower[:, axis], upper[:, axis], degrees[:, axis] = upper[:, axis], end, 0
        weights, every = [], self.by_patch()
        for patch, own in zip(last, degrees.tolist(), strict=True):
            table = chebyshev.dense(every[patch], tuple(self.degrees[patch].tolist()))
            at_end = chebyshev.polynomials(np.ones(1), self.degrees[patch, axis])[0]
            table = np.moveaxis(np.tensordot(at_end, table, (1, axis)), 0, axis)
            weights.append(table[tuple(chebyshev.modes(tuple(own)).T)].T)
        return Patchwork(lower, upper, self.material[last], degrees, np.hstack(weights))

    def function(self) -> Callable[[Float[Array, " dim"], Any], Float[Array, " fields"]]:
        """The fields at one physical point in one material, as a pure JAX function."""
        room = tuple(self.degrees.max(axis=0).clip(1).tolist())
        each = zip(self.by_patch(), map(tuple, self.degrees.tolist()), strict=True)
        tables = np.stack([chebyshev.dense(weights, degrees, room) for weights, degrees in each])

        def fields(x: Float[Array, " dim"], material: Any) -> Float[Array, " fields"]:
            lower, upper = jnp.asarray(self.lower, x.dtype), jnp.asarray(self.upper, x.dtype)
            distance = _distance(lower, upper, x, np.ptp([*self.lower, *self.upper], axis=0))
            # With no type given, JAX would keep the one that it first traced the array in.
            own = jnp.asarray(self.material, jnp.int32) == material
            patch = jnp.where(own, distance, jnp.inf).argmin()
            local = 2 * (x - lower[patch]) / (upper[patch] - lower[patch]) - 1
            sums = jnp.asarray(tables, x.dtype)[patch]
            for axis, degree in enumerate(room):
                values = [jnp.ones_like(local[axis]), local[axis]]
                for _ in range(degree - 1):
                    values.append(2 * local[axis] * values[-1] - values[-2])
                scaled = jnp.stack(values) * jnp.asarray(np.r_[1, [2**0.5] * degree], x.dtype)
                sums = jnp.tensordot(scaled, sums, 1, precision="highest")
            return sums

        return fields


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
    extent, owners = upper.max(axis=0) - lower.min(axis=0), np.zeros(len(x), int)

    def nearest(points: np.ndarray, boxes: np.ndarray) -> np.ndarray:
        """Sets the owners, and returns the points that are not in theirs."""
        distance = _distance(lower[boxes], upper[boxes], x[points, None], extent)
        distance[materials[boxes] != material[points, None]] += 1e6
        owners[points] = boxes[distance.argmin(axis=1)]
        return points[distance.min(axis=1) > 0]

    def search(points: np.ndarray, boxes: np.ndarray) -> np.ndarray:
        low, high = x[points].min(axis=0), x[points].max(axis=0)
        boxes = boxes[((lower[boxes] <= high) & (upper[boxes] >= low)).all(axis=1)]
        if not len(boxes):
            return points
        if len(points) * len(boxes) <= _MOST_PAIRS or len(points) == 1:
            return nearest(points, boxes)
        widths = np.median(upper[boxes] - lower[boxes], axis=0)
        order = np.argpartition(x[points, np.argmax((high - low) / widths)], len(points) // 2)
        return np.concatenate([search(half, boxes) for half in np.array_split(points[order], 2)])

    finite, every = np.flatnonzero(np.isfinite(x).all(axis=1)), np.arange(len(lower))
    strays, step = search(finite, every) if len(finite) else finite, _MOST_PAIRS // len(lower) + 1
    for first in range(0, len(strays), step):
        nearest(strays[first : first + step], every)
    return owners


def _distance(lower: Any, upper: Any, x: Any, extent: Any) -> Any:
    """From each box, along the axis where that is largest. It is negative inside."""
    xp, distance = x.__array_namespace__(), -np.inf
    for axis, length in enumerate(extent.tolist()):
        beyond = xp.maximum(lower[:, axis] - x[..., axis], x[..., axis] - upper[:, axis])
        distance = xp.maximum(distance, beyond / length)
    return distance
