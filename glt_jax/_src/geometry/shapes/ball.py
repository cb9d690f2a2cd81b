"""Discs and balls."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import require_identifier
from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.geometry.curves.arcs import Net
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import Columns, LeafFace, Primitive, Sphere, place_label
from glt_jax._src.geometry.shapes.shape import Shape

_SQUARE = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)])
_QUARTERS = np.stack([_SQUARE[start : start + 3] for start in (0, 2, 4, 6)])
_WEIGHTS = np.array([[1], [np.sqrt(0.5)], [1]])


class Ball(Primitive, Shape):
    """The points within `radius` of a centre: a disc in two axes, and an interval in one.

    Args:
        radius: A positive number.
        **centre: The coordinate of the centre along each axis.

    >>> glt.Ball(0.5, x=0, y=1).box
    Box(x=(-0.5, 0.5), y=(0.5, 1.5))
    """

    def __init__(self, radius: float, *unnamed: Any, **centre: float) -> None:
        if unnamed or not centre:
            raise ValueError("A Ball needs a radius and a named centre, as in Ball(1, x=0, y=0).")
        self._radius = finite_number("The radius of a Ball", radius)
        for axis in centre:
            require_identifier("an axis", axis)
        self._centre = {a: finite_number(f"The centre's {a}", at) for a, at in centre.items()}
        self.axes = tuple(centre)
        self._sphere: Sphere = Sphere(self._centre, self._radius)
        self._bounds = {a: (c - self._radius, c + self._radius) for a, c in self._centre.items()}
        if not all(low < high for low, high in self._bounds.values()):
            raise ValueError(f"{self!r} is empty: it needs a positive radius, above rounding.")

    def __repr__(self) -> str:
        return f"Ball({self._radius}, {', '.join(f'{a}={c}' for a, c in self._centre.items())})"

    def _holds(self, x: Columns) -> Numbers:
        squares = [((x[a] - c) / self._radius) ** 2 for a, c in self._centre.items()]
        return sum(squares[1:], squares[0]) <= 1

    def _face(self, number: int) -> LeafFace:
        if len(self.axes) == 1:
            return LeafFace.square_to(self.axes[0], self._bounds[self.axes[0]][number])
        kind = "circle" if len(self.axes) == 2 else "sphere"
        return LeafFace(f"the {kind} at {place_label(self.axes, self._centre.values())}")

    def _points(self, axis: str, fixed: Fixed) -> tuple[np.ndarray, Int[np.ndarray, " n"]]:
        radius = self._sphere.radius_at(fixed)
        faces = np.arange(2 if radius else 0)
        return self._centre[axis] + radius * (2 * faces - 1), faces

    def _curves(self, axes: tuple[str, ...], fixed: Fixed) -> tuple[Net, Int[np.ndarray, " n"]]:
        radius = self._sphere.radius_at(fixed)
        points = np.array([self._centre[axis] for axis in axes]) + radius * _QUARTERS
        net = np.concatenate([points, np.ones((4, 3, 1))], axis=2)[: 4 if radius else 0] * _WEIGHTS
        return net, np.zeros(len(net), int)

    def _normals(self, x: Columns, faces: Int[np.ndarray, " n"]) -> Float[np.ndarray, "n dim"]:
        return np.stack([x[axis] - centre for axis, centre in self._centre.items()], axis=1)

    def _levels(self, axis: str, /, **fixed: float) -> Float[np.ndarray, " n"]:
        return self._points(axis, fixed)[0]
