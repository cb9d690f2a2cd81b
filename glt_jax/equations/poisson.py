"""Poisson's equation in s dimensions, whose solution is u = ∏ sin kπxᵢ.

Δu + s k²π² ∏ sin kπxᵢ = 0  on [0, 1]ˢ,  k = 2
u = 0 on the boundary
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

import glt_jax as glt
from glt_jax import d


def residual(u: Callable, p: Any, c: Any) -> Float[Array, ""]:
    laplacian = sum(d(u, axis, axis)(p) for axis in p._fields)
    wavenumber = 2 * jnp.pi
    return laplacian + len(p) * wavenumber**2 * jnp.prod(jnp.sin(wavenumber * jnp.stack(p)))


def in_dimension(s: int) -> glt.Problem:
    """The problem on the axes x1 to xs."""
    axes = [f"x{i}" for i in range(1, s + 1)]
    return glt.Problem(
        domain=glt.Box(**dict.fromkeys(axes, (0, 1))),
        residual=residual,
        conditions=[glt.Dirichlet(axis, 0.0) for axis in axes],
    )
