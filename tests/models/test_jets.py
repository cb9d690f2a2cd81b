"""The algebra of jets against nested `jvp`, and that against closed forms."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax._src.common import compiling
from glt_jax._src.forms import jets
from glt_jax._src.network.models import activations

INDICES = jets.closure([(0, 0, 0, 0), (0, 0, 1, 1)])
X = np.array([0.3, -0.7])


def cubic(x):
    return x[0] ** 2 * x[1] + x[0]


def growth(x):
    return jnp.exp(2 * x[0] - 3 * x[1])


@given(st.lists(st.lists(st.integers(0, 3), max_size=4).map(sorted).map(tuple), max_size=3))
def test_closure_is_every_part_of_every_index_once(indices):
    parts = {
        part
        for index in [*indices, ()]
        for order in range(len(index) + 1)
        for part in itertools.combinations(index, order)
    }
    assert sorted(jets.closure(indices)) == sorted(parts)
    assert jets.closure(reversed(indices)) == jets.closure(indices)


def test_jet_of_a_function_is_its_closed_form():
    jet = jax.jit(
        lambda x: jets.of_function(growth, x, INDICES), compiler_options=compiling.quick()
    )(X)
    for index in INDICES:
        expected = 2 ** index.count(0) * (-3) ** index.count(1) * np.exp(2.7)
        np.testing.assert_allclose(jet[index], expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("on_jets", "on_values"),
    [
        (lambda a, _: activations.tanh(a), lambda x: jnp.tanh(cubic(x))),
        (lambda a, _: activations.sine(a), lambda x: jnp.sin(cubic(x))),
        (jets.multiply, lambda x: cubic(x) * growth(x)),
    ],
    ids=["tanh", "sine", "multiply"],
)
def test_rules_agree_with_nested_jvp(on_jets, on_values):
    def both(x):
        a, b, slow = (jets.of_function(f, x, INDICES) for f in (cubic, growth, on_values))
        return on_jets(a, b), slow

    fast, slow = jax.jit(both, compiler_options=compiling.quick())(X)
    for index in INDICES:
        np.testing.assert_allclose(fast[index], slow[index], rtol=1e-11, err_msg=str(index))
