"""Flow round a cylinder

Steady Navier–Stokes in a channel at a Reynolds number of 20: case 2D-1 of Schäfer and Turek (1996).
The forces are integrals of the traction over the cylinder.

The error is the worst of the drag, the lift and the pressure drop, against the benchmark's
reference values.
"""

import jax.numpy as jnp

import glt_jax as glt
from glt_jax import grad, laplacian

NU = 1e-3


def navier_stokes(w, p, c):
    slopes = grad(w)(p)  # A row for each of u, v and the pressure.
    momentum = slopes[:2] @ w(p)[:2] + slopes[2] - NU * laplacian(w)(p)[:2]
    return [*momentum, jnp.trace(slopes)]


def traction(w, p, c, n):
    return NU * grad(w)(p)[:2] @ jnp.stack(n) - w(p)[2] * jnp.stack(n)


problem = glt.Problem(
    glt.Box(x=(0, 2.2), y=(0, 0.41)) - glt.Ball(0.05, x=0.2, y=0.2).named("cylinder"),
    navier_stokes,
    [
        *(glt.Dirichlet(wall, 0.0, field=field) for wall in ("y", "cylinder") for field in "uv"),
        glt.Dirichlet("x", lambda p: 1.2 * p.y * (0.41 - p.y) / 0.41**2, "lower", field="u"),
        glt.Dirichlet("x", 0.0, "lower", field="v"),
        glt.Condition("x", traction, "upper"),
    ],
    fields=("u", "v", "p"),
)


def figures(solution):
    drag, lift = -500 * solution.integral(traction, over="cylinder")
    front, back = solution(x=[0.15, 0.25], y=0.2)[:, 2]
    return {
        "drag": abs(drag / 5.57953523384 - 1),
        "lift": abs(lift / 0.010618948146 - 1),
        "pressure drop": abs((front - back) / 0.11752016697 - 1),
    }


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("cylinder.png")
