"""Integrals of any function of a point, along some of its axes."""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.common.point import Point
from glt_jax._src.problems.derivative import Function

_NODES = (48, 32, 14)  # Along each axis, by their number. One axis has two halves of so many.
_FINER = 1.5
_GRADED_SHARE = 0.01  # Of a half, at each end. The nearest node is then 4e-11 from it.
_ORDERS = (0.1, 0.995)  # Of the poles that are corrected for. Weaker ones need no correction.

Limit = float | Callable[[Point], Any]


@dataclasses.dataclass
class Quadrature:
    """The rule that `integral` follows, and whether it was called."""

    finer: bool = False
    used: bool = False


def integral(f: Function, **limits: tuple[Limit, Limit]) -> Function:
    """The integral of `f` along the named axes, again a function of a point.

    `integral(f, x=(a, b))(p)` is ∫ f(q) dq.x from a to b, where q has the other coordinates of
    `p`. A kernel reads `p` from the residual around it. With `At`, it makes a constraint.

    Args:
        f: A JAX function of a point. The result has the shape of `f(p)`.
        limits: For up to three axes, the lower and the upper limit: numbers, or functions of the
            point at which the integral is taken.

    Example:
        >>> p = glt.Box(t=(0, 4)).point([2.0])
        >>> memory = glt.integral(lambda q: (p.t - q.t) * q.t, t=(0, lambda p: p.t))
        >>> print(f"{memory(p):.4f}")
        1.3333
    """
    if not callable(f):
        raise ValueError(
            "integral takes a function of a point, not its value: write integral(u, x=(0, 1))(p), "
            "and integral(lambda q: u(q) ** 2, x=(0, 1))(p) for an expression."
        )
    if not 1 <= len(limits) <= len(_NODES):
        raise ValueError(
            f"integral takes limits for 1 to {len(_NODES)} axes, as in integral(u, x=(0, 1)), but "
            f"got {len(limits)}."
        )
    settled = {axis: _settled(axis, pair) for axis, pair in limits.items()}
    return functools.partial(_integrate, f, settled)


@contextlib.contextmanager
def quadrature(finer: bool = False) -> Iterator[Quadrature]:
    """Integrals that are traced within the block are noted, and may take more nodes."""
    token = _quadrature.set(rule := Quadrature(finer))
    try:
        yield rule
    finally:
        _quadrature.reset(token)


_quadrature: contextvars.ContextVar[Quadrature | None] = contextvars.ContextVar("of", default=None)


def _settled(axis: str, pair: Any) -> list[Limit]:
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise ValueError(
            f"The limits of the integral along {axis!r} must be (lower, upper), but are "
            f"{pair!r:.60}."
        )
    what = f"A limit of the integral along {axis!r}"
    return [
        end if callable(end) or isinstance(end, jax.Array) else finite_number(what, end)
        for end in pair
    ]


def _integrate(f: Function, limits: Mapping[str, list[Limit]], p: Point) -> Any:
    if not hasattr(p, "_fields"):
        raise ValueError(
            f"An integral takes a whole point, but got {type(p).__name__}: write "
            "integral(u, x=(0, 1))(p)."
        )
    rule = _quadrature.get() or Quadrature()
    rule.used, count = True, round(_NODES[len(limits) - 1] * (_FINER if rule.finer else 1))
    ends = {}
    for axis, pair in limits.items():
        if axis not in p._fields:
            raise unknown_name("axis", axis, p._fields)
        lower, upper = (jnp.asarray(end(p) if callable(end) else end, float) for end in pair)
        if lower.ndim or upper.ndim:
            raise ValueError(f"A limit of the integral along {axis!r} must be a single number.")
        ends[axis] = lower, upper

    def at(nodes: Sequence[Array]) -> Array:
        places = {axis: along.ravel() for axis, along in zip(limits, nodes, strict=True)}
        return jax.vmap(lambda place: jnp.asarray(f(p._replace(**place))))(places)

    if len(limits) == 1:
        return _along_line(at, *ends[axis], getattr(p, axis), count)
    lines = (_gauss(*pair, count) for pair in ends.values())
    nodes, weights = (jnp.meshgrid(*part, indexing="ij") for part in zip(*lines, strict=True))
    return jnp.tensordot(jnp.prod(jnp.stack(weights), 0).ravel(), at(nodes), 1, precision="highest")


def _gauss(lower: Any, upper: Any, count: int) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return lower + (upper - lower) * ((nodes + 1) / 2), (upper - lower) * (weights / 2)


def _graded(count: int) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """A symmetric rule on (0, 1). Its nodes go as the fourth power of Gauss's towards the ends."""
    angles, weights = map(np.asarray, _gauss(0, np.pi, count))
    cosine = np.sin(angles / 2) ** 2
    rising = cosine**2 / (cosine + _GRADED_SHARE)
    nodes = rising / (rising + rising[::-1])
    rates = 2 / cosine - 1 / (cosine + _GRADED_SHARE)
    return nodes, weights * np.sin(angles) / 2 * nodes * nodes[::-1] * (rates + rates[::-1])


def _along_line(
    at: Callable[[Sequence[Array]], Array], lower: Array, upper: Array, own: Array, count: int
) -> Array:
    """In two halves, which meet where kernels have their kink or their pole.

    Each of the four ends has half a rule, whose nodes are measured from it.
    """
    share = (own - lower) / jnp.where(upper == lower, 1, upper - lower)
    inside = jnp.abs(share - 0.5) < 0.5 - 1e-7
    middle = lower + jax.lax.stop_gradient(jnp.where(inside, share, 0.5)) * (upper - lower)
    middle += jax.lax.stop_gradient(jnp.where(inside, own - middle, 0))  # To the last bit.
    ends = jnp.stack([lower, middle, middle, upper])[:, None]
    spans = jnp.stack([middle, lower, upper, middle])[:, None] - ends
    shares, weights = (part[: count // 2] for part in _graded(count))
    # A node that rounds to its end would be on the pole.
    least = 2 * jnp.finfo(ends.dtype).eps * jnp.abs(ends)
    lacking = jnp.sign(spans) * jnp.maximum(least - jnp.abs(spans) * shares, 0)
    nodes = ends + (spans * shares + jax.lax.stop_gradient(lacking))
    values = at([nodes])
    columns = values.reshape(*nodes.shape, -1)
    reached = jnp.where(spans == 0, shares, (nodes - ends) / jnp.where(spans == 0, 1, spans))
    means = jnp.tensordot(weights, columns, (0, 1), precision="highest")
    means += _missed(reached, weights, columns)
    return (spans * np.c_[[1, -1, 1, -1]] * means).sum(axis=0).reshape(values.shape[1:])


@jax.jit
@functools.partial(jax.vmap, in_axes=(0, None, 0))
def _missed(
    shares: Float[Array, " n"], weights: Float[Array, " n"], values: Inexact[Array, "n columns"]
) -> Inexact[Array, " columns"]:
    """What the rule misses of the power of the distance that fits the values next to an end.

    No grading could replace this: of ∫ (1 - s)^-0.9 ds, 2.5% lies within rounding of s = 1.
    """
    second = jnp.argmax(shares > 4 * shares[0])
    sizes = jnp.abs(jnp.stack([values[0], values[second]]))
    usable = (sizes > jnp.finfo(shares.dtype).tiny ** 0.25).all(axis=0) & (second > 0)
    ratio = jnp.where(usable, values[0], 1) / jnp.where(usable, values[second], 1)
    gap = jnp.where(second > 0, jnp.log(shares[second] / shares[0]), 1)
    order = jnp.log(jnp.abs(ratio)) / gap
    singular = (ratio.real > 0) & (order > _ORDERS[0]) & (order < _ORDERS[1])
    order = jnp.where(singular, order, 0.5)
    distances = jnp.stack([shares, jnp.maximum(1 - shares, 0.5)])[..., None]
    summed = (weights[:, None] * jnp.exp(-order * jnp.log(distances))).sum(axis=(0, 1))
    return jnp.where(singular, values[0] * shares[0] ** order * (1 / (1 - order) - summed), 0)
