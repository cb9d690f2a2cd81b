"""Lattice points against Python's exact integers."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glt_jax import lattice
from glt_jax._src.points import rank1
from glt_jax.lattice import Lattice

LARGEST = 2**31 - 1


def test_lattice_is_a_reduced_hashable_value():
    made = Lattice(np.int64(13), jnp.array([14, -5]))
    assert (made.n, made.z, made.dim) == (13, (1, 8), 2)
    assert {made} == {Lattice(13, [1, 8])}


@pytest.mark.parametrize(
    ("n", "z"), [(0, [1]), (2**31, [1]), (5.5, [1]), (True, [1]), (5, []), (5, [1.5]), (5, 2)]
)
def test_bad_lattices_are_refused(n, z):
    with pytest.raises(ValueError, match="integer"):
        Lattice(n, z)


@pytest.mark.parametrize("x64", [False, True])
def test_points_are_correctly_rounded_where_int32_would_overflow(x64):
    n, z = 196_418, np.array([1, 121_393])
    with jax.enable_x64(x64):
        x = lattice.points(lattice.fibonacci(n))
    assert x.dtype == (np.float64 if x64 else np.float32)
    np.testing.assert_array_equal(x, (np.arange(n)[:, None] * z % n / n).astype(x.dtype))


@given(n=st.integers(1, LARGEST) | st.integers(LARGEST - 9, LARGEST), x64=st.booleans())
@settings(max_examples=25)
def test_modular_product_is_exact(n, x64):
    rng = np.random.default_rng(n)
    z = [0, 1, n // 2, n - 1, *rng.integers(n, size=28).tolist()]
    j = np.array([0, n // 2, n - 1, *rng.integers(n, size=253)], np.uint64)
    with jax.enable_x64(x64):
        found = rank1.residues(Lattice(n, z), jnp.asarray(j.astype(np.uint32)))
    np.testing.assert_array_equal(found, j[:, None] * np.array(z, np.uint64) % np.uint64(n))


@pytest.mark.parametrize("shift", [None, -1e-12, 1 - 2**-24, 7.0])
def test_float32_points_stay_below_one(shift):
    with jax.enable_x64(False):
        j = jnp.array([0, 1, LARGEST - 2, LARGEST - 1], jnp.uint32)
        shift = None if shift is None else jnp.asarray(shift)
        x = np.asarray(jax.jit(rank1.rows)(Lattice(LARGEST, (1, LARGEST - 1)), j, shift))
    assert x.min() >= 0 and x.max() < 1


def test_points_under_jit_and_vmap():
    rule = Lattice(13, (1, 8))
    shifts = np.array([[0.1, 0.2], [-0.3, 5.4]])
    found = jax.jit(jax.vmap(lattice.points, (None, 0)))(rule, shifts)
    expected = (np.arange(13)[:, None] * rule.z / 13 + shifts[:, None]) % 1
    np.testing.assert_allclose(found, expected, atol=1e-14)


@given(n=st.integers(1, 60), z=st.lists(st.integers(0, 60), min_size=1, max_size=3))
@settings(max_examples=10)
def test_character_property(n, z):
    h = np.array(list(itertools.product(range(-4, 5), repeat=len(z))))
    sums = np.exp(2j * np.pi * np.asarray(lattice.points(Lattice(n, z))) @ h.T).mean(axis=0)
    np.testing.assert_allclose(sums, h @ z % n == 0, atol=1e-13)


def test_points_refuses_bad_input():
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        lattice.points(Lattice(3, (1, 2)), np.zeros((3, 2)))
    with pytest.raises(ValueError, match="smaller n"):
        lattice.points(Lattice(LARGEST, (1, 2)))
    with pytest.raises(ValueError, match="Expected a Lattice"):
        lattice.points((3, (1, 2)))
