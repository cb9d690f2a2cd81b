"""What all samplers promise, and what sets each apart."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from glt_jax import lattice
from glt_jax._src.points.samplers import NAMES, fold, make_sampler


def draws(name, n, dim, count):
    keys = jax.random.split(jax.random.key(0), count)
    return np.asarray(jax.jit(jax.vmap(make_sampler(name, n, dim).draw))(keys))


def is_stratified(x, counts):
    cells = np.floor(x.astype(np.float64) * counts).astype(int)
    return len(np.unique(cells, axis=0)) == len(x)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("n", "dim", "x64"), [(5, 0, True), (1, 1, True), (37, 32, False)])
def test_shape_range_and_dtype(name, n, dim, x64):
    with jax.enable_x64(x64):
        x = draws(name, n, dim, 2)
    assert x.shape == (2, 1 if (name, dim) == ("grid", 32) else n, dim)
    assert x.dtype == (np.float64 if x64 else np.float32)
    assert np.all((x >= 0) & (x < 1)) and np.all(x[0] != x[1])


@pytest.mark.parametrize("name", NAMES)
def test_draws_are_unbiased(name):
    means = (draws(name, 10, 2, 4000) ** [2, 3]).prod(axis=-1).mean(axis=-1)
    assert abs(means.mean() - 1 / 12) < 4 * means.std() / len(means) ** 0.5


def test_dtype_is_chosen_when_drawing_and_nothing_calls_the_host():
    for name in NAMES:
        sampler = make_sampler(name, 16, 2)
        with jax.enable_x64(False):
            traced = jax.make_jaxpr(sampler.draw)(jax.random.key(0))
        assert traced.out_avals[0].dtype == np.float32
        assert "callback" not in str(traced)


def test_lattice_is_shifted_and_permuted():
    x = draws("lattice", 101, 3, 60)
    steps = np.rint((x - x[:, :1]) * 101).astype(int) % 101
    np.testing.assert_array_equal(steps, np.arange(101)[:, None] * steps[:, 1:2] % 101)
    orders = {tuple(z) for z in steps[:, 1]}
    assert len(orders) == 6
    assert all(sorted(z) == sorted(lattice.good(101, 3).z) for z in orders)


def test_grid_rounds_to_the_nearest_power():
    assert [make_sampler("grid", n, 3).n for n in (1, 4, 5, 45, 46, 1000)] == [
        1,
        1,
        8,
        27,
        64,
        1000,
    ]
    (x,) = draws("grid", 27, 3, 1)
    assert is_stratified(x, 3) and len(np.unique(x)) == 9


def test_latin_hypercube_has_one_point_per_slice():
    (x,) = draws("lhs", 50, 3, 1)
    assert all(is_stratified(column, 50) for column in x.T)


@pytest.mark.parametrize("x64", [False, True])
def test_scrambled_sobol_is_a_net(x64):
    with jax.enable_x64(x64):
        first, second = draws("sobol", 256, 5, 2)
    assert all(is_stratified(first[:, :2], [2**k, 2 ** (8 - k)]) for k in range(9))
    assert all(is_stratified(column, 256) for column in first.T)
    # A digital shift alone would leave the same XOR between the draws in every row.
    differences = (first * 2**20).astype(int) ^ (second * 2**20).astype(int)
    assert len(np.unique(differences[:, 0])) > 100


def test_fold_is_the_tent_map_on_the_given_columns():
    x = jnp.array([[0.25, 0.25], [0.875, 0.875], [0.5, 0.5]])
    np.testing.assert_array_equal(fold(x, [1]), [[0.25, 0.5], [0.875, 0.25], [0.5, 1]])
    np.testing.assert_array_equal(fold(x, []), x)
    with pytest.raises(ValueError, match="axis"):
        fold(x, [2])


@pytest.mark.parametrize("n", [987, 1024])
def test_a_folded_lattice_is_still_a_good_point_set(n):
    x = draws("lattice", n, 2, 64)
    for axes in ([1], [0, 1]):
        for folded in np.asarray(fold(x, axes)):
            assert len(np.unique(folded.round(9), axis=0)) == n
            assert np.histogram2d(*folded.T, bins=12, range=[(0, 1)] * 2)[0].min() > 0

    def error(points):
        return np.std(np.exp(points.sum(axis=-1)).mean(axis=-1))

    assert error(np.asarray(fold(x, [0, 1]))) < error(x) / 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("halton", 8, 2), "lattice, uniform, grid, lhs, sobol"),
        (("sobol", 0, 2), "n must be an integer from 1"),
        (("lhs", 2.5, 2), "n must be an integer from 1"),
        (("grid", 8, -1), "dim must be"),
        (("uniform", 2**30, 2), "smaller n"),
    ],
)
def test_bad_samplers_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_sampler(*arguments)
