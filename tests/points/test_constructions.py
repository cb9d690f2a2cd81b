"""The searches against brute force and known values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax import lattice
from glt_jax._src.points import screening, tables, units
from glt_jax._src.points.good import weight
from glt_jax.lattice import Lattice, p_alpha


def coprime(n):
    return [a for a in range(1, max(n, 2)) if math.gcd(a, n) == 1]


@given(st.integers(2, 3000))
def test_unit_group_turns_products_into_shifts(n):
    group = units.unit_group(n)
    assert sorted(group.ravel()) == coprime(n)
    index = tuple(size // 2 for size in group.shape)
    shifted = np.roll(group * group[index] % n, index, range(group.ndim))
    np.testing.assert_array_equal(shifted, group)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 30, 131, 227, 243, 256, 360, 681])
@pytest.mark.parametrize("alpha", [2, 4])
def test_each_cbc_entry_is_the_best_given_the_earlier_ones(n, alpha):
    weights = [1, 0.7, 0.3, 0.1]
    z = lattice.cbc(n, 4, alpha, weights).z
    for k in range(1, 4):
        figures = {a: p_alpha(Lattice(n, (*z[:k], a)), alpha, weights[: k + 1]) for a in coprime(n)}
        level = min(figures.values()) * (1 + 1e-9)
        assert z[k] == min(a for a in figures if figures[a] <= level) % n


@given(n=st.integers(1, 150), dim=st.integers(1, 5), alpha=st.sampled_from([2, 4]))
def test_korobov_against_brute_force(n, dim, alpha):
    best = min(p_alpha(Lattice(n, [a**k for k in range(dim)]), alpha) for a in coprime(n))
    assert p_alpha(lattice.korobov(n, dim, alpha), alpha) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(
    ("n", "dim", "a", "expected"),
    [
        (1000, 2, 297, 2.021886767e-4),
        (307, 4, 32, 0.4574080386),
        (1019, 4, 268, 0.08101007759),
        (10007, 4, 3227, 0.00281765532),
        (2129, 6, None, 1.828405433),
        (3997, 8, None, 23.56914157),
    ],
)
def test_known_korobov_optima(n, dim, a, expected):
    found = lattice.korobov(n, dim)
    # A parameter and its inverse give the same lattice, with the axes reversed.
    assert a is None or a == found.z[1] or a * found.z[1] % n in (1, n - 1)
    assert p_alpha(found) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("dim", tables.PAPER)
def test_good_is_never_worse_than_the_paper(dim):
    for n in tables.PAPER[dim]:
        ours, theirs = lattice.good(n, dim), lattice.paper(n, dim)
        assert p_alpha(ours, 2, weight(dim)) <= p_alpha(theirs, 2, weight(dim))


@given(n=st.integers(1, 700), dim=st.integers(1, 9))
def test_good_is_never_worse_than_cbc(n, dim):
    found, gamma = lattice.good(n, dim), weight(dim)
    assert (found.n, found.dim) == (n, dim)
    assert p_alpha(found, 2, gamma) <= p_alpha(lattice.cbc(n, dim, 2, gamma), 2, gamma) * (1 + 1e-8)


def test_good_is_fibonacci_where_it_can_be_and_is_cached():
    assert lattice.good(987, 2) == lattice.fibonacci(987) == Lattice(987, (1, 610))
    assert lattice.good(2000, 3) is lattice.good(np.int32(2000), 3)


@pytest.mark.parametrize(("n", "dim"), [(64, 5), (256, 5), (64, 8), (2000, 32)])
def test_good_keeps_every_pair_of_axes_off_the_diagonals(n, dim):
    assert len({min(z, n - z) for z in lattice.good(n, dim).z}) == dim


@pytest.mark.parametrize("dim", [2, 3, 4, 8])
def test_screening_comes_close_to_cbc(dim):
    n, gamma = 2**16, weight(dim)
    full = p_alpha(lattice.cbc(n, dim, 2, gamma), 2, gamma)
    assert p_alpha(screening.screen(n, dim, gamma), 2, gamma) < 2 * full


def test_good_at_the_largest_n():
    n = 2**31 - 1
    assert lattice.zaremba_index(lattice.good(n, 2)) > n / 6
    assert all(lattice.zaremba_index(Lattice(n, (1, z))) > 10**5 for z in lattice.good(n, 8).z[1:])


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (lattice.fibonacci, (1000,), "987 or 1597"),
        (lattice.fibonacci, (2**31 - 1,), "Use 1836311903, or"),
        (lattice.paper, (1000, 4), "701, 1019"),
        (lattice.paper, (1000, 3), "2, 4, 6, 8"),
        (lattice.good, (0, 2), "n must be"),
        (lattice.good, (10, 0), "dim must be"),
        (lattice.korobov, (10**7, 4), "Use good"),
        (lattice.korobov, (10**8, 2), "Use good"),
        (lattice.cbc, (10**8, 4), "Use good"),
    ],
)
def test_refusals_name_the_way_out(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
