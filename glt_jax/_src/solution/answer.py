"""An operator's answer for one set of inputs."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from glt_jax._src.common.point import Point
from glt_jax._src.forms import jets
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.operators.arrays import like
from glt_jax._src.operators.trunk import Outputs, Trunk
from glt_jax._src.solution import export, queries


class Answer:
    """Called like a solution. It gives NumPy arrays, unless an input or a coordinate is traced."""

    def __init__(self, constraints: HardConstraints, trunk: Trunk, outputs: Outputs) -> None:
        self._problem = constraints.problem
        self._geometry = constraints.geometry
        self._trunk = trunk
        self._table = trunk.table(outputs)

    def __call__(self, /, **coordinates: ArrayLike) -> Float[Any, "..."]:
        """Values at coordinates that broadcast together. A system has a last axis over fields."""
        return self._evaluate((), coordinates)

    def d(self, *axes: str) -> Callable[..., Float[Any, "..."]]:
        """A partial derivative, called as the answer is: `answer.d("x")(x=0.5)`."""
        index = queries.derivative_index(self._problem, axes)
        return lambda **coordinates: self._evaluate(index, coordinates)

    @functools.cached_property
    def function(self) -> Callable[[Point], Array]:
        """The answer as `u` is in a residual: a pure JAX function of one point."""

        def u(p: Point) -> Array:
            fields = self._at(queries.coordinates_of(self._problem.domain.axes, p))
            return fields[0] if isinstance(self._problem.fields, str) else fields

        return u

    def export(self, path: str | os.PathLike[str]) -> None:
        """Writes the values on points that follow the shape, as `.vtu`, `.csv` or `.npz`."""
        export.export(path, self._problem, self._values)

    def __repr__(self) -> str:
        fields = self._problem.field_names
        axes = self._problem.domain.axes
        return f"<An operator's answer: {', '.join(fields)} of ({', '.join(axes)})>"

    def _evaluate(self, index: jets.Index, coordinates: dict[str, Any]) -> Float[Any, "..."]:
        problem = self._problem
        traced = {a: x for a, x in coordinates.items() if isinstance(x, jax.core.Tracer)}
        shape, x = queries.points(
            problem, coordinates | {a: np.zeros(traced[a].shape) for a in traced}
        )
        x = np.asfortranarray(x)  # NumPy is slow on many short rows.
        if not traced:
            queries.warn_if_outside(problem, self._wrapped(x))
        if traced or not isinstance(self._table, np.ndarray):
            columns = [jnp.asarray(coordinates[axis], float) for axis in problem.domain.axes]
            points = jnp.stack(jnp.broadcast_arrays(*columns), axis=-1).reshape(x.shape)
            values: Any = jax.vmap(lambda y: jets.of_function(self._at, y, [index])[index])(points)
        else:
            values = self._values(x, index)
        return values.reshape(
            shape if isinstance(problem.fields, str) else (*shape, values.shape[1])
        )

    def _values(self, x: np.ndarray, index: jets.Index = ()) -> Float[np.ndarray, "n fields"]:
        values = self._trunk.evaluate(self._table, x, [index.count(a) for a in range(x.shape[1])])
        if self._trunk.materials == 1:
            return values[:, 0]
        x = self._wrapped(x)
        material = self._geometry.materials_at(x)
        if (unsure := material < 0).any():  # On the boundary, or beyond it.
            material[unsure] = self._geometry.material(x[unsure])
        return values[np.arange(len(x)), material]

    def _at(self, x: Float[Array, " dim"]) -> Float[Array, " fields"]:
        material = self._geometry.material(self._wrapped(jax.lax.stop_gradient(x)))
        return self._trunk.at(self._table, x)[material]

    def _wrapped(self, x: Any) -> Any:
        """With the periodic coordinates brought into the domain."""
        lower, upper = like(x, self._trunk.lower), like(x, self._trunk.upper)
        if not any(self._trunk.periodic):
            return x
        periods = x.__array_namespace__().floor((x - lower) / (upper - lower))
        return x - periods * (upper - lower) * np.array(self._trunk.periodic)
