"""Plane stress in a steel cantilever under an end load, in SI units, with Timoshenko's solution."""

import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d

YOUNG, NU, LOAD, LENGTH, DEPTH = 210e9, 0.3, 1e5, 2.0, 0.25
INERTIA = DEPTH**3 / 12


def stress(u, p):
    (u_x, v_x), (u_y, v_y) = d(u, "x")(p), d(u, "y")(p)
    shear = (1 - NU) / 2 * (u_y + v_x)
    return YOUNG / (1 - NU**2) * jnp.array([[u_x + NU * v_y, shear], [shear, v_y + NU * u_x]])


def equilibrium(u, p, c):
    return d(lambda q: stress(u, q)[0], "x")(p) + d(lambda q: stress(u, q)[1], "y")(p)


def loaded_end(u, p, c):
    return stress(u, p)[0] - jnp.array([0, LOAD / (2 * INERTIA) * (DEPTH**2 / 4 - p.y**2)])


def exact(p):
    x, y = p
    along = -y * ((6 * LENGTH - 3 * x) * x + (2 + NU) * (y**2 - DEPTH**2 / 4))
    across = (
        3 * NU * y**2 * (LENGTH - x) + (4 + 5 * NU) * DEPTH**2 * x / 4 + (3 * LENGTH - x) * x**2
    )
    return LOAD / (6 * YOUNG * INERTIA) * jnp.stack([along, across])


problem = glt.Problem(
    domain=glt.Box(x=(0, LENGTH), y=(-DEPTH / 2, DEPTH / 2)),
    residual=equilibrium,
    fields=("u", "v"),
    conditions=[
        glt.Dirichlet("x", exact, side="lower"),
        glt.Condition("x", loaded_end, side="upper"),
        glt.Condition("y", lambda u, p, c: stress(u, p)[1]),
    ],
)
