"""The checks of a problem's parts, and of what a residual returns, that need no numbers."""

import types
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common.constants import finite_constant, finite_number
from glt_jax._src.common.names import require_identifier, unknown_name
from glt_jax._src.geometry.domain import Domain, Mapped
from glt_jax._src.geometry.sets import names_of
from glt_jax._src.problems.conditions import (
    AnyCondition,
    At,
    Initial,
    Periodic,
    label,
    require_value_shape,
)
from glt_jax._src.problems.data import Observations, Unknown, columns_of, sets_of
from glt_jax._src.problems.materials import Piecewise
from glt_jax._src.problems.random_function import RandomFunction
from glt_jax._src.problems.unknown_function import UnknownFunction

_MOST_COLUMNS = 100
_MOST_BREAKPOINTS = 100_000


def boundary_axes(domain: Domain) -> tuple[str, ...]:
    """The axes that boundary conditions name: on a Mapped domain, those of its box."""
    return domain.box.axes if isinstance(domain, Mapped) else domain.axes


def settled_fields(fields: Any, domain: Domain) -> str | tuple[str, ...]:
    """The name of the one field, or a tuple of names."""
    if not isinstance(fields, str | tuple | list) or not fields:
        raise ValueError(
            f"fields must be a name or a tuple of names, as in ('u', 'v'), but is {fields!r:.80}."
        )
    names = (fields,) if isinstance(fields, str) else tuple(fields)
    for name in names:
        if not isinstance(name, str) or not name.strip() or "," in name:
            raise ValueError(f"{name!r} cannot name a field: write, say, fields=('u', 'v').")
        if names.count(name) > 1:
            raise ValueError(f"The field {name!r} is listed twice: give each its own name.")
        if name in domain.axes:
            raise ValueError(f"{name!r} names both a field and an axis: rename one of them.")
    return fields if isinstance(fields, str) else names


def settled_coefficients(coefficients: Any) -> Mapping[str, Any]:
    """A read-only copy, with numbers in float64."""
    if not isinstance(coefficients, Mapping):
        raise ValueError(
            f"coefficients must be a dict, as in {{'nu': 0.01}}, but is {coefficients!r:.80}."
        )
    settled = dict(coefficients)
    for name, value in coefficients.items():
        require_identifier("a coefficient", name)
        if callable(value):
            raise ValueError(
                f"The coefficient {name!r} must be a number, an array, Unknown(initial) or a "
                "Piecewise. If it varies smoothly, call its function in the residual, or to learn "
                "it, write UnknownFunction(initial, x=(0, 1))."
            )
        if not isinstance(value, Unknown | UnknownFunction | Piecewise | RandomFunction):
            settled[name] = finite_constant(f"The coefficient {name!r}", value)
    return types.MappingProxyType(settled)


def settled_breakpoints(breakpoints: Any, domain: Domain) -> Mapping[str, np.ndarray]:
    """A read-only copy, with each axis's coordinates in order."""
    if not isinstance(breakpoints, Mapping | None):
        raise ValueError(
            f"breakpoints must be a dict, as in {{'t': [8.0, 8.1]}}, but is {breakpoints!r:.80}."
        )
    settled = {}
    for axis, values in (breakpoints or {}).items():
        if axis not in domain.axes:
            raise ValueError(f"In breakpoints: {unknown_name('axis', axis, domain.axes)}")
        places = np.ravel(finite_constant(f"The breakpoints of {axis!r}", values))
        if np.iscomplexobj(places) or len(places) > _MOST_BREAKPOINTS:
            raise ValueError(
                f"The breakpoints of {axis!r} must be at most {_MOST_BREAKPOINTS:,} real numbers: "
                "give only the places where the data jump or kink."
            )
        settled[axis] = np.unique(places)
    return types.MappingProxyType(settled)


def settled_bounds(bounds: Any, fields: Sequence[str]) -> Mapping[str, Any]:
    """A read-only copy, with None for an end that is open."""
    example = f"as in {{{fields[0]!r}: (0, None)}}"
    if not isinstance(bounds, Mapping | None):
        raise ValueError(f"bounds must be a dict, {example}, but is {bounds!r:.80}.")
    settled = {}
    for name, ends in (bounds or {}).items():
        if name not in fields:
            raise ValueError(f"In bounds: {unknown_name('field', name, fields)}")
        if not isinstance(ends, tuple | list | np.ndarray) or len(np.atleast_1d(ends)) != 2:
            raise ValueError(f"The bounds of {name!r} must be two, {example}, not {ends!r:.80}.")
        low, high = (
            None if end is None or end == infinite else finite_number(f"A bound of {name!r}", end)
            for end, infinite in zip(ends, (-np.inf, np.inf), strict=True)
        )
        if low is not None and high is not None and low >= high:
            raise ValueError(
                f"The bounds of {name!r} are {low:g} and {high:g}: the lower is first."
            )
        settled[name] = low, high
    return types.MappingProxyType(settled)


def require_material_axes(name: str, coefficient: Any, domain: Domain) -> None:
    """Refuses a material with an axis that the domain lacks."""
    for shape in coefficient.values if isinstance(coefficient, Piecewise) else ():
        for axis in shape.axes:
            if axis not in domain.axes:
                raise ValueError(
                    f"The shape {shape} of the coefficient {name!r}: "
                    f"{unknown_name('axis', axis, domain.axes)}"
                )


def settled_conditions(conditions: Any) -> tuple[AnyCondition, ...]:
    """The conditions as a tuple."""
    listed = tuple(conditions) if isinstance(conditions, Iterable) else (conditions,)
    for condition in listed:
        if not isinstance(condition, AnyCondition):
            raise ValueError(
                "conditions must be a list of Initial, Periodic, Dirichlet, Neumann, Condition "
                f"or At, but holds {condition!r:.80}."
            )
    return listed


def require_axis(
    condition: AnyCondition, domain: Domain, conditions: Sequence[AnyCondition]
) -> None:
    """Refuses a condition on an axis or a name that cannot take it."""
    if isinstance(condition, At):
        for axis in condition.coordinates:
            if axis not in domain.axes:
                raise ValueError(f"{label(condition)}: {unknown_name('axis', axis, domain.axes)}")
        return
    axis = condition.axis
    axes = boundary_axes(domain)
    names = () if isinstance(domain, Mapped) else names_of(domain)
    if axis not in (*axes, *names):
        if isinstance(domain, Mapped) and axis in domain.axes:
            raise ValueError(
                f"{label(condition)} names a physical axis, but on a Mapped domain conditions name "
                f"the box's axes: {', '.join(domain.box.axes)}."
            )
        kind = "boundary name or axis" if names else "axis"
        raise ValueError(f"{label(condition)}: {unknown_name(kind, axis, (*names, *axes))}")
    if axis not in axes and isinstance(condition, Initial | Periodic):
        raise ValueError(
            f"{label(condition)} names a part of the boundary, but {type(condition).__name__} "
            f"takes an axis: one of {', '.join(axes)}."
        )
    if axis not in axes and getattr(condition, "side", "both") != "both":
        raise ValueError(
            f"{label(condition)}: only an axis has sides, and {axis!r} is a part of the boundary. "
            "Leave `side` out, and select a piece of it with `where`."
        )
    periodic = any(isinstance(c, Periodic) and c.axis == axis for c in conditions)
    if periodic and not isinstance(condition, Periodic):
        raise ValueError(
            f"Axis {axis!r} has both Periodic and {label(condition)}, but a periodic axis has no "
            "faces: remove one of the two."
        )


def require_fields(condition: AnyCondition, names: tuple[str, ...]) -> None:
    """Refuses a misspelt field, and a constant value of the wrong length."""
    field = getattr(condition, "field", None)
    if field is not None and field not in names:
        raise ValueError(f"{label(condition)}: {unknown_name('field', field, names)}")
    for part in ("value", "velocity"):
        shape = getattr(getattr(condition, part, None), "shape", ())
        count = len(names) if field is None else 1
        require_value_shape(f"The {part} of {label(condition)}", shape, count)


def settled_sets(observations: Any, domain: Domain, fields: tuple[str, ...]) -> Any:
    """None, one set of observations, or a tuple of them."""
    if observations is None or isinstance(observations, list | tuple):
        observations = tuple(observations or ()) or None
    elif not isinstance(observations, Observations):
        observations = (observations,)
    for own in sets_of(observations):
        _require_columns(own, domain, fields)
    count = len(columns_of(observations, fields))
    if count > _MOST_COLUMNS:
        raise ValueError(
            f"The observations have {count} fields and quantities over all their sets, and the "
            f"limit is {_MOST_COLUMNS}: join the sets that have the same noise."
        )
    return observations


def _require_columns(observations: Any, domain: Domain, fields: tuple[str, ...]) -> None:
    """Refuses observations whose names are not the problem's."""
    if not isinstance(observations, Observations):
        raise ValueError(
            "observations must be Observations(points, values), or a list of them, but is "
            f"{observations!r:.80}."
        )
    quantities = observations.quantities or {}
    if both := [name for name in quantities if name in (*fields, *domain.axes)]:
        raise ValueError(f"The quantity {both[0]!r} is named as a field or an axis is: rename it.")
    for kind, given, known in (
        ("axis", observations.points, domain.axes),
        ("field", observations.values, (*fields, *quantities)),
    ):
        for name in given:
            if name not in known:
                hint = " If it is computed from the fields, give its formula in `quantities`."
                raise ValueError(
                    f"The observations: {unknown_name(kind, name, known)}{hint * (kind == 'field')}"
                )
    if missing := [axis for axis in domain.axes if axis not in observations.points]:
        raise ValueError(
            f"The observations' points lack {', '.join(map(repr, missing))}: give an array for "
            "every axis."
        )


def usage(fields: str | tuple[str, ...], axes: Sequence[str]) -> str:
    """How a residual is written, for an error whose cause is not known."""
    layout = "a scalar"
    if not isinstance(fields, str):
        layout = f"an array of the {len(fields)} fields {', '.join(fields)}, indexed from 0"
    return (
        f"u and its derivatives are functions of a point: u(p) and d(u, {axes[0]!r})(p) are each "
        f"{layout}. Coefficients are attributes of c."
    )


def as_components(result: Any) -> Float[Array, " components"]:
    """What a residual returns, as a vector. Raises `ValueError` if it cannot be one."""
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
    return jnp.atleast_1d(jnp.asarray(array, float))
