"""The solution as a function of the model: scaling, materials and hard constraints."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.forms import jets
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.jets import Index, Jet
from glt_jax._src.forms.scales import Frame
from glt_jax._src.network.models.base import Model, Weights
from glt_jax._src.problems.conditions import Initial, faces

_LEVELS = "levels"


class Piece(NamedTuple):
    """Weights with their frame: a solution on the frame's region."""

    frame: Frame
    weights: Weights


@dataclasses.dataclass(frozen=True, eq=False)
class Ansatz(HardConstraints):
    """Evaluates pieces of any width for one problem. `module` replaces the built-in network.

    Each material has outputs of its own, so the solution can have a kink between them.
    """

    module: Any = None

    @functools.cached_property
    def model(self) -> Model:
        """What is trained."""
        # Flax is slow to import, and a solution on patches never needs it.
        from glt_jax._src.network.models.module import UserModule
        from glt_jax._src.network.models.network import Perceptron

        fields = len(self.problem.field_names)
        dim = len(self.problem.domain.axes)
        if self.module is not None:
            return UserModule(self.module, self.inputs, fields, self.materials)
        others = [axis for axis in range(dim) if axis not in self.embedded]
        axes = (*others, *self.embedded, *self.embedded) if self.separable else ()
        shape = self.options.depth, self.options.first_layer
        return Perceptron(self.inputs, fields * self.materials, *shape, axes)

    @property
    def separable(self) -> bool:
        """Whether a separable network stands beside the perceptron."""
        suits = len(self.problem.domain.axes) >= 4 and self.options.first_layer == "sine"
        wanted = suits if self.options.products is None else self.options.products
        return wanted and self.module is None

    @property
    def inputs(self) -> int:
        """How many inputs the model has."""
        return len(self.problem.domain.axes) + len(self.embedded)

    def init(self, key: PRNGKeyArray, width: int) -> Weights:
        """Fresh weights: the model's, and with several materials a level for each."""
        shape = self.materials, len(self.problem.field_names)
        levels = {_LEVELS: jnp.zeros(shape)} if self.materials > 1 else {}
        return self.model.init(key, width) | levels

    def widen(self, narrow: Weights, fresh: Weights) -> Weights:
        """The function of `narrow` in the shape of `fresh`."""
        return narrow | self.model.widen(_of_model(narrow), _of_model(fresh))

    def jet(self, piece: Piece, x: Float[Array, " dim"], indices: Iterable[Index] = ()) -> Jet:
        """The fields and the derivatives in `indices` at the physical point `x`, in one pass."""
        return self.select(self.all_jets(piece, x, indices), x)

    def all_jets(self, piece: Piece, x: Float[Array, " dim"], indices: Iterable[Index]) -> Jet:
        """The same with a first axis over materials, each continued beyond its own region."""
        return self._traced_once(piece, x, jets.closure(indices))

    @functools.cached_property
    def _traced_once(self) -> jax.stages.Wrapped:
        return jax.jit(self._all_jets, static_argnums=2)

    def _all_jets(self, piece: Piece, x: Float[Array, " dim"], indices: Sequence[Index]) -> Jet:
        frame, weights = piece
        inputs = functools.partial(self.features, frame)
        outputs = self.model.jet(_of_model(weights), inputs, x, indices)
        scale = frame.scale if frame.gain is None else frame.scale * frame.gain
        jet = {index: scale * out.reshape(self.materials, -1) for index, out in outputs.items()}
        offset = frame.offset
        if _LEVELS in weights:
            offset = offset + frame.scale * weights[_LEVELS]
        if self.walls:
            jet = jets.multiply(jet, jets.of_function(self._factor, x, indices))
            offset = jnp.asarray(self.walls[0].value, x.dtype)
        jet[()] += offset
        return jet if self.start is None else self._blend(self.start, jet, x)

    def features(self, frame: Frame, x: Float[Array, " dim"]) -> Float[Array, " inputs"]:
        """What a model sees of a physical point."""
        scaled = 2 * (x - frame.lower) / (frame.upper - frame.lower) - 1
        if not self.embedded:
            return scaled
        angles = jnp.pi * scaled[np.array(self.embedded)]
        others = np.setdiff1d(np.arange(len(x)), self.embedded)
        return jnp.concatenate([scaled[others], jnp.cos(angles), jnp.sin(angles)])

    def _fraction(self, x: Float[Array, " dim"], axis: str) -> Float[Array, ""]:
        box = self.problem.domain.box
        i = box.axes.index(axis)
        return (x[i] - box.lower[i]) / (box.upper[i] - box.lower[i])

    def _factor(self, x: Float[Array, " dim"]) -> Float[Array, ""]:
        sides = sorted({(c.axis, upper) for c in self.walls for upper in faces(c)})
        # Doubling each distance makes the factor one at the centre, in any dimension.
        factor = jnp.asarray(2.0 ** len(sides) if self.options.rescale else 1.0, x.dtype)
        for axis, upper in sides:
            fraction = self._fraction(x, axis)
            factor *= 1 - fraction if upper else fraction
        return factor

    def _blend(self, start: Initial, jet: Jet, x: Float[Array, " dim"]) -> Jet:
        def fade(y: Float[Array, " dim"]) -> Float[Array, ""]:
            return jnp.exp(-self._fraction(y, start.axis) / math.e)

        def faded_start(y: Float[Array, " dim"]) -> Float[Array, " fields"]:
            return fade(y) * self.start_value(start, y)

        indices = tuple(jet)
        rest = jets.multiply(jet, jets.of_function(lambda y: 1 - fade(y), x, indices))
        given = jets.of_function(faded_start, x, indices)
        return {index: given[index] + rest[index] for index in indices}


def pad(narrow: Any, like: Any) -> Any:
    """The same function in the shapes of `like`: what is added is zero, and so has no effect."""

    def padded(array: np.ndarray, wide: Any) -> np.ndarray:
        zeros = np.zeros(wide.shape, wide.dtype)
        zeros[tuple(map(slice, array.shape))] = array
        return zeros

    return jax.tree.map(padded, narrow, like)


def _of_model(weights: Weights) -> Weights:
    return {name: part for name, part in weights.items() if name != _LEVELS}
