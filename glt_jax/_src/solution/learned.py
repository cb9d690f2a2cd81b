"""An unknown function as it was learned, and its band."""

import dataclasses
import functools
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common.constants import real_array
from glt_jax._src.geometry.arrays import batched
from glt_jax._src.problems import parameters, unknown_function
from glt_jax._src.problems.problem import Problem
from glt_jax._src.problems.random_function import in_order
from glt_jax._src.problems.unknown_function import UnknownFunction
from glt_jax._src.run.outcome import Outcome

MARGIN = 0.02  # Of a range. What was visited is known only from samples.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Learned:
    """Call it with its inputs by name, on arrays. It also works under JAX, as in a residual.

    Attributes:
        covariance: Of the weights, if it stands for one standard error and not for the value.
        visited: The least and the greatest inputs that the solution gave it.
    """

    name: str
    function: UnknownFunction
    weights: Float[np.ndarray, " weights"]
    visited: Float[np.ndarray, "2 inputs"] | None = None
    covariance: Any = None

    def __call__(self, *unnamed: Any, **named: Any) -> Any:
        names = tuple(unknown_function.ranges(self.function))
        given = in_order(repr(self.name), names, unnamed, named)
        if any(isinstance(each, jax.core.Tracer) for each in given):
            return self._at(unknown_function.arguments(self.name, self.function, tuple(given), {}))
        columns = map(real_array, (f"The input {name!r}" for name in names), given)
        x = np.stack(np.broadcast_arrays(*columns), axis=-1)
        for note in self._beyond(x.reshape(-1, len(names))):
            warnings.warn(note, stacklevel=2)
        return self.quietly(x)

    def quietly(self, x: Float[np.ndarray, "*n inputs"]) -> Float[np.ndarray, "*n"]:
        """At inputs in their order, with no warning."""
        with jax.core.eval_context():
            return self._batched(x.reshape(-1, x.shape[-1])).reshape(x.shape[:-1])[()]

    def __repr__(self) -> str:
        inputs = ", ".join(unknown_function.ranges(self.function))
        return f"<{'standard error of ' * (self.covariance is not None)}{self.name}({inputs})>"

    @functools.cached_property
    def _batched(self) -> Any:
        return batched(self._at)

    def _at(self, x: Float[Array, "*n inputs"]) -> Float[Array, "*n"]:
        terms = unknown_function.features(self.function, x)
        bounded = functools.partial(unknown_function.within_bounds, self.function)
        series = terms @ jnp.asarray(self.weights, float)
        if self.covariance is None:
            return bounded(series)
        if not np.ndim(self.covariance):  # Infinite or NaN.
            return jnp.full_like(series, self.covariance)
        variance = jnp.sum(terms @ jnp.asarray(self.covariance, float) * terms, axis=-1)
        return jnp.abs(jax.jvp(bounded, (series,), (jnp.sqrt(variance.clip(0)),))[1])

    def _beyond(self, x: Float[np.ndarray, "n inputs"]) -> Iterator[str]:
        for axis, (name, stated) in enumerate(unknown_function.ranges(self.function).items()):
            lower, upper = stated if self.visited is None else self.visited[:, axis]
            gaps = np.fmax(lower - x[:, axis], x[:, axis] - upper)
            if (gaps > MARGIN * (stated[1] - stated[0])).any():
                yield (
                    f"{self.name!r} is asked at {name} = {x[np.nanargmax(gaps), axis]:.6g}, but "
                    f"the solution only visited {lower:.4g} to {upper:.4g}. Beyond that it is "
                    "extrapolated, and no measurement bears on it."
                )


def of(problem: Problem, found: Outcome, band: bool = False) -> dict[str, Learned]:
    """The unknown functions of a run, or their standard errors."""
    return {
        name: Learned(
            name,
            function,
            found.unknowns[name],
            (found.visited or {}).get(name),
            found.status.uncertainty[name] if band else None,
        )
        for name, function in parameters.functions(problem).items()
    }
