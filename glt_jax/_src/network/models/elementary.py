"""tanh, sine and cosine from arithmetic that XLA vectorizes.

On a CPU its own float64 versions call the C library once for each number, and were most of a pass
through a small network. These are as accurate in absolute terms, which is what a network needs.
"""

import math
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Numbers: TypeAlias = Float[Array, "*shape"]

# π in two parts. Multiples of the first, up to 2²⁷, are exact.
_PI_HEAD, _PI_TAIL = 3.1415926218032837, 3.178650954705639e-08
_TERMS = 11  # Of Taylor's series, which then errs by less than 2e-17 up to π/2.


@jax.custom_jvp
def tanh(x: Numbers) -> Numbers:
    """The hyperbolic tangent."""
    return 1 - 2 / (jnp.exp(2 * x) + 1) if x.dtype == jnp.float64 else jnp.tanh(x)


@tanh.defjvp
def _tanh_jvp(primals: tuple[Numbers], tangents: tuple[Numbers]) -> tuple[Numbers, Numbers]:
    value = tanh(*primals)
    return value, (1 - value**2) * tangents[0]


@jax.custom_jvp
def sin_cos(x: Numbers) -> tuple[Numbers, Numbers]:
    """The sine and the cosine."""
    if x.dtype != jnp.float64:
        return jnp.sin(x), jnp.cos(x)
    half_turns = jnp.floor(x / math.pi + 0.5)
    rest = x - half_turns * _PI_HEAD - half_turns * _PI_TAIL
    sign = 1 - 2 * (half_turns - 2 * jnp.floor(half_turns / 2))
    return sign * rest * _series(rest**2, 1), sign * _series(rest**2, 0)


@sin_cos.defjvp
def _sin_cos_jvp(primals: tuple[Numbers], tangents: tuple[Numbers]) -> tuple[tuple, tuple]:
    sin, cos = sin_cos(*primals)
    return (sin, cos), (cos * tangents[0], -sin * tangents[0])


def _series(square: Numbers, first_power: int) -> Numbers:
    total = jnp.zeros_like(square)
    for k in reversed(range(_TERMS)):
        total = total * square + (-1) ** k / math.factorial(2 * k + first_power)
    return total
