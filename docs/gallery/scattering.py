"""Sound scattered by a cylinder

A plane wave meets a soft disc. The scattered wave is one complex field, which obeys Helmholtz's
equation.

The known answer is a series of Hankel functions, and gives the impedance on the outer circle.
"""

import jax.numpy as jnp
import numpy as np
from scipy import special

import glt_jax as glt
from glt_jax import grad, laplacian

K, OUTER, N = 6.0, 3.0, np.arange(30)
WEIGHTS = -np.where(N, 2, 1) * 1j**N * special.jv(N, K) / special.hankel1(N, K)
IMPEDANCE = K * WEIGHTS * (special.h1vp(N, K * OUTER) - 1j * special.hankel1(N, K * OUTER))


def outgoing(u, p, c, n):
    given = IMPEDANCE @ jnp.cos(N * jnp.arctan2(p.y, p.x))
    return grad(u)(p) @ jnp.stack(n) - 1j * K * u(p) - given


problem = glt.Problem(
    glt.Ball(OUTER, x=0, y=0).named("far") - glt.Ball(1, x=0, y=0).named("disc"),
    lambda u, p, c: laplacian(u)(p) + K**2 * u(p),
    [glt.Dirichlet("disc", lambda p: -jnp.exp(1j * K * p.x)), glt.Condition("far", outgoing)],
)


def known(x, y):
    radial = special.hankel1(N, K * np.hypot(x, y)[:, None])
    return (radial * np.cos(N * np.arctan2(y, x)[:, None])) @ WEIGHTS


def pictured(solution, x, y):
    return "incident and scattered wave, real part", (solution(x=x, y=y) + np.exp(1j * K * x)).real


if __name__ == "__main__":
    solution = glt.solve(problem)
    print(solution)
    solution.plot().savefig("scattering.png")
