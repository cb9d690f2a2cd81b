"""Partial derivatives of any function of a point."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Inexact

from glt_jax._src.common.names import unknown_name
from glt_jax._src.common.point import Point

Function = Callable[[Point], Any]
Rule = Callable[[Function, tuple[str, ...], Point], Any]
"""What `d(f, *axes)(p)` returns."""


class KnownDerivatives:
    """A function of a point whose derivatives are at hand, which spares JAX tracing them.

    `derivative(axes, *arguments)` is the one along these axes, and with none the value.
    """

    def __init__(self, derivative: Callable[..., Any]) -> None:
        self.derivative = derivative

    def __call__(self, /, *arguments: Any, **named: Any) -> Any:
        return self.derivative((), *arguments, **named)


def d(f: Function, *axes: str) -> Function:
    """The partial derivative of `f` along `axes`, again a function of a point.

    `d(u, "x", "x")(p)` is ∂²u/∂x² at `p`. Derivatives may be of any order, mixed and nested:
    `d(lambda q: k(q) * d(u, "x")(q), "x")(p)`. The result has the shape of `f(p)`.

    Args:
        f: A JAX function of a point. It must not jump along the axes: see `Piecewise`.
        axes: One name for each differentiation.

    Example:
        >>> p = glt.Box(x=(0, 4), t=(0, 4)).point([3.0, 2.0])
        >>> float(d(lambda q: q.x**2 * q.t, "x", "t")(p))
        6.0
    """
    require_function("d", f, axes)

    def derivative(p: Point) -> Any:
        require_point("d", p, axes)
        return _rule.get()(f, axes, p)

    return derivative if axes else f


def require_function(name: str, f: Any, axes: tuple[Any, ...]) -> None:
    """Refuses what the derivative of this name cannot take."""
    if not callable(f):
        raise ValueError(
            f"{name} takes a function of a point, not its value: write {name}(u, 'x')(p) rather "
            f"than {name}(u(p), 'x'), and {name}(lambda q: u(q) ** 2, 'x')(p) for an expression."
        )
    for axis in axes:
        if not isinstance(axis, str):
            raise ValueError(
                f"{name} takes the names of axes, but got {axis!r:.60}: the point comes after "
                "them, as in d(u, 'x', 'x')(p) or grad(u)(p)."
            )


def require_point(name: str, p: Any, axes: tuple[str, ...]) -> None:
    """Refuses anything but a point that has these axes."""
    if not hasattr(p, "_fields"):
        raise ValueError(
            f"A derivative takes a whole point, but got {type(p).__name__}: write "
            f"{name}(u, 'x')(p), or {name}(u, 'x')(p._replace(x=0.0)) for another place."
        )
    for axis in axes:
        if axis not in p._fields:
            raise unknown_name("axis", axis, p._fields)


def differentiate(f: Function, axes: tuple[str, ...], p: Point) -> Any:
    """The ordinary rule: forward-mode differentiation along each axis in turn."""
    if isinstance(f, KnownDerivatives):
        return f.derivative(axes, p)
    if not axes:
        return jax.tree.map(_inexact, f(p))
    return value_and_slope(functools.partial(differentiate, f, axes[:-1]), axes[-1], p)[1]


def value_and_slope(f: Function, axis: str, p: Point) -> tuple[Any, Any]:
    """`f(p)`, and its derivative along one axis."""

    # Closing over the other coordinates keeps their tangents symbolic zeros.
    def on_line(coordinate: Inexact[Array, ""]) -> Any:
        return jax.tree.map(_inexact, f(p._replace(**{axis: coordinate})))

    coordinate = _inexact(getattr(p, axis))
    return jax.jvp(on_line, (coordinate,), (jnp.ones_like(coordinate),))


_rule: contextvars.ContextVar[Rule] = contextvars.ContextVar("rule", default=differentiate)


@contextlib.contextmanager
def intercepted(rule: Rule) -> Iterator[None]:
    """Within the block `d` follows this rule, which can thus see what is differentiated."""
    token = _rule.set(rule)
    try:
        yield
    finally:
        _rule.reset(token)


def _inexact(value: Any) -> Inexact[Array, "..."]:
    """Integers have no tangents, so they become floats."""
    array = jnp.asarray(value)
    return array if jnp.issubdtype(array.dtype, jnp.inexact) else array.astype(float)
