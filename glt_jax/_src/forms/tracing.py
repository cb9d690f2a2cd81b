"""Find out which derivatives a residual asks for, so that one pass can compute them all.

The residual is traced once with an opaque `u`: a primitive whose derivative is the same primitive
with one more axis in its index. However the user takes a derivative (`d`, `jax.grad`, `jax.jvp`,
nested or not), what is left in the trace is a list of indices and the algebra that joins them.
"""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend import core
from jax.interpreters import ad, batching, partial_eval
from jaxtyping import Array, Float

from glt_jax._src.problems import jaxprs

Index = tuple[int, ...]
Field = Callable[[Sequence[Array]], Float[Array, " fields"]]
"""All fields as a function of one scalar per axis."""
PointResidual = Callable[[Field, Sequence[Array], Any], Float[Array, " components"]]
"""A residual of the fields, a point, and a pytree of whatever else it needs."""

_derivative = core.Primitive("field_derivative")


@_derivative.def_abstract_eval
def _abstract_eval(*point: Any, index: Index, fields: int) -> Any:
    return jax.core.ShapedArray((*point[0].shape, fields), jnp.result_type(float))


def _jvp(point: Sequence[Array], tangents: Sequence[Any], *, index: Index, fields: int) -> Any:
    terms = (
        jnp.expand_dims(tangent, -1)
        * _derivative.bind(*point, index=tuple(sorted((*index, axis))), fields=fields)
        for axis, tangent in enumerate(tangents)
        if not isinstance(tangent, ad.Zero)
    )
    value = _derivative.bind(*point, index=index, fields=fields)
    return value, functools.reduce(operator.add, terms)


def _batch(point: Sequence[Array], axes: Sequence[int | None], **params: Any) -> tuple[Array, int]:
    each = zip(point, axes, strict=True)
    leading = (
        jnp.asarray(x)[None] if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in each
    )
    return _derivative.bind(*jnp.broadcast_arrays(*leading), **params), 0


ad.primitive_jvps[_derivative] = _jvp
batching.primitive_batchers[_derivative] = _batch


class Pointwise(NamedTuple):
    """A residual as plain algebra on the derivatives at its own point."""

    indices: tuple[Index, ...]
    evaluate: Callable[[Mapping[Index, Array], Sequence[Array], Any], Float[Array, " components"]]


class Remote(NamedTuple):
    """A residual as algebra on those, and on what it reads at other places.

    Attributes:
        reads: The derivative that is read at each of those places.
        moving: Which of those places depend on the point.
        varies: Along which axes the residual depends on its own point.
        places: Of the point and the last argument.
        moved_by: Which leaves of that argument the places depend on.
        evaluate: As for `Pointwise`, with what is read as its second argument.
    """

    indices: tuple[Index, ...]
    reads: tuple[Index, ...]
    moving: tuple[bool, ...]
    varies: tuple[bool, ...]
    places: Callable[[Sequence[Array], Any], Float[Array, "reads dim"]]
    moved_by: tuple[bool, ...]
    evaluate: Callable[[Mapping[Index, Array], Array, Sequence[Array], Any], Array]


def as_pointwise(residual: PointResidual, dim: int, fields: int, extra: Any) -> Pointwise | None:
    """Separate the derivatives from the algebra, or None if `u` is used at other points.

    `extra` is an example of the residual's last argument.
    """
    traced = _trace(residual, dim, fields, extra)
    jaxpr = traced.jaxpr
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


def as_remote(residual: PointResidual, dim: int, fields: int, extra: Any) -> Remote | None:
    """The same with other places, unless they depend on `u`, or it is called in `jit` or a loop."""
    traced = _trace(residual, dim, fields, extra)
    equations, inputs = traced.jaxpr.eqns, traced.jaxpr.invars
    asked = [equation for equation in equations if equation.primitive is _derivative]
    far = [equation for equation in asked if list(equation.invars) != list(inputs[:dim])]
    sources = jaxprs.ancestors(equations, (x for equation in far for x in equation.invars))
    others = traced.jaxpr.replace(eqns=[e for e in equations if e.primitive is not _derivative])
    if not far or _asks_inside(others) or any(id(e.outvars[0]) in sources for e in asked):
        return None
    shapes = [equation.invars[0].aval.shape for equation in far]  # type: ignore[attr-defined]
    sizes, numbers = list(map(math.prod, shapes)), {id(e): k for k, e in enumerate(far)}

    def run(jet: Mapping[Index, Array], read: Array, point: Sequence[Array], extra: Any) -> Any:
        def step(equation: core.JaxprEqn, arguments: list[Any]) -> Sequence[Any]:
            if (k := numbers.get(id(equation))) is not None:
                return [read[sum(sizes[:k]) :][: sizes[k]].reshape(*shapes[k], fields)]
            if equation.primitive is _derivative:
                return [jet[equation.params["index"]]]
            return jaxprs.apply(equation, arguments)

        return jaxprs.run(traced, [*point, *jax.tree.leaves(extra)], step)

    def places(point: Sequence[Array], extra: Any) -> Float[Array, "reads dim"]:
        value = run(
            dict.fromkeys(own, jnp.ones(fields)), jnp.ones((sum(sizes), fields)), point, extra
        )
        return jnp.vstack([jnp.stack([jnp.ravel(value(x)) for x in e.invars], 1) for e in far])

    own = tuple(sorted({e.params["index"] for e in asked if id(e) not in numbers}))
    of_point = jaxprs.descendants(equations, inputs)
    each = [equation for equation, size in zip(far, sizes, strict=True) for _ in range(size)]
    return Remote(
        own,
        tuple(equation.params["index"] for equation in each),
        tuple(not of_point.isdisjoint(map(id, equation.invars)) for equation in each),
        tuple(jaxprs.used_inputs(traced.jaxpr)[:dim]),
        places,
        tuple(id(leaf) in sources for leaf in inputs[dim:]),
        lambda *arguments: run(*arguments)(traced.jaxpr.outvars[0]),
    )


def _trace(residual: PointResidual, dim: int, fields: int, extra: Any) -> core.ClosedJaxpr:
    def with_opaque_field(point: Sequence[Array], extra: Any) -> Array:
        return residual(lambda q: _derivative.bind(*q, index=(), fields=fields), point, extra)

    scalar = jax.ShapeDtypeStruct((), jnp.result_type(float))
    traced = jax.make_jaxpr(with_opaque_field)([scalar] * dim, extra)
    live = partial_eval.dce_jaxpr(traced.jaxpr, [True], instantiate=True)[0]
    return core.ClosedJaxpr(live, traced.consts)


def _asks_inside(jaxpr: core.Jaxpr) -> bool:
    """Whether `u` is called within a `jit`, a loop or a branch."""
    return any(
        equation.primitive is _derivative
        or any(map(_asks_inside, core.jaxprs_in_params(equation.params)))
        for equation in jaxpr.eqns
    )
