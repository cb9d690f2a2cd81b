"""Flow round a wing

Potential flow past a Joukowski airfoil at ten degrees, as Laplace's equation for the stream
function. The wing is an `Implicit` shape: the points where a function is negative.

The known answer is a conformal map of the flow round a circle, and gives the values on the box.
"""

import math

import jax.numpy as jnp
import numpy as np

import glt_jax as glt
from glt_jax import laplacian

CENTRE, RADIUS, ANGLE = -0.12, 1.2, math.radians(10)


def on_circle(p):
    """Undoes Joukowski's map z = w + 1 / w."""
    z = p.x + 1j * p.y
    return (z + jnp.sqrt(z - 2) * jnp.sqrt(z + 2)) / 2 - CENTRE


def exact(p):
    w = on_circle(p) * jnp.exp(-1j * ANGLE)
    return (w + RADIUS**2 / w).imag + 2 * RADIUS * math.sin(ANGLE) * jnp.log(abs(w) / RADIUS)


wing = glt.Implicit(lambda p: abs(on_circle(p)) - RADIUS, glt.Box(x=(-2.5, 2.5), y=(-1, 1)))
problem = glt.Problem(
    domain=glt.Box(x=(-4, 4), y=(-2.5, 2.5)).named("far") - wing.named("wing"),
    residual=lambda psi, p, c: laplacian(psi)(p),
    fields="psi",
    conditions=[glt.Dirichlet("wing", 0.0), glt.Dirichlet("far", exact)],
)


def pictured(solution, x, y):
    return "speed", np.hypot(solution.d("x")(x=x, y=y), solution.d("y")(x=x, y=y))


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("airfoil.png")
