"""Liouville's equation, steady and exponentially nonlinear: Δu = 2 exp(u), steep near a corner."""

import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d


def exact(p):
    return jnp.log(4 / (1 - p.x**2 - p.y**2) ** 2)


problem = glt.Problem(
    domain=glt.Box(x=(-0.3, 0.68), y=(-0.3, 0.68)),
    residual=lambda u, p, c: d(u, "x", "x")(p) + d(u, "y", "y")(p) - 2 * jnp.exp(u(p)),
    conditions=[glt.Dirichlet("x", exact), glt.Dirichlet("y", exact)],
)
