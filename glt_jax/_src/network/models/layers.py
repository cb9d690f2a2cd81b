"""What the parts of a network share."""

import math
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.forms.jets import Jet


class Dense(nn.Module):
    """An affine layer. Each derivative keeps its own array: stacking them is slower."""

    features: int
    kernel_init: nn.initializers.Initializer = nn.initializers.glorot_normal()
    bias_init: nn.initializers.Initializer = nn.initializers.zeros

    @nn.compact
    def __call__(self, jet: Jet) -> Jet:
        value = jet[()]
        kernel = self.param("kernel", self.kernel_init, (len(value), self.features), value.dtype)
        bias = self.param("bias", self.bias_init, (self.features,), value.dtype)
        mapped = {index: entry @ kernel for index, entry in jet.items()}
        return mapped | {(): mapped[()] + bias}


def phases(key: PRNGKeyArray, shape: Any, dtype: Any = float, *_: Any) -> Float[Array, "*shape"]:
    """An initializer of angles."""
    return jnp.asarray(jax.random.uniform(key, shape, dtype, -math.pi, math.pi))
