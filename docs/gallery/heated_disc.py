"""A disc with any rim temperature

An operator maps the temperature round the rim of a disc to the steady temperature inside. It is
learned once, from Laplace's equation alone, and the picture shows six of its answers.

The error is the mean over ten unseen rims, against their Fourier series.
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import glt_jax as glt
from glt_jax import laplacian

rim = glt.RandomFunction(length=1.0, periodic=True, angle=(0, 2 * np.pi))
problem = glt.Problem(
    domain=glt.Ball(1, x=0, y=0).named("rim"),
    residual=lambda u, p, c: laplacian(u)(p),
    coefficients={"f": rim},
    conditions=[glt.Dirichlet("rim", lambda p, c: c.f(angle=jnp.arctan2(p.y, p.x)))],
)

ANGLE, R = np.linspace(0, 2 * np.pi, 65), np.linspace(0, 1, 21)[:, None]
X, Y = R * np.cos(ANGLE), R * np.sin(ANGLE)


def solve(**options):
    return glt.learn_operator(problem, **options)


def reference():
    for seed in range(10):
        f = rim.sample(jax.random.key(seed))
        modes = np.fft.rfft(f(ANGLE[:-1])) * R ** np.arange(33)
        yield {"f": f}, {"x": X[:, :-1], "y": Y[:, :-1]}, np.fft.irfft(modes)


def draw(operator, figure):
    for seed, axes in enumerate(figure.subplots(2, 3).flat):
        answer = operator(f=rim.sample(jax.random.key(seed)))
        axes.contourf(X, Y, answer(x=X, y=Y), 14, cmap="inferno")
        axes.set_aspect(1)
        axes.axis("off")


if __name__ == "__main__":
    solution = solve()
    print(solution)
    draw(solution, plt.figure(layout="constrained"))
    plt.savefig("heated_disc.png")
