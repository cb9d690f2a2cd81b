"""Three orbits of a planet with eccentricity 0.6. The answer comes from Kepler's equation."""

import math

import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d

E = 0.6


def exact(p):
    anomaly = p.t
    for _ in range(12):
        anomaly -= (anomaly - E * jnp.sin(anomaly) - p.t) / (1 - E * jnp.cos(anomaly))
    return jnp.stack([jnp.cos(anomaly) - E, math.sqrt(1 - E**2) * jnp.sin(anomaly)])


problem = glt.Problem(
    domain=glt.Box(t=(0, 6 * math.pi)),
    residual=lambda u, p, c: d(u, "t", "t")(p) + u(p) / jnp.linalg.norm(u(p)) ** 3,
    fields=("x", "y"),
    conditions=[glt.Initial([1 - E, 0], velocity=[0, math.sqrt((1 + E) / (1 - E))])],
)
