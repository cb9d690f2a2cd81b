"""The lid-driven cavity

A sliding lid stirs a square box of fluid at a Reynolds number of 1000. The velocity jumps at the
lid's ends, and nothing fixes the level of the pressure, so `solve` warns of both.

The error is that of u on the vertical centre line, against Botella and Peyret (1998).
"""

import jax.numpy as jnp
import numpy as np

import glt_jax as glt
from glt_jax import grad, laplacian

HEIGHTS = [0.9766, 0.9531, 0.8516, 0.7344, 0.5, 0.2813, 0.1719, 0.0625]
SPEEDS = [0.6644227, 0.4723329, 0.3372212, 0.1886747, -0.0620561, -0.2803696, -0.3885691, -0.20233]


def navier_stokes(w, p, c):
    slopes = grad(w)(p)  # A row for each of u, v and the pressure.
    momentum = slopes[:2] @ w(p)[:2] + slopes[2] - c.nu * laplacian(w)(p)[:2]
    return [*momentum, jnp.trace(slopes)]


problem = glt.Problem(
    glt.Box(x=(0, 1), y=(0, 1)),
    navier_stokes,
    [
        glt.Dirichlet("y", 1.0, "upper", field="u"),
        glt.Dirichlet("y", 0.0, "lower", field="u"),
        glt.Dirichlet("x", 0.0, field="u"),
        *(glt.Dirichlet(axis, 0.0, field="v") for axis in "xy"),
    ],
    {"nu": 1e-3},
    fields=("u", "v", "p"),
)


def against(solution, heights, speeds):
    gaps = solution(x=0.5, y=heights)[:, 0] - speeds
    return np.linalg.norm(gaps) / np.linalg.norm(speeds - np.mean(speeds))


def figures(solution):
    return {"table": against(solution, HEIGHTS, SPEEDS)}


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("cavity.png")
