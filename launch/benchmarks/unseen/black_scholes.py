"""A European call by Black and Scholes, with t the time to expiry. The payoff has a kink."""

import jax.numpy as jnp
from jax.scipy.stats import norm

import glt_jax as glt
from glt_jax import d

STRIKE, RATE, VOLATILITY = 100.0, 0.05, 0.2


def pricing(v, p, c):
    diffusion = (VOLATILITY * p.s) ** 2 / 2 * d(v, "s", "s")(p)
    return d(v, "t")(p) - diffusion - RATE * (p.s * d(v, "s")(p) - v(p))


def exact(p):
    width = VOLATILITY * jnp.sqrt(p.t)
    above = (jnp.log(p.s / STRIKE) + RATE * p.t) / width + width / 2
    return p.s * norm.cdf(above) - STRIKE * jnp.exp(-RATE * p.t) * norm.cdf(above - width)


problem = glt.Problem(
    domain=glt.Box(s=(20, 250), t=(0, 1)),
    residual=pricing,
    conditions=[glt.Initial(lambda p: jnp.maximum(p.s - STRIKE, 0)), glt.Dirichlet("s", exact)],
)
