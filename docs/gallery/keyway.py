"""Torsion of a shaft with a keyway

A steel shaft of 40 mm with a round groove is twisted by one degree a metre. The slope of Prandtl's
stress function is the shear stress, which the groove nearly doubles.

The known answer is a closed form in polar coordinates about the groove.
"""

import math

import numpy as np

import glt_jax as glt
from glt_jax import laplacian

SHAFT, GROOVE = 0.02, 0.005  # Radii, in m.
TWIST = 80e9 * math.radians(1)  # The shear modulus times the angle for each metre.

section = glt.Ball(SHAFT, x=SHAFT, y=0) - glt.Ball(GROOVE, x=0, y=0)
problem = glt.Problem(
    domain=section.named("surface"),
    residual=lambda phi, p, c: laplacian(phi)(p) + 2 * TWIST,
    fields="phi",
    conditions=[glt.Dirichlet("surface", 0.0)],
)


def exact(p):
    square = p.x**2 + p.y**2
    return TWIST * (square - GROOVE**2) * (SHAFT * p.x / square - 1 / 2)


def pictured(solution, x, y):
    return "shear stress (MPa)", np.hypot(
        solution.d("x")(x=x, y=y), solution.d("y")(x=x, y=y)
    ) / 1e6


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("keyway.png")
