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
from jax.interpreters import ad, batching
from jaxtyping import Array, Float

from glt_jax._src.common import jaxprs
from glt_jax._src.forms import switches

Index = tuple[int, ...]
Field = Callable[..., Float[Array, " fields"]]
"""All fields, of one scalar per axis. The opaque one also takes the index of a derivative."""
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


def _batch(
    batch: Any, point: Sequence[Array], axes: Sequence[int | None], **params: Any
) -> tuple[Array, int | None]:
    if all(axis is None for axis in axes):
        return _derivative.bind(*point, **params), None
    each = zip(point, axes, strict=True)
    leading = (
        jnp.asarray(x)[None] if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in each
    )
    return _derivative.bind(*jnp.broadcast_arrays(*leading), **params), 0


ad.primitive_jvps[_derivative] = _jvp
batching.fancy_primitive_batchers[_derivative] = _batch


class Traced(NamedTuple):
    """A residual's trace.

    Attributes:
        uses: Which leaves of its last argument it depends on.
        differentiates_switch: Whether something that may jump stands under a derivative.
    """

    program: jaxprs.Program
    dim: int
    fields: int
    uses: Any
    differentiates_switch: bool

    @property
    def size(self) -> int:
        """How many components it has."""
        return self.program.outvars[0].aval.size


class Pointwise(NamedTuple):
    """A residual as plain algebra on the derivatives at its own point."""

    indices: tuple[Index, ...]
    evaluate: Callable[[Mapping[Index, Array], Sequence[Array], Any], Float[Array, " components"]]


class RemoteAlgebra(NamedTuple):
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
    moved_by: Any
    evaluate: Callable[[Mapping[Index, Array], Array, Sequence[Array], Any], Array]


def trace(residual: PointResidual, dim: int, fields: int, extra: Any) -> Traced:
    """With an opaque `u`. `extra` is an example of the residual's last argument."""

    def with_opaque_field(point: Sequence[Array], extra: Any) -> Array:
        def field(q: Sequence[Array], index: Index = ()) -> Array:
            return _derivative.bind(*q, index=index, fields=fields)

        return residual(field, point, extra)

    scalar = jax.ShapeDtypeStruct((), jnp.result_type(float))
    whole = jax.make_jaxpr(with_opaque_field)([scalar] * dim, extra)
    program = jaxprs.program_of(whole, pruned=True)
    used = jaxprs.used_inputs(program)[dim:]
    return Traced(
        program,
        dim,
        fields,
        jax.tree.unflatten(jax.tree.structure(extra), used),
        switches.has_switch_under_derivative(jaxprs.program_of(whole)),
    )


def as_pointwise(traced: Traced) -> Pointwise | None:
    """Separates the derivatives from the algebra, or None if `u` is used at other points."""
    program = traced.program
    asked = [equation for equation in program.eqns if equation.primitive is _derivative]
    own_point = list(program.invars[: traced.dim])
    if _asks_inside(program) or any(list(equation.invars) != own_point for equation in asked):
        return None

    def evaluate(jet: Mapping[Index, Array], point: Sequence[Array], extra: Any) -> Array:
        def step(equation: core.JaxprEqn, arguments: list[Any]) -> Sequence[Any]:
            if equation.primitive is _derivative:
                return [jet[equation.params["index"]]]
            return jaxprs.apply(equation, arguments)

        read = jaxprs.run(program, [*point, *jax.tree.leaves(extra)], step)
        return read(program.outvars[0])

    return Pointwise(tuple(sorted({equation.params["index"] for equation in asked})), evaluate)


def as_remote(traced: Traced) -> RemoteAlgebra | None:
    """The same with other places, unless they depend on `u`, or it is called in `jit` or a loop."""
    program, dim, fields = traced[:3]
    equations = program.eqns
    inputs = program.invars
    asked = [equation for equation in equations if equation.primitive is _derivative]
    far = [equation for equation in asked if list(equation.invars) != list(inputs[:dim])]
    sources = jaxprs.ancestors(equations, (x for equation in far for x in equation.invars))
    if not far or _asks_inside(program) or any(id(e.outvars[0]) in sources for e in asked):
        return None
    shapes = [equation.invars[0].aval.shape for equation in far]  # type: ignore[attr-defined]
    sizes = list(map(math.prod, shapes))
    numbers = {id(e): k for k, e in enumerate(far)}

    def run(jet: Mapping[Index, Array], read: Array, point: Sequence[Array], extra: Any) -> Any:
        def step(equation: core.JaxprEqn, arguments: list[Any]) -> Sequence[Any]:
            k = numbers.get(id(equation))
            if k is not None:
                return [read[sum(sizes[:k]) :][: sizes[k]].reshape(*shapes[k], fields)]
            if equation.primitive is _derivative:
                return [jet[equation.params["index"]]]
            return jaxprs.apply(equation, arguments)

        return jaxprs.run(program, [*point, *jax.tree.leaves(extra)], step)

    def places(point: Sequence[Array], extra: Any) -> Float[Array, "reads dim"]:
        value = run(
            dict.fromkeys(own, jnp.ones(fields)), jnp.ones((sum(sizes), fields)), point, extra
        )
        return jnp.vstack([jnp.stack([jnp.ravel(value(x)) for x in e.invars], 1) for e in far])

    own = tuple(sorted({e.params["index"] for e in asked if id(e) not in numbers}))
    of_point = jaxprs.descendants(equations, inputs)
    each = [equation for equation, size in zip(far, sizes, strict=True) for _ in range(size)]
    return RemoteAlgebra(
        own,
        tuple(equation.params["index"] for equation in each),
        tuple(not of_point.isdisjoint(map(id, equation.invars)) for equation in each),
        tuple(jaxprs.used_inputs(program)[:dim]),
        places,
        jax.tree.unflatten(
            jax.tree.structure(traced.uses), [id(leaf) in sources for leaf in inputs[dim:]]
        ),
        lambda *arguments: run(*arguments)(program.outvars[0]),
    )


def _asks_inside(program: jaxprs.Program) -> bool:
    """Whether `u` is called within a `jit`, a loop or a branch."""
    called = (inner for equation in program.eqns for inner in jaxprs.called_by(equation))
    return any(
        _asks_inside(inner) or any(equation.primitive is _derivative for equation in inner.eqns)
        for inner in called
    )
