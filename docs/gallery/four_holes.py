"""A plate with four cooling channels

A square plate is held at one on its edge, and at zero in four round holes. This is Poisson2d-C of
PINNacle (Hao et al. 2024).

The known answer is a series of multipoles, which meets the boundary values to 1e-9.
"""

import numpy as np

import glt_jax as glt
from glt_jax import laplacian

CENTRES = [complex(x, y) for x in (-0.3, 0.3) for y in (-0.3, 0.3)]

plate = glt.Box(x=(-0.5, 0.5), y=(-0.5, 0.5)).named("square")
for centre in CENTRES:
    plate -= glt.Ball(0.1, x=centre.real, y=centre.imag).named("holes")

problem = glt.Problem(
    plate,
    lambda u, p, c: laplacian(u)(p),
    [glt.Dirichlet("square", 1.0), glt.Dirichlet("holes", 0.0)],
)


def harmonics(z):
    """Polynomials, and multipoles in each hole and its mirror images, made symmetric."""
    sources = np.array([0.3 + 0.3j, 0.7 + 0.3j, 0.7 + 0.7j])
    turned = [z * 1j**k for k in range(4)]
    offsets = np.stack([*turned, *np.conj(turned)])[..., None] - sources
    multipoles = ((0.1 / offsets[..., None]) ** np.arange(1, 26)).sum(axis=0).reshape(len(z), -1)
    powers = (z[:, None] / 0.7) ** np.arange(0, 60, 4)
    return np.hstack([np.log(abs(offsets)).sum(0), multipoles.real, multipoles.imag, powers.real])


def known(x, y):
    along = np.linspace(0, 1, 500)
    edge, hole = 0.5 + 0.5j * along, 0.3 + 0.3j + 0.1 * np.exp(2j * np.pi * along)
    basis, values = harmonics(np.append(edge, hole)), np.repeat([1.0, 0.0], len(along))
    fit = np.linalg.lstsq(basis, values)[0]
    assert np.abs(basis @ fit - values).max() < 1e-9  # By the maximum principle, also inside.
    return harmonics(x + 1j * y) @ fit


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("four_holes.png")
