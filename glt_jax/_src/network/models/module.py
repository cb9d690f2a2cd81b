"""A user's Flax module as a model. Its derivatives come from nested `jvp`."""

import functools
from collections.abc import Sequence
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.common import trees
from glt_jax._src.common.calls import explained
from glt_jax._src.forms import jets
from glt_jax._src.forms.jets import Index, Jet, PointFunction
from glt_jax._src.network.models.base import Weights

_USAGE = "It is called with a 1-D array of inputs, and must return a 1-D array of fields."


class UserModule:
    """One copy of the module for each material. It has one size, whatever the width."""

    def __init__(self, module: nn.Module, inputs: int, fields: int, copies: int) -> None:
        self._module = module
        self._inputs = inputs
        self._copies = copies
        with explained(f"The model {type(module).__name__}", _USAGE):
            shapes = jax.eval_shape(self._variables, jax.random.key(0))
            output = jax.eval_shape(lambda v: module.apply(v, jnp.zeros(inputs)), shapes)
            self._sizes = [leaf.shape for leaf in jax.tree.leaves(shapes.get("params"))]
            if not self._sizes:
                raise ValueError("it has no parameters to train.")
            shape = getattr(output, "shape", type(output).__name__)
            if shape != (fields,) and (shape, fields) != ((), 1):
                raise ValueError(
                    f"it returns shape {shape} for {inputs} inputs, but must return one output "
                    f"for each field, shape ({fields},). End it with nn.Dense({fields})."
                )
        self._params = shapes["params"]
        # Such as fixed Fourier features. They are not trained, and all seeds share them.
        self._constants: dict[str, Any] = {}
        if shapes.keys() - {"params"}:
            with jax.ensure_compile_time_eval(), jax.enable_x64(False):
                self._constants = jax.device_get(self._variables(jax.random.key(0)))

    def init(self, key: PRNGKeyArray, width: int) -> Weights:
        keys = enumerate(jax.random.split(key, self._copies))
        copies = {f"copy_{i}": self._variables(own)["params"] for i, own in keys}
        # Flax makes float32 parameters unless it is told otherwise.
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), copies)

    def count_weights(self, width: int) -> int:
        return self._copies * sum(int(np.prod(shape)) for shape in self._sizes)

    def count_units(self, width: int) -> int:
        return self._copies * sum(shape[-1] for shape in self._sizes if shape)

    def jet(
        self,
        weights: Weights,
        inputs: PointFunction,
        x: Float[Array, " dim"],
        indices: Sequence[Index],
    ) -> Jet:
        def outputs(y: Float[Array, " dim"]) -> Float[Array, " outputs"]:
            apply = functools.partial(self._apply, inputs(y))
            return jnp.hstack([apply(weights[f"copy_{i}"]) for i in range(self._copies)])

        return jets.of_function(outputs, x, indices)

    def widen(self, narrow: Weights, fresh: Weights) -> Weights:
        return narrow

    def _variables(self, key: PRNGKeyArray) -> dict[str, Any]:
        return dict(self._module.init(key, jnp.zeros(self._inputs)))

    def _apply(self, inputs: Float[Array, " inputs"], params: Any) -> Float[Array, " fields"]:
        # A solution holds its parameters as a run folder does: as dicts, whatever they were.
        params = trees.from_dicts(self._params, trees.to_dicts(params))
        output = self._module.apply(self._constants | {"params": params}, inputs)
        return jnp.asarray(output, inputs.dtype)
