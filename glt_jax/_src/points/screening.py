"""Lattices too large to score in full, chosen by the low frequencies in their duals."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.points import korobov, zaremba
from glt_jax._src.points.rank1 import Lattice

_GOLDEN = (5**0.5 - 1) / 2
_PLANAR_CANDIDATES = 4096
_CANDIDATES = 48

Frequencies = tuple[Int[np.ndarray, "count axes"], Float[np.ndarray, " count"]]


def screen(n: int, dim: int, gamma: float) -> Lattice:
    """The Korobov lattice, of a few, with the lowest partial sum of P_2. The time ignores `n`."""
    if dim == 2:
        # Near n / golden ratio, the continued fraction starts as a Fibonacci lattice's does.
        start = round(n * _GOLDEN) - _PLANAR_CANDIDATES // 2
        nearby = _coprime(itertools.count(start), n, _PLANAR_CANDIDATES)
        a = min(nearby, key=lambda a: sum(p**-2 for p in zaremba.planar_products(a, n)))
        return Lattice(n, (1, a))
    scattered = (int(k * k * _GOLDEN % 1 * n) for k in itertools.count(1))
    lattices = [korobov.from_parameter(a, n, dim) for a in _coprime(scattered, n, _CANDIDATES)]
    count = min(2**15, 2**20 // dim)
    if dim <= 4:
        others = _frequencies(dim - 1, gamma, count)
        return min(lattices, key=lambda lattice: _solved_sum(lattice, others, gamma))
    head, tail = (_frequencies(axes, gamma, count) for axes in (dim // 2, dim - dim // 2))
    return min(lattices, key=lambda lattice: _matched_sum(lattice, head, tail))


def _coprime(candidates: Iterable[int], n: int, count: int) -> list[int]:
    return list(itertools.islice((a for a in candidates if math.gcd(a, n) == 1), count))


def _frequencies(axes: int, gamma: float, count: int) -> Frequencies:
    """The `count` nonzero integer vectors that weigh most in P_2, and their weights."""
    vectors = np.zeros((1, 0), np.int32)
    weights = np.ones(1)
    for _ in range(axes):
        # The vector of rank r can go no further than this before `count` others outweigh it.
        parent, h = zaremba.extensions(count // (2 * np.arange(1, len(weights) + 1)) + 1)
        weights = weights[parent] * np.where(h == 0, 1, gamma / np.maximum(h * h, 1))
        # Unweighted, other vectors tie with zero, which has to stay first.
        zero = (parent == 0) & (h == 0)
        kept = np.argsort(np.where(zero, -np.inf, -weights), kind="stable")[: count + 1]
        vectors = np.column_stack([vectors[parent[kept]], h[kept].astype(np.int32)])
        weights = weights[kept]
    return vectors[1:].astype(np.int64), weights[1:]


def _solved_sum(lattice: Lattice, others: Frequencies, gamma: float) -> float:
    """P_2 over the dual vectors whose largest entry is solved for, given the others.

    In few dimensions the vectors that matter have one entry too large to enumerate.
    """
    n = lattice.n
    (vectors, weights) = others
    largest = np.abs(vectors).max(axis=1)
    total = 0.0
    for axis, entry in enumerate(lattice.z):
        h = vectors @ np.delete(lattice.z, axis) % n * pow(entry, -1, n) % n
        h = np.minimum(h, n - h)
        total += gamma * np.sum((h >= largest) * weights / np.maximum(h, 1) ** 2)
    return total


def _matched_sum(lattice: Lattice, head: Frequencies, tail: Frequencies) -> float:
    """P_2 over the dual vectors made of a head and a tail, matched by their residues."""
    parts = np.split(np.array(lattice.z), [lattice.dim // 2])
    totals = []
    for (vectors, weights), z in zip((head, tail), (parts[0], -parts[1]), strict=True):
        residues, where = np.unique(vectors @ z % lattice.n, return_inverse=True)
        totals.append((residues, np.bincount(where, weights)))
    (left, left_weights), (right, right_weights) = totals
    _, i, j = np.intersect1d(left, right, assume_unique=True, return_indices=True)
    alone = np.sum(left_weights[left == 0]) + np.sum(right_weights[right == 0])
    return float(alone + np.sum(left_weights[i] * right_weights[j]))
