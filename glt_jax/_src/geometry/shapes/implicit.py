"""Shapes that a function defines."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.common.calls import explained, require_signature
from glt_jax._src.common.point import Point
from glt_jax._src.geometry.arrays import Numbers, batched, between, namespace
from glt_jax._src.geometry.cells.charts import kronecker
from glt_jax._src.geometry.curves import arcs
from glt_jax._src.geometry.domain import Box
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import Columns, Leaf, LeafFace, Primitive, place_label
from glt_jax._src.geometry.shapes import contours
from glt_jax._src.geometry.shapes.shape import Shape

_LINE_GRID = 2**16
_PLANE_GRID = 1536
_SOLID_GRID = 128


class Implicit(Primitive, Shape):
    """The points of a box, of up to three axes, where `function(p)` is negative.

    The boundary is found on a grid, of 1,536 nodes a side in two axes and 128 in three, and is
    then followed to ten digits. Add a feature that is finer than the grid as a shape of its own.

    Args:
        function: From a point to one number, in `jax.numpy`.
        box: A `Box` around the shape. Where it cuts the shape, its faces are boundary too.

    >>> box = glt.Box(x=(-2, 2), y=(-2, 2))
    >>> ellipse = glt.Implicit(lambda p: (p.x / 2) ** 2 + p.y**2 - 1, box)
    >>> ellipse.contains(x=[1.5, 0], y=[0, 1.5])
    array([ True, False])
    """

    _traced = True

    def __init__(self, function: Callable[[Point], Any], box: Box) -> None:
        require_signature("The function of an Implicit shape", function, "p")
        if not isinstance(box, Box):
            raise ValueError(f"Implicit takes a function and then a Box, but got {box!r:.80}.")
        self._function = function
        self._box = box
        self.axes = box.axes
        self._bounds = box._bounds
        with explained("The function of an Implicit shape"), jax.enable_x64(True):
            jax.eval_shape(self._value, np.array(box.lower))
        probes = self._probes(256)
        undefined = np.isnan(self._values(probes))
        if undefined.any():
            place = place_label(self.axes, probes[undefined][0])
            raise ValueError(
                f"The function of an Implicit shape is NaN at {place}: define it on all its box."
            )

    def __repr__(self) -> str:
        return f"Implicit({getattr(self._function, '__name__', 'function')}, {self._box!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Implicit, (self._function, self._box)  # Without what has been compiled.

    def _probes(self, count: int) -> Float[np.ndarray, "count dim"]:
        unit = kronecker(count, len(self.axes))
        return between(np.array(self._box.lower), np.array(self._box.upper), unit)

    def _value(self, x: Float[Array, " dim"]) -> Float[Array, ""]:
        value = jnp.asarray(self._function(self.point(x)))
        if value.shape or value.dtype.kind not in "fi":
            raise ValueError("it must return one number, which is negative inside the shape.")
        return value.astype(x.dtype)

    @functools.cached_property
    def _values(self) -> Callable[[np.ndarray], np.ndarray]:
        return batched(self._value)

    @functools.cached_property
    def _gradients(self) -> Callable[[np.ndarray], np.ndarray]:
        return batched(jax.grad(self._value))

    @functools.cached_property
    def _roots(self) -> Callable[[np.ndarray], np.ndarray]:
        """By bisection, from the two ends of each segment, side by side, to a fraction or NaN."""

        def root(segment: Float[Array, " 2*dim"]) -> Float[Array, ""]:
            start, end = segment.reshape(2, -1)
            first, last = self._value(start) < 0, self._value(end) < 0

            def halve(step: Array, t: Array) -> Array:
                same = (self._value(start + t * (end - start)) < 0) == first
                return t + jnp.where(same, 0.25, -0.25) / (1 << step)

            return jnp.where(first != last, jax.lax.fori_loop(0, 50, halve, 0.5), jnp.nan)

        return batched(root, size=256)

    def _holds(self, x: Columns) -> Numbers:
        points = namespace(x[self.axes[0]]).stack([x[axis] for axis in self.axes], axis=1)
        return self._box._holds(x) & (self._values(points) < 0)

    def _leaves(self) -> list[Leaf]:
        sides = [leaf._replace(owners=(*leaf.owners, self)) for leaf in self._box._leaves()]
        return [*sides, *super()._leaves()]

    def _face(self, number: int) -> LeafFace:
        return LeafFace("the boundary of the Implicit shape")

    def _embedded(self, axes: tuple[str, ...], fixed: Fixed, unit: np.ndarray) -> np.ndarray:
        """The points at these fractions of the box along the free axes."""
        points = np.tile([fixed.get(axis, 0.0) for axis in self.axes], (len(unit), 1))
        for axis, fractions in zip(axes, unit.T, strict=True):
            points[:, self.axes.index(axis)] = between(*self._bounds[axis], fractions)
        return points

    def _zeros(self, axes: tuple[str, ...], fixed: Fixed, *ends: np.ndarray) -> np.ndarray:
        """Between pairs of fractions of the box, the fractions where the sign changes."""
        t = self._roots(np.hstack([self._embedded(axes, fixed, end) for end in ends]))
        return between(ends[0], ends[1], t[:, None])

    def _points(self, axis: str, fixed: Fixed) -> tuple[np.ndarray, Int[np.ndarray, " n"]]:
        grid = np.linspace(0, 1, _LINE_GRID)[:, None]
        (changes,) = np.nonzero(np.diff(self._values(self._embedded((axis,), fixed, grid)) < 0))
        zeros = self._zeros((axis,), fixed, grid[changes], grid[changes + 1])[:, 0]
        return between(*self._bounds[axis], zeros), np.zeros(len(zeros), int)

    def _curves(
        self, axes: tuple[str, ...], fixed: Fixed
    ) -> tuple[arcs.Net, Int[np.ndarray, " n"]]:
        side = _PLANE_GRID if len(self.axes) == 2 else _SOLID_GRID
        grid = np.indices((side, side)).reshape(2, -1).T / (side - 1)
        inside = (self._values(self._embedded(axes, fixed, grid)) < 0).reshape(side, side)
        low, high = self._corners(axes)
        accuracy = 1e-10 + 1e-15 * np.max(np.abs(low) / (high - low))
        net = contours.trace(inside, functools.partial(self._zeros, axes, fixed), accuracy)
        net[..., :2] = between(low, high, net[..., :2])
        return net, np.zeros(len(net), int)

    def _normals(self, x: Columns, faces: Int[np.ndarray, " n"]) -> Float[np.ndarray, "n dim"]:
        return self._gradients(np.stack([x[axis] for axis in self.axes], axis=1))
