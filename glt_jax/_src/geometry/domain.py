"""Domains: shapes, and the image of a box under a smooth map."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from glt_jax._src.common.calls import explained, require_signature
from glt_jax._src.common.names import require_identifier
from glt_jax._src.common.point import Point
from glt_jax._src.geometry.sets import named_point
from glt_jax._src.geometry.shapes.shape import Box, Shape


@dataclasses.dataclass(frozen=True, eq=False)
class Mapped:
    """A curved domain: the image of `box` under `to_physical`.

    `to_physical(q)` takes a point of the box and returns a dict of as many physical coordinates.
    Conditions name the box's axes; residuals, values and the solution see physical points.

    Example:
        >>> def polar(q):
        ...     return {"x": q.r * jnp.cos(q.a), "y": q.r * jnp.sin(q.a)}
        >>> glt.Mapped(glt.Box(r=(1, 2), a=(0, 1)), polar).axes
        ('x', 'y')
    """

    box: Box
    to_physical: Callable[[Point], Mapping[str, Any]]
    axes: tuple[str, ...] = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.box, Box):
            raise ValueError(
                f"Mapped takes a Box and then a function, but got {self.box!r:.80} first."
            )
        require_signature("to_physical", self.to_physical, "q")
        object.__setattr__(self, "axes", _physical_axes(self.box, self.to_physical))

    def point(self, coordinates: Float[ArrayLike, " dim"]) -> Point:
        """The named tuple with these physical coordinates."""
        return named_point(self.axes, coordinates)

    def physical(self, box_coordinates: Float[Array, " dim"]) -> Float[Array, " dim"]:
        """The physical coordinates of a point of the box."""
        box_coordinates = jnp.asarray(box_coordinates)
        dtype = jnp.result_type(box_coordinates, float)
        image = self.to_physical(self.box.point(box_coordinates))
        return jnp.stack([jnp.asarray(image[axis], dtype) for axis in self.axes])


Domain: TypeAlias = Shape | Mapped


def _physical_axes(box: Box, to_physical: Callable[[Point], Any]) -> tuple[str, ...]:
    axes: list[str] = []

    def trace(q: Float[Array, " dim"]) -> None:
        image = to_physical(box.point(q))
        if not isinstance(image, Mapping):
            raise ValueError(
                "it must return a dict of physical coordinates, as in {'x': ..., 'y': ...}, "
                f"but returned {type(image).__name__}."
            )
        for name, coordinate in image.items():
            require_identifier("an axis", name)
            if jnp.ndim(coordinate) != 0 or jnp.iscomplexobj(coordinate):
                raise ValueError(f"the coordinate {name!r} must be one real number.")
        axes.extend(image)  # Noted here, as JAX would sort the keys of a returned dict.

    with explained("to_physical"), jax.enable_x64(True):
        jax.eval_shape(trace, np.array(box.lower))
    if len(axes) != len(box.axes):
        raise ValueError(
            f"to_physical returns {len(axes)} coordinates ({', '.join(axes)}) for a box of "
            f"{len(box.axes)} ({', '.join(box.axes)}). Return as many, passing an axis that "
            "does not change straight through, as in 't': q.t."
        )
    return tuple(axes)
