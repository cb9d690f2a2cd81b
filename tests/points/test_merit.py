"""Figures of merit against their definitions and known values."""

import itertools
import math
from fractions import Fraction

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from glt_jax import lattice
from glt_jax._src.points import zaremba
from glt_jax.lattice import Lattice

vectors = st.lists(st.integers(0, 40), min_size=1, max_size=3)


@pytest.mark.parametrize(
    ("n", "dim", "expected"),
    [
        (610, 2, 4.661931341e-4),
        (987, 2, 1.899951575e-4),
        (307, 4, 0.4839573516),
        (1019, 4, 0.1089145443),
    ],
)
def test_p2_of_the_papers_vectors_without_x64(n, dim, expected):
    with jax.enable_x64(False):
        assert lattice.p_alpha(lattice.paper(n, dim)) == pytest.approx(expected, rel=1e-9)


@given(n=st.integers(1, 20), z=vectors, alpha=st.sampled_from([2, 4, 6, 20]))
def test_p_alpha_is_the_sum_over_the_dual_lattice(n, z, alpha):
    weights = [0.9, 0.5, 0.2][: len(z)]
    # Hurwitz's zeta function sums 1 / |h|**alpha over each residue class of h.
    r = np.arange(n)
    classes = special.zeta(alpha, np.where(r, r, n) / n) + special.zeta(alpha, 1 - r / n)
    factors = [(r == 0) + weight * classes / float(n) ** alpha for weight in weights]
    dual = (h for h in itertools.product(range(n), repeat=len(z)) if np.dot(h, z) % n == 0)
    expected = sum(math.prod(f[k] for f, k in zip(factors, h, strict=True)) for h in dual) - 1
    found = lattice.p_alpha(Lattice(n, z), alpha, weights)
    assert found == pytest.approx(expected, rel=1e-12, abs=1e-14)


def test_p2_survives_cancellation_at_large_n():
    n, a = 196_418, 121_393
    b = [6 * j * j - 6 * j * n + n * n for j in range(n)]
    cross = Fraction(sum(b[j] * b[j * a % n] for j in range(n)), 36 * n**5)
    expected = 2 * np.pi**2 / (3 * n**2) + 4 * np.pi**4 * float(cross)
    assert lattice.p_alpha(lattice.fibonacci(n)) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    "arguments",
    [{"alpha": 3}, {"alpha": 0}, {"weights": [1]}, {"weights": -1}, {"weights": "heavy"}],
)
def test_p_alpha_refuses_bad_arguments(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        lattice.p_alpha(Lattice(5, (1, 2)), **arguments)


def test_overflow_is_refused():
    with pytest.raises(ValueError, match="overflows"):
        lattice.p_alpha(Lattice(5, [1] * 3600))


def brute_force_zaremba(n, z, reach):
    h = np.stack(np.meshgrid(*[np.arange(-reach, reach + 1)] * len(z)), -1).reshape(-1, len(z))
    dual = h[(h @ z % n == 0) & h.any(axis=1)]
    return np.maximum(np.abs(dual), 1).prod(axis=1).min()


@given(n=st.integers(1, 30), z=vectors)
@settings(max_examples=150)
def test_zaremba_index_against_brute_force(n, z):
    assert lattice.zaremba_index(Lattice(n, z)) == brute_force_zaremba(n, z, n)


@pytest.mark.parametrize("n", [60, 307, 562])
def test_zaremba_index_in_four_dimensions(n):
    rule = lattice.paper(n, 4)
    index = lattice.zaremba_index(rule)
    assert index == brute_force_zaremba(n, rule.z, index)


def test_zaremba_index_of_a_fibonacci_lattice_is_a_fibonacci_number():
    assert lattice.zaremba_index(lattice.fibonacci(1_836_311_903)) == 701_408_733


def test_zaremba_search_is_bounded(monkeypatch):
    monkeypatch.setattr(zaremba, "MAX_VECTORS", 100)
    with pytest.raises(ValueError, match="Use p_alpha"):
        lattice.zaremba_index(lattice.paper(10007, 4))
