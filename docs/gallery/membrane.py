"""Modes of an L-shaped drum

The first six eigenmodes of a membrane with a re-entrant corner, where some have an infinite slope.

The error is the worst eigenvalue's. The third is a square's, and the others are from the method
of particular solutions, as the lappy package tabulates them.
"""

import matplotlib.pyplot as plt
import numpy as np

import glt_jax as glt
from glt_jax import laplacian

problem = glt.Problem(
    (glt.Box(x=(-1, 1), y=(-1, 1)) - glt.Box(x=(0, 2), y=(-2, 0))).named("walls"),
    lambda u, p, c: laplacian(u)(p) + c.lam * u(p),
    [glt.Dirichlet("walls", 0.0)],
    {"lam": glt.Unknown(1.0)},
)
eigenvalues = [9.6397238440219, 15.19725192, 2 * np.pi**2, 29.52148111, 31.91263596, 41.47450989]


def solve(**options):
    return glt.eigenmodes(problem, "lam", count=6, **options)


def draw(modes, figure):
    x, y = np.mgrid[-1:1:200j, -1:1:200j]
    inside = problem.domain.contains(x=x, y=y)
    for mode, axes in zip(modes, figure.subplots(2, 3).flat, strict=True):
        u = np.full(x.shape, np.nan)
        u[inside] = mode(x=x[inside], y=y[inside])
        axes.contourf(x, y, u, np.linspace(-2.6, 2.6, 20), cmap="coolwarm", extend="both")
        axes.set(aspect=1, title=f"λ = {mode.coefficients['lam']:.4f}")
        axes.axis("off")


if __name__ == "__main__":
    solution = solve()
    print(solution)
    draw(solution, plt.figure(layout="constrained"))
    plt.savefig("membrane.png")
