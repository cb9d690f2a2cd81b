"""Burgers' equation, whose sine wave steepens into a shock.

u_t + u u_x = ν u_xx  on [-1, 1] × [0, 1],  ν = 0.01 / π
u(x, 0) = -sin πx,  u(±1, t) = 0
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

import glt_jax as glt
from glt_jax import d


def residual(u: Callable, p: Any, c: Any) -> Float[Array, ""]:
    return d(u, "t")(p) + u(p) * d(u, "x")(p) - c.nu * d(u, "x", "x")(p)


problem = glt.Problem(
    domain=glt.Box(x=(-1, 1), t=(0, 1)),
    residual=residual,
    coefficients={"nu": 0.01 / jnp.pi},
    conditions=[glt.Initial(lambda p: -jnp.sin(jnp.pi * p.x)), glt.Dirichlet("x", 0.0)],
)
