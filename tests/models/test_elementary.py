"""Our tanh, sine and cosine against NumPy's."""

import jax
import numpy as np
import pytest

from glt_jax._src.network.models import elementary

X = np.random.default_rng(0).normal(size=(6, 500)) * np.logspace(-3, 7, 6)[:, None]


def test_values_are_right_to_rounding():
    x = np.concatenate([X.ravel(), np.pi / 2 * np.arange(-9, 9)])
    found = jax.jit(lambda x: (elementary.tanh(x), *elementary.sin_cos(x)))(x)
    np.testing.assert_allclose(found, [np.tanh(x), np.sin(x), np.cos(x)], rtol=0, atol=6e-16)


@pytest.mark.parametrize("x", [-800.0, 0.3, 800.0])
def test_derivatives_stay_finite_where_the_exponential_overflows(x):
    slopes = jax.jit(jax.jacrev(lambda x: (elementary.tanh(x), *elementary.sin_cos(x))))(x)
    np.testing.assert_allclose(slopes, [1 - np.tanh(x) ** 2, np.cos(x), -np.sin(x)], atol=1e-15)
