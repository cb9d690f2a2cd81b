"""The network against a plain perceptron, and growing it."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax._src.common import compiling
from glt_jax._src.network.models.network import Network, Perceptron
from glt_jax._src.run.options import FIRST_LAYERS

X = np.array([0.3, -0.7, 0.1])
MODEL = Perceptron(len(X), 2, 2, "sine")
embed = MODEL.widen


def random_weights(width, depth, seed=0):
    random, sizes = np.random.default_rng(seed), [len(X), *[width] * depth, 2]
    names = [*(f"hidden_{layer}" for layer in range(depth)), "output"]
    return {
        name: {"kernel": random.normal(size=(m, n)), "bias": random.normal(size=n)}
        for name, m, n in zip(names, sizes, sizes[1:], strict=False)
    }


def perceptron(weights, first_layer):
    value = X
    for name, layer in weights.items():
        value = value @ layer["kernel"] + layer["bias"]
        if name != "output":
            value = np.sin(value) if (name, first_layer) == ("hidden_0", "sine") else np.tanh(value)
    return value


@pytest.mark.parametrize("first_layer", FIRST_LAYERS)
def test_is_a_perceptron(first_layer):
    weights = random_weights(4, 2)
    apply = jax.jit(Network(4, 2, 2, first_layer).apply, compiler_options=compiling.quick())
    value = apply({"params": weights}, {(): X})[()]
    np.testing.assert_allclose(value, perceptron(weights, first_layer), rtol=1e-12)


@pytest.mark.parametrize(("width", "depth", "axes"), [(4, 1, ()), (5, 3, ()), (3, 2, (0, 1, 1))])
def test_weights_are_counted_without_building_them(width, depth, axes):
    network = Network(width, depth, 2, "sine", axes)
    leaves = jax.tree.leaves(jax.eval_shape(lambda: network.init(jax.random.key(0), {(): X})))
    assert sum(leaf.size for leaf in leaves) == Perceptron(
        len(X), 2, depth, "sine", axes
    ).count_weights(width)
    assert {leaf.dtype.name for leaf in leaves} == {"float64"}


@given(st.integers(1, 5), st.integers(0, 4), st.integers(1, 3), st.sampled_from(FIRST_LAYERS))
def test_embedding_keeps_the_function(width, extra, depth, first_layer):
    narrow, wide = random_weights(width, depth), random_weights(width + extra, depth, seed=1)
    merged = embed(narrow, wide)
    assert jax.tree.map(np.shape, merged) == jax.tree.map(np.shape, wide)
    np.testing.assert_allclose(
        perceptron(merged, first_layer), perceptron(narrow, first_layer), atol=1e-12
    )


def test_embedding_keeps_new_units_alive_and_its_arguments_intact():
    wide = random_weights(6, 2, seed=1)
    merged = embed(random_weights(4, 2), wide)
    np.testing.assert_equal(wide, random_weights(6, 2, seed=1))
    new = {name: (merged[name]["kernel"][:, 4:], wide[name]["kernel"][:, 4:]) for name in wide}
    np.testing.assert_array_equal(*new["hidden_1"])
    assert (np.divide(*new["hidden_0"]) >= 1).all()  # As fine as the trained units, or finer.


def with_products(width, seed):
    network, random = Network(width, 2, 2, "sine", (0, 1, 2)), np.random.default_rng(seed)
    shapes = jax.eval_shape(lambda: network.init(jax.random.key(0), {(): X}))["params"]
    weights = jax.tree.map(lambda leaf: random.normal(size=leaf.shape), shapes)
    return weights, jax.jit(lambda weights: network.apply({"params": weights}, {(): X})[()])


def test_products_add_one_factor_for_each_axis():
    weights, apply = with_products(4, 0)
    waves, factors, mix = (weights[name] for name in ("waves", "factors", "products"))
    sines = np.sin(X[:, None] * waves["kernel"] + waves["bias"])
    each = [sines[i] @ factors["kernel"][i] + factors["bias"][i] for i in range(3)]
    layers = {name: weights[name] for name in ("hidden_0", "hidden_1", "output")}
    expected = perceptron(layers, "sine") + np.prod(each, axis=0) @ mix["kernel"] + mix["bias"]
    np.testing.assert_allclose(apply(weights), expected, rtol=1e-11)


def test_products_survive_growing():
    (narrow, apply), (wide, apply_wide) = with_products(4, 0), with_products(6, 1)
    np.testing.assert_allclose(apply_wide(embed(narrow, wide)), apply(narrow), rtol=1e-11)
