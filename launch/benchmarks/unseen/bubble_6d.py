"""Poisson's equation in six dimensions, with a solution that is no sum of a few products."""

import jax
import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d

AXES = [f"x{i}" for i in range(1, 7)]


def bubble(x):
    return jnp.prod(4 * x * (1 - x)) * jnp.exp(jnp.sin(x.sum() + 2 * x[0] * x[1]))


def exact(p):
    return bubble(jnp.stack(p))


def poisson(u, p, c):
    return sum(d(u, axis, axis)(p) for axis in AXES) - jnp.trace(jax.hessian(bubble)(jnp.stack(p)))


problem = glt.Problem(
    glt.Box(**dict.fromkeys(AXES, (0, 1))), poisson, [glt.Dirichlet(axis) for axis in AXES]
)
