"""Checks a residual by tracing it and running it on stand-ins for the solution."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import compiling
from glt_jax._src.common.calls import explained
from glt_jax._src.forms import stand_ins
from glt_jax._src.forms.checks.check_jumps import check_jumps
from glt_jax._src.forms.stand_ins import StandIn
from glt_jax._src.forms.switches import has_switch_under_derivative
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import probes
from glt_jax._src.problems.conditions import At, Condition, label, with_normal
from glt_jax._src.problems.data import Column, sets_of
from glt_jax._src.problems.jaxprs import used_inputs
from glt_jax._src.problems.problem import Problem, coefficient_values, geometry, regions

_MOST_MEASURED = 20_000


def check_residual(problem: Problem, condition: Condition | At | None, trials: StandIn) -> set[str]:
    """Checks the equation's residual, or a condition's. Returns the unknowns that it uses."""
    what = f"The residual of {label(condition)}" if condition else "The residual"
    places = regions(problem, condition) if condition else (geometry(problem).interior(),)
    residual, points = (condition or problem).residual, probes.points_of(places)
    used, _, switches = _run(problem, what, residual, points, trials, condition is not None)
    if switches:
        check_jumps(problem, condition, what, trials)
    return used


def check_quantity(problem: Problem, column: Column, trials: StandIn) -> set[str]:
    """The same for an observed quantity, at the points where it is measured."""
    own, what = sets_of(problem.observations)[column.set], f"The quantity {column.label}"
    rows = np.flatnonzero(~np.isnan(own.values[column.name]))
    x = np.stack([own.points[axis][rows] for axis in problem.domain.axes], axis=1)
    x = x[np.unique(np.linspace(0, len(x) - 1, _MOST_MEASURED).astype(int))]
    material = geometry(problem).materials_at(x).clip(0).astype(np.int32)
    points = Collocation(x, np.ones(len(x)), 0 * x, x, material)
    used, size, _ = _run(problem, what, column.quantity, points, trials, True)
    if size > 1:
        raise ValueError(
            f"{what} has {size} entries, but must be one number: give each entry a name of its own."
        )
    return used


def _run(
    problem: Problem,
    what: str,
    function: Callable[..., Any],
    points: Collocation,
    trials: StandIn,
    may_skip_u: bool,
) -> tuple[set[str], int, bool]:
    """The unknowns that it uses, its size, and whether it differentiates a switch."""
    domain, residual = problem.domain, with_normal(function)

    def evaluate(
        trial: StandIn, unknowns: Mapping[str, Array], at: Collocation
    ) -> Float[Array, " components"]:
        u = stand_ins.as_function(problem, trial)
        c = coefficient_values(problem, unknowns, at.material)
        return _as_components(residual(u, domain.point(at.x), c, domain.point(at.normals)))

    # One trial at a time, as most residuals are finite on the first and then that is all it costs.
    batched = jax.jit(jax.vmap(evaluate, (None, None, 0)), compiler_options=compiling.quick())
    guesses = stand_ins.draw_unknowns(problem)

    def arguments(index: int) -> tuple[Any, ...]:
        return *jax.tree.map(lambda batch: batch[index], (trials, guesses)), points

    with explained(what, _usage(problem)):
        traced = batched.trace(*arguments(0))
        compiled = traced.lower().compile()

    inputs = jax.tree.structure(arguments(0))
    uses_trial, uses_unknown, _ = jax.tree.unflatten(inputs, used_inputs(traced.jaxpr.jaxpr))
    used = {name for name, uses in uses_unknown.items() if uses}
    # A Condition may well tie unknowns to each other and leave u out.
    if not any(uses_trial) and not (may_skip_u and used):
        raise ValueError(
            f"{what} does not depend on u, so it says nothing about the solution. {_usage(problem)}"
        )

    ever_finite: Any = False
    for index in range(len(trials.level)):
        ever_finite |= np.isfinite(np.asarray(compiled(*arguments(index))))
        if ever_finite.all():
            return used, ever_finite.shape[1], has_switch_under_derivative(traced.jaxpr.jaxpr)
    row, component = np.argwhere(~ever_finite)[0]
    entry = f" in entry {component}" if ever_finite.shape[1] > 1 else ""
    raise ValueError(
        f"{what} is NaN or infinite{entry} at {probes.describe(domain.axes, points.x[row])}, for "
        "every u that was tried. Look for a division by zero, an overflow, or a log, root or "
        "power of a negative number."
    )


def _usage(problem: Problem) -> str:
    names = problem.field_names
    layout = (
        "a scalar"
        if isinstance(problem.fields, str)
        else f"an array of the {len(names)} fields {', '.join(names)}, indexed from 0"
    )
    return (
        f"u and its derivatives are functions of a point: u(p) and "
        f"d(u, {problem.domain.axes[0]!r})(p) are each {layout}. Coefficients are attributes of c."
    )


def _as_components(result: Any) -> Float[Array, " components"]:
    if result is None:
        raise ValueError("it returns None. Is a `return` missing?")
    if callable(result):
        raise ValueError("it returns a function. Call that at the point, as in d(u, 'x')(p).")
    try:
        array = jnp.asarray(result)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"it must return a scalar, a 1-D array or a list of scalars, not this "
            f"{type(result).__name__}. Join parts of unequal shape with jnp.hstack."
        ) from error
    if array.ndim > 1:
        raise ValueError(
            f"it has shape {array.shape}, but must be a scalar or a 1-D array. Flatten it with "
            "jnp.ravel, or join its parts with jnp.hstack."
        )
    if array.size == 0:
        raise ValueError(f"it is empty, with shape {array.shape}. Return one entry per equation.")
    if array.dtype == bool:
        raise ValueError("it is a truth value. Return `left - right`, not `left == right`.")
    return jnp.atleast_1d(array)
