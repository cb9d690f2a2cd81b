"""A multilayer perceptron that carries derivatives along with values."""

import dataclasses
import operator
import typing
from collections.abc import Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.forms import jets
from glt_jax._src.forms.jets import Index, Jet, PointFunction
from glt_jax._src.network.models import activations, separable
from glt_jax._src.network.models.base import Weights
from glt_jax._src.network.models.layers import Dense, phases

_SINE_GAIN = 1.4
_OUTPUT_GAIN = 0.1
_WIDE = 64


class Network(nn.Module):
    """`depth` hidden layers of `width`.

    With `first_layer="tanh"` this is the paper's network. With "sine" the first layer holds waves
    of random phase, which find oscillating solutions in far fewer steps, and the output starts
    small, so that the solution starts near its offset, where the equation is surely defined.

    With `product_axes`, the axis of each input, a separable network is added to the output.
    """

    width: int
    depth: int
    outputs: int
    first_layer: str
    product_axes: tuple[int, ...] = ()

    @nn.compact
    def __call__(self, jet: Jet) -> Jet:
        inputs = jet
        waves = self.first_layer == "sine"
        # In wide layers, recomputing the chain rule's terms is cheaper than storing them.
        tanh = (
            jax.checkpoint(activations.tanh)
            if self.width >= _WIDE and len(jet) > 1
            else activations.tanh
        )
        for layer in range(self.depth):
            name = f"hidden_{layer}"
            if waves and layer == 0:
                frequencies = nn.initializers.normal(_SINE_GAIN)
                jet = activations.sine(Dense(self.width, frequencies, phases, name=name)(jet))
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


@dataclasses.dataclass(frozen=True)
class Perceptron:
    """The built-in model: a `Network` of any width.

    Its weights are a kernel and a bias for each of the layers `hidden_0`, `hidden_1`, ... and
    `output`, and for those of the separable network.
    """

    inputs: int
    outputs: int
    depth: int
    first_layer: str
    product_axes: tuple[int, ...] = ()

    def init(self, key: PRNGKeyArray, width: int) -> Weights:
        return self._network(width).init(key, {(): jnp.zeros(self.inputs)})["params"]

    def count_weights(self, width: int) -> int:
        hidden = (self.inputs + 1 + (self.depth - 1) * (width + 1)) * width
        added = separable.count_weights(self.product_axes, self.outputs) if self.product_axes else 0
        return hidden + (width + 1) * self.outputs + added

    def count_units(self, width: int) -> int:
        return width * self.depth

    def jet(
        self,
        weights: Weights,
        inputs: PointFunction,
        x: Float[Array, " dim"],
        indices: Sequence[Index],
    ) -> Jet:
        network = self._network(len(weights["output"]["kernel"]))
        outputs = network.apply({"params": weights}, jets.of_function(inputs, x, indices))
        return typing.cast(Jet, outputs)

    def widen(self, narrow: Weights, fresh: Weights) -> Weights:
        """New units feed only each other, and are as fine along each input as the trained ones."""
        merged = jax.tree.map(np.array, fresh)
        trained, new = narrow["hidden_0"]["kernel"], merged["hidden_0"]["kernel"]
        factors = np.sqrt(np.mean(trained**2, axis=1, keepdims=True) / np.mean(new**2))
        new *= np.maximum(factors, 1)
        for name, layer in narrow.items():
            inputs, outputs = layer["kernel"].shape[-2:]
            merged[name]["kernel"][..., :outputs] = 0
            merged[name]["kernel"][..., :inputs, :outputs] = layer["kernel"]
            merged[name]["bias"][..., :outputs] = layer["bias"]
        return merged

    def _network(self, width: int) -> Network:
        return Network(width, self.depth, self.outputs, self.first_layer, self.product_axes)
