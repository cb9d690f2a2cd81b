"""The quadrature of `integral` along one axis, which bears weak singularities at its ends."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jaxtyping import Array, Float, Inexact

from glt_jax._src.common import jaxprs

_READ = "field_derivative"  # The primitive by which `tracing` reads u.
_GRADED_SHARE = 0.01  # Of a half, at each end. The nearest node is then 1e-10 from it.
_AT_LIMIT = 1e-7  # Of the interval. A point that is nearer to a limit does not split it.
_ORDERS = (0.1, 0.995)  # Of the poles that are corrected for. Weaker ones need no correction.
_ONE_POWER = 0.03  # Three values whose two orders differ by more do not follow a power.


def integrate(
    integrand: Callable[[Array], Array],
    lower: Array,
    upper: Array,
    own: Array,
    axis: int,
    count: int,
) -> Array:
    """The integral of a function of one coordinate, for a point whose coordinate is `own`."""
    traced = jaxprs.trace(integrand, jax.ShapeDtypeStruct((), lower.dtype))
    moving = jaxprs.descendants(traced.eqns, traced.invars)
    singular = _may_have_pole(traced, traced.invars)
    # The search for loads stops at a barrier, and so takes none of the rule's own guards for one.
    lower, upper, own = map(jax.lax.optimization_barrier, (lower, upper, own))
    halves = _Halves(lower, upper, own, count, singular)
    name = object()

    def is_derivative_along(equation: core.JaxprEqn) -> bool:
        """Whether it reads a derivative of u along the axis, at the node itself."""
        if equation.primitive.name != _READ or axis not in equation.params["index"]:
            return False
        moves = [id(place) in moving for place in equation.invars]
        return equation.invars[axis] is traced.invars[0] and sum(moves) == 1

    def step(equation: core.JaxprEqn, inputs: list[Any]) -> Sequence[Any]:
        results = jaxprs.apply(equation, inputs)
        if not singular or not is_derivative_along(equation):
            return results
        values = halves.summing_to(
            _changes(equation, inputs, axis, halves.edges), jax.lax.all_gather(results[0], name)
        )
        return [values[jax.lax.axis_index(name)]]

    def at(node: Array) -> Array:
        return jnp.asarray(jaxprs.run(traced, [node], step)(traced.outvars[0]))

    return halves.sums(jax.vmap(at, axis_name=name)(halves.nodes)).sum(axis=0)


def _changes(
    read: core.JaxprEqn, place: list[Any], axis: int, edges: Float[Array, " 3"]
) -> Float[Array, "2 fields"]:
    """The exact integrals, from edge to edge, of a derivative of u along the axis."""
    index = list(read.params["index"])
    index.remove(axis)
    lowered = read.params | {"index": tuple(index)}

    def at(edge: Array) -> Array:
        return read.primitive.bind(*place[:axis], edge, *place[axis + 1 :], **lowered)

    return jnp.diff(jax.vmap(at)(edges), axis=0)


def _may_have_pole(jaxpr: jaxprs.Program, varying: Sequence[Any]) -> bool:
    """Whether something that varies is divided by, or raised to a power that may be negative."""
    moving = jaxprs.descendants(jaxpr.eqns, varying)
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        moves = [id(variable) in moving for variable in equation.invars]
        if not any(moves):
            continue
        if name in ("pow", "rsqrt", "log", "log1p", "tan") or (name == "div" and moves[1]):
            return True
        if name == "integer_pow" and equation.params["y"] < 0:
            return True
        if any(_may_have_pole(own, own.invars) for own in jaxprs.called_by(equation)):
            return True
    return False


def gauss(lower: Any, upper: Any, count: int) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    """The nodes and the weights of Gauss and Legendre's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return lower + (upper - lower) * ((nodes + 1) / 2), (upper - lower) * (weights / 2)


def _graded(count: int) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """A symmetric rule on (0, 1). Its nodes go as the fourth power of Gauss's towards the ends."""
    angles, weights = map(np.asarray, gauss(0, np.pi, count))
    cosine = np.sin(angles / 2) ** 2
    rising = cosine**2 / (cosine + _GRADED_SHARE)
    nodes = rising / (rising + rising[::-1])
    rates = 2 / cosine - 1 / (cosine + _GRADED_SHARE)
    return nodes, weights * np.sin(angles) / 2 * nodes * nodes[::-1] * (rates + rates[::-1])


class _Halves:
    """An interval in two halves, which meet where kernels have their kink or their pole.

    Each of the four ends has half a rule, whose nodes are measured from it.

    Attributes:
        edges: The lower limit, the middle and the upper limit.
    """

    def __init__(self, lower: Array, upper: Array, own: Array, count: int, singular: bool) -> None:
        share = (own - lower) / jnp.where(upper == lower, 1, upper - lower)
        inside = jnp.abs(share - 0.5) < 0.5 - _AT_LIMIT
        middle = lower + jax.lax.stop_gradient(jnp.where(inside, share, 0.5)) * (upper - lower)
        middle += jax.lax.stop_gradient(jnp.where(inside, own - middle, 0))  # To the last bit.
        self.edges = jnp.stack([lower, middle, upper])
        self._own = own
        self._singular = singular
        self._lengths = jnp.diff(self.edges)
        self._shares, self._weights = (part[: count // 2] for part in _graded(count))
        ends = jnp.stack([lower, middle, middle, upper])[:, None]
        spans = jnp.stack([middle, lower, upper, middle])[:, None] - ends
        # A node that rounds to its end would be on the pole.
        least = 2 * jnp.finfo(ends.dtype).eps * jnp.abs(ends)
        lacking = jnp.sign(spans) * jnp.maximum(least - jnp.abs(spans) * self._shares, 0)
        nodes = ends + (spans * self._shares + jax.lax.stop_gradient(lacking))
        reached = (nodes - ends) / jnp.where(spans == 0, 1, spans)
        self._reached = jnp.where(spans == 0, self._shares, reached)
        self.nodes = nodes.ravel()

    def sums(self, values: Inexact[Array, "nodes *shape"]) -> Inexact[Array, "2 *shape"]:
        """The integral over each half."""
        columns = values.reshape(*self._reached.shape, -1).astype(jnp.result_type(values, float))
        means = jnp.tensordot(self._weights, columns, (0, 1), precision="highest")
        if self._singular:
            means += _missed(self._reached, self._weights, columns)
        sums = self._lengths[:, None] * means.reshape(2, 2, -1).sum(axis=1)
        return sums.reshape(2, *values.shape[1:])

    def summing_to(
        self, sums: Float[Array, "2 fields"], values: Float[Array, "nodes fields"]
    ) -> Float[Array, "nodes fields"]:
        """A derivative's values, with what their sum over each half misses put back.

        Patches cannot follow a singular start such as t^0.3. Nodes that move over their
        derivatives would make noise, which later slabs amplify. It is put at the end of the half
        that is further from the point, where the kernel is smallest.
        """
        bump = np.exp(-self._shares / _GRADED_SHARE)
        bump /= self._weights @ bump
        distances = jnp.abs(self.edges - self._own)
        upper_end = distances[1:] > distances[:-1]
        at_end = jnp.stack([~upper_end, upper_end], axis=1)
        lengths = jnp.where(self._lengths == 0, 1, self._lengths)
        heights = (sums - self.sums(values)) / lengths[:, None]
        added = (at_end[..., None] * bump)[..., None] * heights[:, None, None]
        return values + added.reshape(values.shape)


@jax.jit
@functools.partial(jax.vmap, in_axes=(0, None, 0))
def _missed(
    shares: Float[Array, " n"], weights: Float[Array, " n"], values: Inexact[Array, "n columns"]
) -> Inexact[Array, " columns"]:
    """What the rule misses of the power of the distance that fits the values next to an end.

    No grading could replace this: of ∫ (1 - s)^-0.9 ds, 2.5% lies within rounding of s = 1.
    """
    first = jnp.argmax(shares > 4 * shares[0]) - 1  # The nearest few may have rounded to one place.
    near = jax.lax.dynamic_slice_in_dim(values, first, 3)
    gaps = jnp.diff(jnp.log(jax.lax.dynamic_slice_in_dim(shares, first, 3)))[:, None]
    usable = (jnp.abs(near) > jnp.finfo(shares.dtype).tiny ** 0.25).all(axis=0) & (gaps > 0).all()
    near = jnp.where(usable, near, 1)
    ratios = near[:-1] / near[1:]
    order, further = jnp.log(jnp.abs(ratios)) / jnp.where(gaps > 0, gaps, 1)
    singular = (ratios.real > 0).all(axis=0) & (jnp.abs(further - order) < _ONE_POWER)
    singular &= (order > _ORDERS[0]) & (order < _ORDERS[1])
    order = jnp.where(singular, order, 0.5)
    distances = jnp.stack([shares, jnp.maximum(1 - shares, 0.5)])[..., None]
    summed = (weights[:, None] * jnp.exp(-order * jnp.log(distances))).sum(axis=(0, 1))
    return jnp.where(singular, values[0] * shares[0] ** order * (1 / (1 - order) - summed), 0)
