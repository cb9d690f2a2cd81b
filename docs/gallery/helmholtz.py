"""The Helmholtz equation

The Helmholtz equation, with a source that oscillates four times faster in y than in x.

    Δu + k² u = (k² - 17π²) sin πx sin 4πy  on [-1, 1]²,  k = 1
    u = 0 on the boundary

The source is an eigenfunction of the Laplacian, so the solution is a multiple of it.
"""

import jax.numpy as jnp

import glt_jax as glt
from glt_jax import laplacian


def helmholtz(u, p, c):
    source = (c.k**2 - 17 * jnp.pi**2) * jnp.sin(jnp.pi * p.x) * jnp.sin(4 * jnp.pi * p.y)
    return laplacian(u)(p) + c.k**2 * u(p) - source


problem = glt.Problem(
    domain=glt.Box(x=(-1, 1), y=(-1, 1)),
    residual=helmholtz,
    coefficients={"k": 1.0},
    conditions=[glt.Dirichlet("x", 0.0), glt.Dirichlet("y", 0.0)],
)


def exact(p):
    return jnp.sin(jnp.pi * p.x) * jnp.sin(4 * jnp.pi * p.y)


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("helmholtz.png")
