"""The Korteweg–de Vries equation, whose cosine breaks up into solitons.

u_t + λ₁ u u_x + λ₂ u_xxx = 0  on [-1, 1] × [0, 1],  λ = (1, 0.0025)
u(x, 0) = cos πx,  periodic in x
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

import glt_jax as glt
from glt_jax import d


def residual(u: Callable, p: Any, c: Any) -> Float[Array, ""]:
    return d(u, "t")(p) + c.lambda1 * u(p) * d(u, "x")(p) + c.lambda2 * d(u, "x", "x", "x")(p)


problem = glt.Problem(
    domain=glt.Box(x=(-1, 1), t=(0, 1)),
    residual=residual,
    coefficients={"lambda1": 1.0, "lambda2": 0.0025},
    conditions=[glt.Initial(lambda p: jnp.cos(jnp.pi * p.x)), glt.Periodic("x")],
)
