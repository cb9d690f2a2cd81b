"""The discriminator of a CPINN: a network whose outputs weigh the residuals."""

import dataclasses
import functools
from collections.abc import Mapping

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.forms.scales import Frame
from glt_jax._src.forms.terms import Points, Role, Terms
from glt_jax._src.network.loss.residuals import flatten_rows
from glt_jax._src.network.loss.sharding import over_points
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.network.models.base import Weights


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
    terms: Terms
    width: int
    depth: int

    @property
    def outputs(self) -> int:
        """How many outputs it has."""
        return max(columns.stop for columns in self._columns.values())

    def init(self, key: PRNGKeyArray) -> Weights:
        """Fresh weights."""
        return self._network.init(key, jnp.zeros((1, self.ansatz.inputs)))["params"]

    def __call__(
        self, frame: Frame, points: Mapping[str, Points], weights: Weights
    ) -> Float[Array, " rows"]:
        """Its outputs, laid out and scaled so that their product with the residuals is a mean."""
        inputs, owners, columns, factors = self._rows(frame, points)
        return self._apply(weights, inputs)[owners, columns] * factors

    def gradients(
        self, frame: Frame, points: Mapping[str, Points], weights: Weights
    ) -> Float[Array, "rows weights"]:
        """The gradient of each of those."""
        inputs, owners, columns, factors = self._rows(frame, points)
        picks = np.eye(self.outputs, dtype=inputs.dtype)[columns] * factors[:, None]
        gradient = jax.grad(lambda weights, x, pick: self._apply(weights, x) @ pick)
        each = jax.vmap(gradient, (None, 0, 0))(weights, *over_points((inputs[owners], picks)))
        return flatten_rows(each)

    def _apply(self, weights: Weights, x: Float[Array, "*n inputs"]) -> Float[Array, "*n outputs"]:
        return jnp.asarray(self._network.apply({"params": weights}, x))

    def _rows(self, frame: Frame, points: Mapping[str, Points]) -> tuple:
        """The inputs at all points, and for each residual its point, its output and a factor."""
        rows = []
        start = 0
        ordered = [points[name] for name in self.terms]
        for part, columns in zip(ordered, self._columns.values(), strict=True):
            owners = start + np.arange(len(part.x))
            start = start + len(part.x)
            rows += [np.broadcast_arrays(owners, column) for column in columns]
        owners, outputs = map(np.concatenate, zip(*rows, strict=True))
        x = over_points(jnp.concatenate([part.x for part in ordered]))
        factors = jnp.sqrt(jnp.concatenate([part.share for part in ordered]))[owners]
        return jax.vmap(functools.partial(self.ansatz.features, frame))(x), owners, outputs, factors

    @functools.cached_property
    def _network(self) -> _Perceptron:
        return _Perceptron((*[self.width] * self.depth, self.outputs))

    @functools.cached_property
    def _columns(self) -> dict[str, range]:
        """Conditions that give the same values share their outputs, as a start and a wall do."""
        taken: dict[object, range] = {}
        columns = {}
        used = 0
        for name, term in self.terms.items():
            kind: object = term
            if term.pins is not None and term.role is not Role.DATA:
                kind = term.pins[0], *term.pins[1]
            if kind not in taken:
                taken[kind] = range(used, used + term.size)
                used = used + term.size
            columns[name] = taken[kind]
        return columns
