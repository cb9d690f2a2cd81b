"""Which inputs a solution gives to each unknown function."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import compiling
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import parameters, probes, unknown_function
from glt_jax._src.problems.conditions import takes_coefficients, with_normal
from glt_jax._src.problems.data import columns_of, sets_of
from glt_jax._src.problems.problem import (
    Coefficients,
    Problem,
    coefficient_values,
    geometry,
    regions,
)
from glt_jax._src.solution.learned import MARGIN

Visited = dict[str, Float[np.ndarray, "2 inputs"]]


def of(problem: Problem, fields: Callable[..., Array], unknowns: Mapping[str, Any]) -> Visited:
    """The least and the greatest, over samples of the domain, its boundary and the data."""
    seen: dict[str, list[np.ndarray]] = {name: [] for name in parameters.functions(problem)}

    def u(p: Any) -> Array:
        return fields(p)[0] if isinstance(problem.fields, str) else fields(p)

    def spy(name: str, function: Callable[..., Array]) -> Callable[..., Array]:
        def note(x: np.ndarray) -> np.ndarray:
            seen[name].append(np.array(x).reshape(-1, x.shape[-1]))
            return np.zeros(x.shape[:-1], bool)

        # A callback is the one way for a value to leave the derivative that it is called within.
        @jax.custom_jvp
        def noted(x: Float[Array, "*n inputs"]) -> Float[Array, "*n"]:
            like = jax.ShapeDtypeStruct(x.shape[:-1], bool)
            return jax.pure_callback(note, like, x, vmap_method="expand_dims").astype(x.dtype)

        noted.defjvp(lambda x, _: (noted(*x), jnp.zeros(x[0].shape[:-1], x[0].dtype)))

        def call(*unnamed: Any, **named: Any) -> Array:
            x = unknown_function.arguments(name, problem.coefficients[name], unnamed, named)
            return function(*unnamed, **named) + noted(x)

        return call

    for formula, places in _formulas(problem):

        def evaluate(at: Collocation, formula: Callable[..., Any] = formula) -> Any:
            own = vars(coefficient_values(problem, unknowns, at.material))
            c = Coefficients(own | {name: spy(name, own[name]) for name in seen})
            return formula(u, problem.domain.point(at.x), c, problem.domain.point(at.normals))

        with jax.enable_x64(True):
            compiled = jax.jit(jax.vmap(evaluate), compiler_options=compiling.quick())
            jax.block_until_ready(compiled(places))
    inputs = {name: np.vstack(parts) for name, parts in seen.items() if parts}
    return {name: np.stack([np.fmin.reduce(x), np.fmax.reduce(x)]) for name, x in inputs.items()}


def complaints(problem: Problem, visited: Visited) -> Iterator[tuple[str, bool]]:
    """Warnings, and whether each is grave, for functions that were asked beyond their ranges."""
    for name, ends in visited.items():
        stated = unknown_function.ranges(problem.coefficients[name]).items()
        for (axis, (lower, upper)), (least, most) in zip(stated, ends.T, strict=True):
            excess = max(lower - least, most - upper) / (upper - lower)
            if excess > MARGIN:
                note = (
                    f"The solution asks {name!r} for {axis} from {least:.4g} to {most:.4g}, but "
                    f"its range is ({lower:g}, {upper:g}). Beyond that it is straight: widen it."
                )
                yield note, excess > 10 * MARGIN


def _formulas(problem: Problem) -> Iterator[tuple[Callable[..., Any], Collocation]]:
    """All that may call a coefficient, as functions of `(u, p, c, n)`, and where."""
    layout = geometry(problem)
    # The solution is at its extremes on the boundary as often as within.
    whole = [layout.interior(), *(piece.region for piece in layout.pieces())]
    yield with_normal(problem.residual), probes.points_of(whole)
    for condition in problem.conditions:
        values = [getattr(condition, part, None) for part in ("value", "velocity")]
        formulas: list = [lambda u, p, c, n, f=f: f(p, c) for f in values if takes_coefficients(f)]
        formulas += [with_normal(condition.residual)] if hasattr(condition, "residual") else []
        yield from (
            (formula, probes.points_of(regions(problem, condition))) for formula in formulas
        )
    for column in columns_of(problem.observations, problem.field_names):
        if column.quantity:
            points = sets_of(problem.observations)[column.set].points
            x = np.stack([points[axis] for axis in problem.domain.axes], axis=1)
            x = x[:: len(x) // probes.COUNT + 1]
            material = layout.materials_at(x).clip(0)
            yield with_normal(column.quantity), Collocation(x, x[:, 0], 0 * x, x, material)
