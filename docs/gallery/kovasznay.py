"""The wake of a grid

Kovasznay's flow behind a grid: steady Navier–Stokes at a Reynolds number of 40.

    (v · ∇) v + ∇P = Δv / Re,  ∇ · v = 0  on [-0.5, 1] × [-0.5, 1.5]

Kovasznay's closed form gives the velocity on the boundary. The equations fix the pressure only up
to a constant, so it is pinned on the outflow.
"""

import math

import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d, laplacian

REYNOLDS = 40.0
DECAY = REYNOLDS / 2 - math.sqrt(REYNOLDS**2 / 4 + 4 * math.pi**2)


def navier_stokes(flow, p, c):
    u, v, _ = flow(p)
    u_x, v_x, pressure_x = d(flow, "x")(p)
    u_y, v_y, pressure_y = d(flow, "y")(p)
    viscous = laplacian(flow)(p) / c.reynolds
    return [
        u * u_x + v * u_y + pressure_x - viscous[0],
        u * v_x + v * v_y + pressure_y - viscous[1],
        u_x + v_y,
    ]


def exact(p):
    wake, phase = jnp.exp(DECAY * p.x), 2 * jnp.pi * p.y
    u = 1 - wake * jnp.cos(phase)
    v = DECAY / (2 * jnp.pi) * wake * jnp.sin(phase)
    return jnp.stack([u, v, (1 - wake**2) / 2])


problem = glt.Problem(
    domain=glt.Box(x=(-0.5, 1), y=(-0.5, 1.5)),
    residual=navier_stokes,
    fields=("u", "v", "pressure"),
    coefficients={"reynolds": REYNOLDS},
    conditions=[
        *(glt.Dirichlet(axis, lambda p: exact(p)[0], field="u") for axis in "xy"),
        *(glt.Dirichlet(axis, lambda p: exact(p)[1], field="v") for axis in "xy"),
        glt.Dirichlet("x", (1 - math.exp(2 * DECAY)) / 2, side="upper", field="pressure"),
    ],
)


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("kovasznay.png")
