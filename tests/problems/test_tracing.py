"""Tracing finds the derivatives that a residual asks for, or else steps aside."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from glt_jax import Box, Problem, d
from glt_jax._src.common import compiling
from glt_jax._src.forms import jets, terms, tracing

quick = functools.partial(jax.jit, compiler_options=compiling.quick())
BOX = Box(x=(0, 1), t=(0, 1))
X = np.array([0.3, 0.8])
NODES = np.array([0.1, 0.5, 0.9])


def smooth(p):
    return jnp.sin(2 * p.x + 0.5) * jnp.exp(-p.t * p.x)


def trace(residual):
    def of_field(field, point, factor):
        return factor * jnp.atleast_1d(residual(lambda p: field(list(p))[0], BOX.point(point)))

    return tracing.as_pointwise(tracing.trace(of_field, 2, 1, np.float64(1)))


def derivatives(x, indices):
    return jets.of_function(lambda y: smooth(BOX.point(y))[None], x, indices)


def hessian_trace(u, p):
    hessian = jax.hessian(u)(p)
    return hessian.x.x + hessian.t.t


POINTWISE = {
    "value": (lambda u, p: u(p), [()]),
    "no field": (lambda u, p: p.x * p.t, []),
    "d": (lambda u, p: d(u, "t")(p) + u(p) * d(u, "x", "x")(p), [(), (0, 0), (1,)]),
    "mixed": (lambda u, p: d(u, "t", "x", "x")(p) + d(u, "x", "t", "x")(p), [(0, 0, 1)]),
    "fourth": (lambda u, p: d(u, *"xxxx")(p), [(0, 0, 0, 0)]),
    "grad": (lambda u, p: jax.grad(u)(p).x, [(0,)]),
    "grad of grad": (lambda u, p: jax.grad(lambda q: jax.grad(u)(q).x)(p).t, [(0, 1)]),
    "jvp": (lambda u, p: jax.jvp(u, (p,), (p,))[1], [(0,), (1,)]),
    "hessian": (hessian_trace, [(0, 0), (0, 1), (1, 1)]),
    "nested": (lambda u, p: d(lambda q: q.x * d(u, "x")(q), "x")(p), [(0,), (0, 0)]),
    "flux": (lambda u, p: d(lambda q: u(q) ** 2, "x")(p), [(), (0,)]),
    "unused": (lambda u, p: (d(u, "x", "x")(p), d(u, "t")(p))[1], [(1,)]),
    "constants": (lambda u, p: NODES * u(p) + jnp.interp(p.x, NODES, NODES**2), [()]),
    "branch on a value": (lambda u, p: jax.lax.cond(p.x > 0, jnp.sin, jnp.cos, u(p)), [()]),
}

ELSEWHERE = {
    "fixed place": lambda u, p: u(p) - d(u, "x")(p._replace(x=0.0)),
    "whole number": lambda u, p: u(p._replace(x=1)),
    "delay": lambda u, p: d(u, "t")(p) + u(p._replace(t=p.t - 0.1)),
    "swapped": lambda u, p: u(p._replace(x=p.t, t=p.x)),
    "jit": lambda u, p: jax.jit(d(u, "x"))(p),
    "checkpoint": lambda u, p: d(jax.checkpoint(u), "x")(p),
    "integral": lambda u, p: u(p) - jax.vmap(lambda x: u(p._replace(x=x)))(NODES).mean(),
    "scan": lambda u, p: jax.lax.scan(lambda total, w: (total + w * u(p), None), 0.0, NODES)[0],
    "cond": lambda u, p: jax.lax.cond(p.x > 0.5, u, d(u, "x"), p),
}


@pytest.mark.parametrize("name", POINTWISE)
def test_finds_exactly_the_derivatives_asked_for(name):
    residual, expected = POINTWISE[name]
    pointwise = trace(residual)
    assert list(pointwise.indices) == expected

    def both(x, factor):
        fast = pointwise.evaluate(derivatives(x, expected), list(x), factor)
        return fast, factor * jnp.atleast_1d(residual(smooth, BOX.point(x)))

    np.testing.assert_allclose(*quick(both)(X, np.float64(3)), rtol=1e-12)


@pytest.mark.parametrize("name", ELSEWHERE)
def test_falls_back_with_the_same_values(name):
    residual = ELSEWHERE[name]
    problem = Problem(BOX, lambda u, p, c: residual(u, p))
    term = terms.term_of(
        problem, "equation", terms.Role.EQUATION, lambda u, p, c, n: residual(u, p), ()
    )
    assert term.indices is None

    def both(x):
        at = terms.Points(x, normal=0 * x, material=0)
        general = term.residual(lambda y, material: derivatives(y, [()]), at, jnp.zeros(0))
        return general, residual(smooth, BOX.point(x))[None]

    np.testing.assert_allclose(*quick(both)(X), rtol=1e-12)
