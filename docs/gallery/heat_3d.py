"""A cube cools through its faces: three space axes and time.

    u_t = κ Δu  on [0, 1]³ × [0, 1],  κ = 0.05
    u = (sin πx + sin(2πx) / 2) sin πy sin πz at the start,  u = 0 on the faces

Each of the two modes decays at its own rate.
"""

import jax
import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d


def heat(u, p, c):
    return d(u, "t")(p) - c.kappa * sum(d(u, axis, axis)(p) for axis in "xyz")


def start(p):
    x, y, z = jnp.pi * p.x, jnp.pi * p.y, jnp.pi * p.z
    return (jnp.sin(x) + jnp.sin(2 * x) / 2) * jnp.sin(y) * jnp.sin(z)


problem = glt.Problem(
    domain=glt.Box(x=(0, 1), y=(0, 1), z=(0, 1), t=(0, 1)),
    residual=heat,
    coefficients={"kappa": 0.05},
    conditions=[glt.Initial(start), *(glt.Dirichlet(axis, 0.0) for axis in "xyz")],
)


def exact(p):
    x, y, z = jnp.pi * p.x, jnp.pi * p.y, jnp.pi * p.z
    decay = jnp.exp(-0.05 * 3 * jnp.pi**2 * p.t)
    return (decay * jnp.sin(x) + decay**2 * jnp.sin(2 * x) / 2) * jnp.sin(y) * jnp.sin(z)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)  # For `exact`; the solver needs no setting.
    solution = glt.solve(problem)
    p = problem.domain.point([0.3, 0.5, 0.6, 0.5])
    print(f"Estimated relative error: {solution.error_estimate:.1e}")
    print(f"At {p}: {solution(**p._asdict())}, exactly {exact(p)}")
