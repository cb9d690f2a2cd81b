"""A breather of the sine-Gordon equation, u_tt - u_xx + sin u = 0, over one and a half periods."""

import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d


def exact(p):
    return 4 * jnp.arctan(4 / 3 * jnp.sin(0.6 * p.t) / jnp.cosh(0.8 * p.x))


problem = glt.Problem(
    domain=glt.Box(x=(-10, 10), t=(0, 15)),
    residual=lambda u, p, c: d(u, "t", "t")(p) - d(u, "x", "x")(p) + jnp.sin(u(p)),
    conditions=[glt.Initial(0.0, velocity=d(exact, "t")), glt.Dirichlet("x", exact)],
)
