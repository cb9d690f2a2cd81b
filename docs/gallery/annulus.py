"""Steady heat in a ring, held at zero inside and heated unevenly from outside.

    u_xx + u_yy = 0  for 1 < r < 2
    u = 0 at r = 1,  ∂u/∂n = 1/2 + cos 3θ at r = 2

The solution follows by separation of variables.
"""

import jax
import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d


def polar(q):
    return {"x": q.r * jnp.cos(q.theta), "y": q.r * jnp.sin(q.theta)}


def laplace(u, p, c):
    return d(u, "x", "x")(p) + d(u, "y", "y")(p)


problem = glt.Problem(
    domain=glt.Mapped(glt.Box(r=(1, 2), theta=(0, 2 * jnp.pi)), polar),
    residual=laplace,
    conditions=[
        glt.Periodic("theta"),
        glt.Dirichlet("r", 0.0, side="lower"),
        glt.Neumann("r", lambda p: 0.5 + jnp.cos(3 * jnp.arctan2(p.y, p.x)), side="upper"),
    ],
)


def exact(p):
    r, theta = jnp.hypot(p.x, p.y), jnp.arctan2(p.y, p.x)
    return jnp.log(r) + 16 / 195 * (r**3 - r**-3) * jnp.cos(3 * theta)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)  # For `exact`; the solver needs no setting.
    solution = glt.solve(problem)
    p = problem.domain.point([1.5, 0.5])
    print(f"Estimated relative error: {solution.error_estimate:.1e}")
    print(f"At {p}: {solution(**p._asdict())}, exactly {exact(p)}")
