"""The gradient, the divergence and the Laplacian of any function of a point."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from glt_jax._src.common.point import Point
from glt_jax._src.problems.derivative import Function, d, require_function, require_point


def grad(f: Function, *axes: str) -> Function:
    """The gradient of `f`, again a function of a point: (∇f)[..., i] = ∂f / ∂xᵢ.

    Args:
        f: A JAX function of a point. The result has its shape, and one more axis at the end.
        axes: The xᵢ. By default all but `t`, in the domain's order.

    Example:
        >>> p = glt.Box(x=(0, 4), y=(0, 4), t=(0, 1)).point([3.0, 2.0, 0.5])
        >>> glt.grad(lambda q: q.x**2 * q.y)(p).tolist()
        [12.0, 9.0]
    """

    def gradient(names: tuple[str, ...], p: Point) -> Array:
        return jnp.stack([jnp.asarray(d(f, axis)(p)) for axis in names], axis=-1)

    return _along("grad", f, axes, gradient)


def div(f: Function, *axes: str) -> Function:
    """The divergence of `f`, again a function of a point: Σᵢ ∂f[..., i] / ∂xᵢ.

    It is a divergence form, so the flux `f` may hold a `Piecewise` coefficient.

    Args:
        f: A JAX function of a point, whose last axis has an entry for each xᵢ.
        axes: The xᵢ. By default all but `t`, in the domain's order.

    Example:
        >>> def conduction(u, p, c):
        ...     return glt.div(lambda q: c.k * glt.grad(u)(q))(p)
        >>> p = glt.Box(x=(0, 4), y=(0, 4)).point([3.0, 2.0])
        >>> float(glt.div(lambda q: [q.x**2, q.x * q.y])(p))
        9.0
    """

    def entry(names: tuple[str, ...], number: int, q: Point) -> Array:
        flux = jnp.asarray(f(q))
        if flux.shape[-1:] != (len(names),):
            raise ValueError(
                f"div along {', '.join(names)} takes a function whose last axis has {len(names)} "
                f"entries, but it returns shape {flux.shape}. Return one entry for each axis, as "
                "grad does, or name the axes: div(f, 'x', 'y')."
            )
        return flux[..., number]

    def divergence(names: tuple[str, ...], p: Point) -> Array:
        entries = (functools.partial(entry, names, number) for number in range(len(names)))
        return _sum(d(own, axis)(p) for own, axis in zip(entries, names, strict=True))

    return _along("div", f, axes, divergence)


def laplacian(f: Function, *axes: str) -> Function:
    """The Laplacian of `f`, again a function of a point: Σᵢ ∂²f / ∂xᵢ².

    Args:
        f: A JAX function of a point. The result has its shape.
        axes: The xᵢ. By default all but `t`.

    Example:
        >>> p = glt.Box(x=(0, 4), y=(0, 4), t=(0, 1)).point([3.0, 2.0, 0.5])
        >>> float(glt.laplacian(lambda q: q.x**2 + q.y**3 + q.t**2)(p))
        14.0
    """

    def second_derivatives(names: tuple[str, ...], p: Point) -> Array:
        return _sum(jnp.asarray(d(f, axis, axis)(p)) for axis in names)

    return _along("laplacian", f, axes, second_derivatives)


def _along(
    name: str, f: Any, axes: tuple[str, ...], formula: Callable[[tuple[str, ...], Point], Array]
) -> Function:
    """The formula as a function of a point alone, which supplies the axes if none are given."""
    require_function(name, f, axes)
    if len(set(axes)) < len(axes):
        raise ValueError(
            f"{name} takes each axis once, as in {name}(u, 'x', 'y'), but got {', '.join(axes)}."
        )

    def at(p: Point) -> Array:
        require_point(name, p, axes)
        names = axes or tuple(axis for axis in p._fields if axis != "t")
        if not names:
            raise ValueError(f"{name} leaves out t, and there is no other axis: write d(u, 't').")
        return formula(names, p)

    return at


def _sum(terms: Iterable[Array]) -> Array:
    return functools.reduce(operator.add, terms)
