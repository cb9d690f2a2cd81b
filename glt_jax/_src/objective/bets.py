"""The discriminator of the game, and its bets on the residuals."""

import dataclasses
import functools
from collections.abc import Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.models.ansatz import Ansatz, Frame
from glt_jax._src.models.network import Weights
from glt_jax._src.objective.blocks import Block, Site
from glt_jax._src.objective.residuals import flatten_columns
from glt_jax._src.objective.sharding import over_points


class _Perceptron(nn.Module):
    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, x: Float[Array, "*n inputs"]) -> Float[Array, "*n outputs"]:
        for layer, width in enumerate(self.widths):
            # Without biases, every crease of the first layer would pass through the centre.
            bias = nn.initializers.zeros if layer else nn.initializers.normal(0.5)
            kernel = nn.initializers.glorot_normal()
            dense = nn.Dense(width, kernel_init=kernel, bias_init=bias, param_dtype=x.dtype)
            x = dense(nn.relu(x) if layer else x)
        return x


@dataclasses.dataclass(frozen=True, eq=False)
class Discriminator:
    """A ReLU network with an output for each component of each kind of residual."""

    ansatz: Ansatz
    blocks: Sequence[Block]
    width: int
    depth: int

    @property
    def outputs(self) -> int:
        """How many outputs it has."""
        return max(columns.stop for columns in self._columns)

    def init(self, key: PRNGKeyArray) -> Weights:
        """Fresh weights."""
        return self._network.init(key, jnp.zeros((1, self.ansatz.inputs)))["params"]

    def bets(self, frame: Frame, sites: Sequence[Site], weights: Weights) -> Float[Array, " rows"]:
        """Laid out and scaled so that their product with the residuals is a sum of means."""
        outputs = self._apply(weights, self._inputs(frame, sites))
        points, columns, factors = self._rows(sites)
        return outputs[points, columns] * factors.astype(outputs.dtype)

    def jacobian(
        self, frame: Frame, sites: Sequence[Site], weights: Weights
    ) -> Float[Array, "weights rows"]:
        """The gradient of each bet as a column."""
        inputs, (points, columns, factors) = self._inputs(frame, sites), self._rows(sites)
        picks = (np.eye(self.outputs)[columns] * factors[:, None]).astype(inputs.dtype)
        gradient = jax.grad(lambda weights, x, pick: self._apply(weights, x) @ pick)
        each = jax.vmap(gradient, (None, 0, 0))(weights, *over_points((inputs[points], picks)))
        return flatten_columns(each)

    def _inputs(self, frame: Frame, sites: Sequence[Site]) -> Float[Array, "n inputs"]:
        x = over_points(jnp.concatenate([site.x for site in sites]))
        return jax.vmap(functools.partial(self.ansatz.features, frame))(x)

    def _apply(self, weights: Weights, x: Float[Array, "*n inputs"]) -> Float[Array, "*n outputs"]:
        return jnp.asarray(self._network.apply({"params": weights}, x))

    def _rows(self, sites: Sequence[Site]) -> tuple[np.ndarray, ...]:
        """For each residual: the number of its point, the output that bets on it, and a factor."""
        rows, start = [], 0
        for block, site, columns in zip(self.blocks, sites, self._columns, strict=True):
            points, start = start + np.arange(len(site.x)), start + len(site.x)
            rows += [np.broadcast_arrays(points, c, block.share(site) ** 0.5) for c in columns]
        return tuple(map(np.concatenate, zip(*rows, strict=True)))

    @functools.cached_property
    def _network(self) -> _Perceptron:
        return _Perceptron((*[self.width] * self.depth, self.outputs))

    @functools.cached_property
    def _columns(self) -> list[range]:
        """Faces that give the same values share their outputs, as a start and a wall do."""
        taken: dict[object, range] = {}
        columns, used = [], 0
        for block in self.blocks:
            kind: object = block
            if block.pins is not None and block.axis is not None:
                kind = block.pins[0], *block.pins[1]
            if kind not in taken:
                taken[kind], used = range(used, used + block.size), used + block.size
            columns.append(taken[kind])
        return columns
