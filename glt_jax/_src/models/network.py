"""A multilayer perceptron that carries derivatives along with values."""

import operator
from typing import Any, TypeAlias

import flax.linen as nn
import jax
import numpy as np
from jaxtyping import Float

from glt_jax._src.models import jets, separable
from glt_jax._src.models.jets import Jet
from glt_jax._src.models.layers import Dense, phases

Weights: TypeAlias = dict[str, dict[str, Any]]
"""A kernel and a bias for each of the layers `hidden_0`, `hidden_1`, ... and `output`, and for
those of the products."""

FIRST_LAYERS = ("sine", "tanh")
_SINE_GAIN = 1.4
_OUTPUT_GAIN = 0.1
_WIDE = 64


class Network(nn.Module):
    """`depth` hidden layers of `width`.

    With `first_layer="tanh"` this is the paper's network. With "sine" the first layer holds waves
    of random phase, which find oscillating solutions in far fewer steps, and the output starts
    small, so that the solution starts near its offset, where the equation is surely defined.

    With `product_axes`, the axis of each input, a sum of products is added to the output.
    """

    width: int
    depth: int
    outputs: int
    first_layer: str
    product_axes: tuple[int, ...] = ()

    @nn.compact
    def __call__(self, jet: Jet) -> Jet:
        inputs, waves = jet, self.first_layer == "sine"
        # In wide layers, recomputing the chain rule's terms is cheaper than storing them.
        tanh = jax.checkpoint(jets.tanh) if self.width >= _WIDE and len(jet) > 1 else jets.tanh
        for layer in range(self.depth):
            name = f"hidden_{layer}"
            if waves and layer == 0:
                frequencies = nn.initializers.normal(_SINE_GAIN)
                jet = jets.sine(Dense(self.width, frequencies, phases, name=name)(jet))
            else:
                jet = tanh(Dense(self.width, name=name)(jet))
        variance = _OUTPUT_GAIN**2 if waves else 1.0
        kernel_init = nn.initializers.variance_scaling(variance, "fan_avg", "truncated_normal")
        jet = Dense(self.outputs, kernel_init, name="output")(jet)
        if not self.product_axes:
            return jet
        return jax.tree.map(
            operator.add, jet, separable.products(inputs, self.product_axes, self.outputs)
        )

    @nn.nowrap
    def count_weights(self, inputs: int) -> int:
        """The number of weights, without making them."""
        hidden = (inputs + 1 + (self.depth - 1) * (self.width + 1)) * self.width
        added = separable.count_weights(self.product_axes, self.outputs) if self.product_axes else 0
        return hidden + (self.width + 1) * self.outputs + added


def embed(narrow: Weights, wide: Weights) -> Weights:
    """The function of `narrow` in the shape of `wide`: the new units feed only each other."""
    merged = jax.tree.map(np.array, wide)
    for name, layer in narrow.items():
        inputs, outputs = layer["kernel"].shape[-2:]
        merged[name]["kernel"][..., :outputs] = 0
        merged[name]["kernel"][..., :inputs, :outputs] = layer["kernel"]
        merged[name]["bias"][..., :outputs] = layer["bias"]
    return merged


def widen(narrow: Weights, fresh: Weights) -> Weights:
    """As `embed`, with new first-layer units as fine along each input as the trained ones."""
    trained, new = narrow["hidden_0"]["kernel"], fresh["hidden_0"]["kernel"]
    factors = np.sqrt(np.mean(trained**2, axis=1, keepdims=True) / np.mean(new**2))
    first = fresh["hidden_0"] | {"kernel": new * np.maximum(factors, 1)}
    return embed(narrow, fresh | {"hidden_0": first})


def scale_outputs(weights: Weights, factors: Float[np.ndarray, " outputs"]) -> Weights:
    """The same function, with each output multiplied by its factor."""
    last = {name: weights[name] for name in ("output", "products") if name in weights}
    return weights | jax.tree.map(lambda array: array * factors, last)
