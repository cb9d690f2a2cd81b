"""A fibre in a composite

Heat flows past a round inclusion that conducts ten times as well as the plate round it. The
temperature and the flux are continuous across the interface with no condition written.

The known answer is a uniform gradient plus a dipole, and gives the values on the edge.
"""

import jax.numpy as jnp
import numpy as np

import glt_jax as glt
from glt_jax import div, grad

RADIUS, CONTRAST = 0.4, 10.0


def conduction(u, p, c):
    return div(lambda q: c.k * grad(u)(q))(p)


def exact(p):
    dipole = (CONTRAST - 1) / (CONTRAST + 1) * RADIUS**2
    return p.x * (1 - dipole / jnp.maximum(p.x**2 + p.y**2, RADIUS**2))


problem = glt.Problem(
    glt.Box(x=(-1, 1), y=(-1, 1)),
    conduction,
    [glt.Dirichlet("x", exact), glt.Dirichlet("y", exact)],
    {"k": glt.Piecewise(1.0, {glt.Ball(RADIUS, x=0, y=0): CONTRAST})},
)


def pictured(solution, x, y):
    k = np.where(np.hypot(x, y) < RADIUS, CONTRAST, 1.0)
    return "heat flux", k * np.hypot(solution.d("x")(x=x, y=y), solution.d("y")(x=x, y=y))


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("inclusion.png")
