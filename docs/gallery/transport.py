"""A wave carried almost five times around a ring.

    u_t + 30 u_x = 0  on [0, 2π] × [0, 1]
    u(x, 0) = sin x,  periodic in x

The solution is the start, shifted.
"""

import jax
import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d


def transport(u, p, c):
    return d(u, "t")(p) + c.speed * d(u, "x")(p)


problem = glt.Problem(
    domain=glt.Box(x=(0, 2 * jnp.pi), t=(0, 1)),
    residual=transport,
    coefficients={"speed": 30.0},
    conditions=[glt.Initial(lambda p: jnp.sin(p.x)), glt.Periodic("x")],
)


def exact(p):
    return jnp.sin(p.x - 30 * p.t)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)  # For `exact`; the solver needs no setting.
    solution = glt.solve(problem)
    p = problem.domain.point([1.0, 1.0])
    print(f"Estimated relative error: {solution.error_estimate:.1e}")
    print(f"At {p}: {solution(**p._asdict())}, exactly {exact(p)}")
