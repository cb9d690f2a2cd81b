"""A sum of products with one factor for each axis, which stands beside the perceptron.

It finds a solution that varies along many axes at once, where a perceptron stays flat. By itself
it is far less accurate than one on a solution that is no product.
"""

import functools
import operator

import flax.linen as nn
import jax.numpy as jnp
import numpy as np

from glt_jax._src.forms import jets
from glt_jax._src.forms.jets import Jet
from glt_jax._src.network.models import activations
from glt_jax._src.network.models.layers import Dense, phases

_PRODUCTS, _WAVES = 4, 12
_FREQUENCY = 2.0
_VARIATION = 0.7  # Of a new factor, whose mean square is about one.
_OUTPUT_GAIN = 0.05


class _Waves(nn.Module):
    """Sines of each axis alone. `axes` says which axis each input belongs to."""

    axes: tuple[int, ...]

    @nn.compact
    def __call__(self, jet: Jet) -> Jet:
        dim = max(self.axes) + 1
        dtype = jet[()].dtype
        frequencies = nn.initializers.normal(_FREQUENCY)
        kernel = self.param("kernel", frequencies, (len(self.axes), _WAVES), dtype)
        bias = self.param("bias", phases, (dim, _WAVES), dtype)
        owned = np.eye(dim, dtype=dtype)[:, self.axes]
        angles = {index: (owned * entry) @ kernel for index, entry in jet.items()}
        return activations.sine(angles | {(): angles[()] + bias})


class _Factors(nn.Module):
    """An affine layer for each axis."""

    @nn.compact
    def __call__(self, jet: Jet) -> Jet:
        dim = len(jet[()])
        dtype = jet[()].dtype
        spread = nn.initializers.normal(_VARIATION * (2 / _WAVES) ** 0.5)
        level = nn.initializers.constant((1 - _VARIATION**2) ** 0.5)
        kernel = self.param("kernel", spread, (dim, _WAVES, _PRODUCTS), dtype)
        bias = self.param("bias", level, (dim, _PRODUCTS), dtype)
        mapped = {index: jnp.einsum("aw,awp->ap", entry, kernel) for index, entry in jet.items()}
        return mapped | {(): mapped[()] + bias}


def products(jet: Jet, axes: tuple[int, ...], outputs: int) -> Jet:
    """Adds the layers to the module in hand, and applies them. `axes` has each input's axis."""
    dim = max(axes) + 1
    orders = np.array([[index.count(axis) for axis in range(dim)] for index in jet])
    # An input depends on one axis, so one array can hold each one's derivative along its own.
    along_own = {(): jet[()]} | {
        (0,) * order: jets.total(jet[i] for i in jet if len(i) == order and len(set(i)) == 1)
        for order in range(1, orders.max() + 1)
    }
    factors = _Factors(name="factors")(_Waves(axes, name="waves")(along_own))
    chosen = jets.total((orders == len(i))[..., None] * entry for i, entry in factors.items())
    multiplied = functools.reduce(operator.mul, jnp.unstack(chosen, axis=1))
    mix = Dense(outputs, nn.initializers.normal(_OUTPUT_GAIN), name="products")
    return mix(dict(zip(jet, multiplied, strict=True)))


def count_weights(axes: tuple[int, ...], outputs: int) -> int:
    """The number of weights that `products` adds."""
    dim = max(axes) + 1
    return (len(axes) + dim) * _WAVES + dim * (_WAVES + 1) * _PRODUCTS + (_PRODUCTS + 1) * outputs
