"""The nonlinear Schrödinger equation for u = re + i im, with a breather as its solution.

i u_t + u_xx / 2 + |u|² u = 0  on [-5, 5] × [0, π/2]
u(x, 0) = 2 sech x,  periodic in x
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

import glt_jax as glt
from glt_jax import d


def residual(u: Callable, p: Any, c: Any) -> Float[Array, "2"]:
    re_t, im_t = d(u, "t")(p)
    return jnp.stack([-im_t, re_t]) + d(u, "x", "x")(p) / 2 + jnp.sum(u(p) ** 2) * u(p)


problem = glt.Problem(
    domain=glt.Box(x=(-5, 5), t=(0, jnp.pi / 2)),
    residual=residual,
    fields=("re", "im"),
    conditions=[glt.Initial(lambda p: [2 / jnp.cosh(p.x), 0.0]), glt.Periodic("x")],
)
