"""A cooling cube

A cube cools through its faces: three space axes and time.

    u_t = κ Δu  on [0, 1]³ × [0, 1],  κ = 0.05
    u = (sin πx + sin(2πx) / 2) sin πy sin πz at the start,  u = 0 on the faces

Each of the two modes decays at its own rate.
"""

import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import glt_jax as glt
from glt_jax import d, laplacian


def heat(u, p, c):
    return d(u, "t")(p) - c.kappa * laplacian(u)(p)


def start(p):
    x, y, z = jnp.pi * p.x, jnp.pi * p.y, jnp.pi * p.z
    return (jnp.sin(x) + jnp.sin(2 * x) / 2) * jnp.sin(y) * jnp.sin(z)


problem = glt.Problem(
    domain=glt.Box(x=(0, 1), y=(0, 1), z=(0, 1), t=(0, 1)),
    residual=heat,
    coefficients={"kappa": 0.05},
    conditions=[glt.Initial(start), *(glt.Dirichlet(axis, 0.0) for axis in "xyz")],
)


def exact(p):
    x, y, z = jnp.pi * p.x, jnp.pi * p.y, jnp.pi * p.z
    decay = jnp.exp(-0.05 * 3 * jnp.pi**2 * p.t)
    return (decay * jnp.sin(x) + decay**2 * jnp.sin(2 * x) / 2) * jnp.sin(y) * jnp.sin(z)


def draw(solution, figure):
    axes, (a, b) = figure.add_subplot(projection="3d"), np.mgrid[0:1:60j, 0:1:60j]
    for z in (0.15, 0.5, 0.85):
        u = solution(x=a, y=b, z=z, t=0.2)
        layer = axes.contourf(a, b, u, np.linspace(-0.05, 0.9, 20), offset=z, cmap="inferno")
    axes.set(xlabel="x", ylabel="y", zlabel="z", zlim=(0, 1))
    axes.view_init(elev=17)
    figure.colorbar(layer, label="u at t = 0.2", pad=0.1, shrink=0.8)


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    draw(solution, plt.figure(layout="constrained"))
    plt.savefig("heat_3d.png")
