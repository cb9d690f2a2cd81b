"""The Allen–Cahn equation, which separates into phases at ±1 with thin walls between.

u_t - q u_xx + p (u³ - u) = 0  on [-1, 1] × [0, 1],  q = 1e-4,  p = 5
u(x, 0) = x² cos πx,  periodic in x
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

import glt_jax as glt
from glt_jax import d


def residual(u: Callable, p: Any, c: Any) -> Float[Array, ""]:
    return d(u, "t")(p) - c.q * d(u, "x", "x")(p) + c.p * (u(p) ** 3 - u(p))


problem = glt.Problem(
    domain=glt.Box(x=(-1, 1), t=(0, 1)),
    residual=residual,
    coefficients={"q": 1e-4, "p": 5.0},
    conditions=[glt.Initial(lambda p: p.x**2 * jnp.cos(jnp.pi * p.x)), glt.Periodic("x")],
)
