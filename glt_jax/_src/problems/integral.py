"""Integrals of any function of a point, along some of its axes."""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.common.point import Point
from glt_jax._src.problems import graded_rule
from glt_jax._src.problems.derivative import Function

_NODES = (48, 32, 14)  # Along each axis, by their number. One axis has two halves of so many.
_FINER = 1.5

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
    rule = Quadrature(finer)
    token = _quadrature.set(rule)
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

    if len(limits) == 1:

        def integrand(node: Array) -> Array:
            return jnp.asarray(f(p._replace(**{axis: node})))

        own = getattr(p, axis)
        return graded_rule.integrate(integrand, *ends[axis], own, p._fields.index(axis), count)
    lines = (graded_rule.gauss(*pair, count) for pair in ends.values())
    nodes, weights = (jnp.meshgrid(*part, indexing="ij") for part in zip(*lines, strict=True))
    places = {axis: along.ravel() for axis, along in zip(limits, nodes, strict=True)}
    values = jax.vmap(lambda place: jnp.asarray(f(p._replace(**place))))(places)
    return jnp.tensordot(jnp.prod(jnp.stack(weights), 0).ravel(), values, 1, precision="highest")
