"""The operations that can make a function jump, each with a level that changes sign where it does.

`abs`, `maximum` and the like need no entry: they are continuous, and JAX writes their derivatives
with comparisons. Nor do `where`, `cond` and indexing, which only pass on a switch before them.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core
from jaxtyping import Array

from glt_jax._src.common import jaxprs

_COMPARISONS = "lt", "le", "gt", "ge", "eq", "ne", "lt_to", "le_to"
_INDICES = "argmax", "argmin", "sort", "SearchSorted"
_LEVELS: dict[str, Callable[..., Array]] = {
    **dict.fromkeys(_COMPARISONS, lambda a, b, result: a - b),
    # Dividing by `abs` is one more way to write `sign`.
    **dict.fromkeys(("sign", "abs", "atan2"), lambda a, *rest: a),
    **dict.fromkeys(("floor", "ceil", "convert_element_type"), lambda a, _: jnp.sin(jnp.pi * a)),
    **dict.fromkeys(_INDICES, lambda *values: jnp.cos(jnp.pi * values[-1])),
    "round": lambda a, result: jnp.cos(jnp.pi * a),
    "rem": lambda a, b, result: jnp.sin(jnp.pi * a / b),
}


def is_switch(equation: core.JaxprEqn) -> bool:
    """Whether the result can jump as a real input varies."""
    name = name_of(equation)
    if name not in _LEVELS or not any(map(is_real, equation.invars)):
        return False
    if name in ("convert_element_type", "sort"):
        return not jnp.issubdtype(equation.outvars[-1].aval.dtype, jnp.inexact)  # type: ignore[attr-defined]
    return equation.invars[1:] != equation.invars[:1]  # Comparing x with x is a test for NaN.


def is_real(variable: Any) -> bool:
    """Whether a variable of a trace is computed, and of a floating type."""
    dtype = getattr(variable.aval, "dtype", bool)
    return not isinstance(variable, core.Literal) and jax.dtypes.issubdtype(dtype, jnp.floating)


def level(equation: core.JaxprEqn, read: Callable[[Any], Any]) -> Array:
    """The switch's levels in a row, given a reader of the trace's variables."""
    values = map(read, [*equation.invars, *equation.outvars])
    return jnp.ravel(_LEVELS[name_of(equation)](*values)).astype(float)


def has_switch_under_derivative(jaxpr: jaxprs.Program, depth: int = 0) -> bool:
    """A glance at an existing trace, which spares smooth problems the search for a jump."""
    for equation in jaxpr.eqns:
        inner = depth + jaxprs.derivative_depth(equation)
        if (inner > 0 and is_switch(equation)) or any(
            has_switch_under_derivative(called, inner) for called in jaxprs.called_by(equation)
        ):
            return True
    return False


def name_of(equation: core.JaxprEqn) -> str:
    """Newer releases of JAX wrap some operations, such as `searchsorted`, in one primitive."""
    wrapped = equation.params.get("_prim")
    return equation.primitive.name if wrapped is None else type(wrapped).__name__
