"""Convection against weak diffusion, with a boundary layer a thousandth of the domain wide.

    u_x - ε u_xx = 1  on [0, 1],  ε = 1e-3
    u = 0 at both ends

The solution follows u = x, and drops to zero within the layer at x = 1.
"""

import jax
import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d

EPSILON = 1e-3


def convection_diffusion(u, p, c):
    return d(u, "x")(p) - c.epsilon * d(u, "x", "x")(p) - 1


problem = glt.Problem(
    domain=glt.Box(x=(0, 1)),
    residual=convection_diffusion,
    coefficients={"epsilon": EPSILON},
    conditions=[glt.Dirichlet("x", 0.0)],
)


def exact(p):
    return p.x - jnp.exp((p.x - 1) / EPSILON)  # Omits terms of the size of exp(-1000).


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)  # For `exact`; the solver needs no setting.
    solution = glt.solve(problem)
    p = problem.domain.point([0.999])
    print(f"Estimated relative error: {solution.error_estimate:.1e}")
    print(f"At {p}: {solution(**p._asdict())}, exactly {exact(p)}")
