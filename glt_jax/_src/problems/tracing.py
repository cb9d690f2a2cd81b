"""Find out which derivatives a residual asks for, so that one pass can compute them all.

The residual is traced once with an opaque `u`: a primitive whose derivative is the same primitive
with one more axis in its index. However the user takes a derivative (`d`, `jax.grad`, `jax.jvp`,
nested or not), what is left in the trace is a list of indices and the algebra that joins them.
"""

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend import core
from jax.interpreters import ad, batching, partial_eval
from jaxtyping import Array, Float

Index = tuple[int, ...]
Field = Callable[[Sequence[Array]], Float[Array, " fields"]]
"""All fields as a function of one scalar per axis."""
PointResidual = Callable[[Field, Sequence[Array], Any], Float[Array, " components"]]
"""A residual of the fields, a point, and a pytree of whatever else it needs."""

_derivative = core.Primitive("field_derivative")


class _NotPointwiseError(Exception):
    """The residual maps `u` over many points, as an integral term does."""


@_derivative.def_abstract_eval
def _abstract_eval(*point: Any, index: Index, fields: int) -> Any:
    return jax.core.ShapedArray((fields,), jnp.result_type(float))


def _jvp(point: Sequence[Array], tangents: Sequence[Any], *, index: Index, fields: int) -> Any:
    terms = (
        tangent * _derivative.bind(*point, index=tuple(sorted((*index, axis))), fields=fields)
        for axis, tangent in enumerate(tangents)
        if not isinstance(tangent, ad.Zero)
    )
    value = _derivative.bind(*point, index=index, fields=fields)
    return value, functools.reduce(operator.add, terms)


def _refuse_batch(*args: Any, **params: Any) -> Any:
    raise _NotPointwiseError


ad.primitive_jvps[_derivative] = _jvp
batching.primitive_batchers[_derivative] = _refuse_batch


class Pointwise(NamedTuple):
    """A residual as plain algebra on the derivatives at its own point."""

    indices: tuple[Index, ...]
    evaluate: Callable[[Mapping[Index, Array], Sequence[Array], Any], Float[Array, " components"]]


def as_pointwise(residual: PointResidual, dim: int, fields: int, extra: Any) -> Pointwise | None:
    """Separate the derivatives from the algebra, or None if `u` is used at other points.

    `extra` is an example of the residual's last argument.
    """

    def with_opaque_field(point: Sequence[Array], extra: Any) -> Array:
        return residual(lambda q: _derivative.bind(*q, index=(), fields=fields), point, extra)

    scalar = jax.ShapeDtypeStruct((), jnp.result_type(float))
    try:
        traced = jax.make_jaxpr(with_opaque_field)([scalar] * dim, extra)
    except _NotPointwiseError:
        return None
    jaxpr, _ = partial_eval.dce_jaxpr(traced.jaxpr, [True], instantiate=True)
    asked = [equation for equation in jaxpr.eqns if equation.primitive is _derivative]
    algebra = jaxpr.replace(
        invars=[*(equation.outvars[0] for equation in asked), *jaxpr.invars],
        eqns=[equation for equation in jaxpr.eqns if equation.primitive is not _derivative],
        debug_info=jaxpr.debug_info._replace(arg_names=None),
    )
    own_point = list(jaxpr.invars[:dim])
    if _asks_inside(algebra) or any(list(equation.invars) != own_point for equation in asked):
        return None
    indices = [equation.params["index"] for equation in asked]
    run = core.jaxpr_as_fun(core.ClosedJaxpr(algebra, traced.consts))

    def evaluate(derivatives: Mapping[Index, Array], point: Sequence[Array], extra: Any) -> Array:
        return run(*(derivatives[index] for index in indices), *point, *jax.tree.leaves(extra))[0]

    return Pointwise(tuple(sorted(set(indices))), evaluate)


def _asks_inside(jaxpr: core.Jaxpr) -> bool:
    """Whether `u` is called within a `jit`, a loop or a branch."""
    return any(
        equation.primitive is _derivative
        or any(map(_asks_inside, core.jaxprs_in_params(equation.params)))
        for equation in jaxpr.eqns
    )
