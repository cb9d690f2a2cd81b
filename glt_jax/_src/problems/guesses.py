"""A user's guess at the solution, as a function on arrays of points."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common.calls import explained, require_signature
from glt_jax._src.geometry.arrays import batched
from glt_jax._src.problems import complex_fields, probes
from glt_jax._src.problems.problem import Problem, geometry

Points = Float[np.ndarray, "n dim"]
Guess = Callable[[Points], Float[np.ndarray, "n fields"]]

_SAMPLES = 16384  # Points of an earlier domain, whose values serve beyond it.


def of_function(problem: Problem, function: Any) -> Guess:
    """For a JAX function of a point. Raises `ValueError` unless it suits the problem."""
    require_signature("The guess, unless it is a Solution,", function, "p")
    names = complex_fields.stated(problem).field_names

    def fields(x: Float[Array, " dim"]) -> Float[Array, " fields"]:
        value = function(problem.domain.point(x))
        if value is None:
            raise ValueError("it returns None. Is a `return` missing?")
        value = jnp.atleast_1d(jnp.asarray(value))
        if value.shape != (len(names),):
            raise ValueError(
                f"it has shape {value.shape}, but the fields are {', '.join(names)}. Return one "
                "number for each."
            )
        if complex_fields.is_split(problem):
            return complex_fields.parts(value)
        if jnp.iscomplexobj(value):
            raise ValueError("it is complex, but the problem is real. Take its real part.")
        return value.astype(float)

    with explained("The guess"), jax.enable_x64(True):
        jax.eval_shape(fields, geometry(problem).lower)
    return _checked(problem, batched(fields))


def of_solution(problem: Problem, earlier: Problem, values: Guess) -> Guess:
    """For the solution of another problem. Beyond its domain, the nearest value serves."""
    from scipy.spatial import KDTree  # Slow to import.

    for kind, own, other in (
        ("axes", problem.domain.axes, earlier.domain.axes),
        ("fields", problem.field_names, earlier.field_names),
    ):
        if set(own) != set(other):
            raise ValueError(
                f"The guess has the {kind} {', '.join(other)}, but the problem has "
                f"{', '.join(own)}. Give a function of the point that returns the problem's fields."
            )
    axes = [problem.domain.axes.index(axis) for axis in earlier.domain.axes]
    fields = [earlier.field_names.index(name) for name in problem.field_names]
    old = geometry(earlier)
    inside = probes.points(old.interior(), _SAMPLES).x
    extent = old.upper - old.lower
    tree = KDTree(inside / extent)

    def guess(x: Points) -> Float[np.ndarray, "n fields"]:
        x = x[:, axes].clip(old.lower, old.upper)
        beyond = old.outside(x)
        if beyond.any():
            x[beyond] = inside[tree.query(x[beyond] / extent)[1]]
        return values(x)[:, fields]

    return _checked(problem, guess)


def _checked(problem: Problem, guess: Guess) -> Guess:
    def checked(x: Points) -> Float[np.ndarray, "n fields"]:
        values = guess(np.asarray(x, float))
        finite = np.isfinite(values).all(axis=1)
        if not finite.all():
            place = probes.describe(problem.domain.axes, x[finite.argmin()])
            raise ValueError(f"The guess is NaN or infinite at {place}: give finite values.")
        return values

    checked(np.asarray(probes.points(geometry(problem).interior()).x))
    return checked
