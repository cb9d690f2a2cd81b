"""An unevenly heated pipe wall

Steady heat in a ring, held at zero inside and heated unevenly from outside.

    u_xx + u_yy = 0  for 1 < r < 2
    u = 0 at r = 1,  ∂u/∂n = 1/2 + cos 3θ at r = 2

The solution follows by separation of variables.
"""

import jax.numpy as jnp

import glt_jax as glt
from glt_jax import laplacian


def laplace(u, p, c):
    return laplacian(u)(p)


problem = glt.Problem(
    domain=glt.Ball(2, x=0, y=0).named("outside") - glt.Ball(1, x=0, y=0).named("bore"),
    residual=laplace,
    conditions=[
        glt.Dirichlet("bore", 0.0),
        glt.Neumann("outside", lambda p: 0.5 + jnp.cos(3 * jnp.arctan2(p.y, p.x))),
    ],
)


def exact(p):
    r, theta = jnp.hypot(p.x, p.y), jnp.arctan2(p.y, p.x)
    return jnp.log(r) + 16 / 195 * (r**3 - r**-3) * jnp.cos(3 * theta)


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("annulus.png")
