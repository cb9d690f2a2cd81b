"""A multilayer perceptron that carries derivatives along with values."""

import math
from typing import Any, TypeAlias

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.models import jets
from glt_jax._src.models.jets import Jet

Weights: TypeAlias = dict[str, dict[str, Any]]
"""A kernel and a bias for each of the layers `hidden_0`, `hidden_1`, ... and `output`."""

FIRST_LAYERS = ("sine", "tanh")
_SINE_GAIN = 1.4
_OUTPUT_GAIN = 0.1
_WIDE = 64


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


class Network(nn.Module):
    """`depth` hidden layers of `width`.

    With `first_layer="tanh"` this is the paper's network. With "sine" the first layer holds waves
    of random phase, which find oscillating solutions in far fewer steps, and the output starts
    small, so that the solution starts near its offset, where the equation is surely defined.
    """

    width: int
    depth: int
    outputs: int
    first_layer: str

    @nn.compact
    def __call__(self, jet: Jet) -> Jet:
        waves = self.first_layer == "sine"
        # In wide layers, recomputing the chain rule's terms is cheaper than storing them.
        tanh = jax.checkpoint(jets.tanh) if self.width >= _WIDE and len(jet) > 1 else jets.tanh
        for layer in range(self.depth):
            name = f"hidden_{layer}"
            if waves and layer == 0:
                frequencies = nn.initializers.normal(_SINE_GAIN)
                jet = jets.sine(Dense(self.width, frequencies, _phases, name=name)(jet))
            else:
                jet = tanh(Dense(self.width, name=name)(jet))
        variance = _OUTPUT_GAIN**2 if waves else 1.0
        kernel_init = nn.initializers.variance_scaling(variance, "fan_avg", "truncated_normal")
        return Dense(self.outputs, kernel_init, name="output")(jet)


def count_weights(inputs: int, width: int, depth: int, outputs: int) -> int:
    """The number of weights of a network, without building it."""
    return (inputs + 1) * width + (depth - 1) * (width + 1) * width + (width + 1) * outputs


def embed(narrow: Weights, wide: Weights) -> Weights:
    """The function of `narrow` in the shape of `wide`: the new units feed only each other."""
    merged = jax.tree.map(np.array, wide)
    for name, layer in narrow.items():
        inputs, outputs = layer["kernel"].shape
        merged[name]["kernel"][:, :outputs] = 0
        merged[name]["kernel"][:inputs, :outputs] = layer["kernel"]
        merged[name]["bias"][:outputs] = layer["bias"]
    return merged


def widen(narrow: Weights, fresh: Weights) -> Weights:
    """As `embed`, with new first-layer units as fine along each input as the trained ones."""
    trained, new = narrow["hidden_0"]["kernel"], fresh["hidden_0"]["kernel"]
    factors = np.sqrt(np.mean(trained**2, axis=1, keepdims=True) / np.mean(new**2))
    first = fresh["hidden_0"] | {"kernel": new * np.maximum(factors, 1)}
    return embed(narrow, fresh | {"hidden_0": first})


def _phases(key: PRNGKeyArray, shape: Any, dtype: Any = float, *_: Any) -> Float[Array, " width"]:
    return jnp.asarray(jax.random.uniform(key, shape, dtype, -math.pi, math.pi))
