"""Checks the coordinates at which a user asks for a solution."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common.constants import real_array
from glt_jax._src.common.names import unknown_name
from glt_jax._src.common.point import Point
from glt_jax._src.forms.jets import Index
from glt_jax._src.problems import probes
from glt_jax._src.problems.problem import Problem, geometry

_MAX_POINTS = 200_000_000
_MAX_ORDER = 8

Points = Float[np.ndarray, "n dim"]


def require_axes(problem: Problem, names: Any) -> None:
    """Refuses a name that is no axis."""
    for name in names:
        if name not in problem.domain.axes:
            raise unknown_name("axis", name, problem.domain.axes)


def derivative_index(problem: Problem, axes: Sequence[str]) -> Index:
    """That of the derivative along the axes with these names."""
    require_axes(problem, axes)
    if len(axes) > _MAX_ORDER:
        raise ValueError(f"Derivatives go up to order {_MAX_ORDER}, not {len(axes)}.")
    return tuple(sorted(map(problem.domain.axes.index, axes)))


def coordinates_of(axes: tuple[str, ...], p: Point) -> Float[Array, " dim"]:
    """Those of the one point that a solution's JAX function is given."""
    if set(getattr(p, "_fields", ())) != set(axes) or any(map(jnp.ndim, p)):
        raise ValueError(
            f"The function takes one point, with a single number for each of {axes}: make "
            "it with problem.domain.point([...]), and use jax.vmap for many."
        )
    return jnp.stack([jnp.asarray(getattr(p, axis), float) for axis in axes])


def points(problem: Problem, coordinates: dict[str, Any]) -> tuple[tuple[int, ...], Points]:
    """The shape that the coordinates broadcast to, and a row for each point."""
    axes = problem.domain.axes
    require_axes(problem, coordinates)
    if missing := [axis for axis in axes if axis not in coordinates]:
        raise ValueError(f"Give a value for every axis: {', '.join(missing)} is missing.")
    columns = [real_array(f"The coordinate {axis!r}", coordinates[axis]) for axis in axes]
    try:
        shape = np.broadcast_shapes(*(column.shape for column in columns))
    except ValueError:
        shapes = ", ".join(f"{axis} has {c.shape}" for axis, c in zip(axes, columns, strict=True))
        raise ValueError(
            f"The coordinates do not broadcast together: {shapes}. For a grid, add an axis to "
            f"one of them, as in {axes[0]}[:, None]."
        ) from None
    if math.prod(shape) > _MAX_POINTS:
        raise ValueError(
            f"{math.prod(shape):,} points are more than the {_MAX_POINTS:,} of one call: ask for "
            "them in parts."
        )
    return shape, np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(axes))


def warn_if_outside(problem: Problem, x: Points) -> None:
    """Warns the caller of a solution about points that are not in its domain."""
    if len(x) and (rows := np.flatnonzero(geometry(problem).outside(x))).size:
        warnings.warn(
            f"{rows.size} of {len(x)} points lie outside the domain, the first at "
            f"{probes.describe(problem.domain.axes, x[rows[0]])}. The values there mean nothing.",
            stacklevel=4,
        )
