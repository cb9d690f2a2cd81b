"""The integers coprime to n, arranged so that multiplying them shifts an array cyclically."""

import numpy as np
from jaxtyping import Int


def factorize(n: int) -> dict[int, int]:
    """The prime factors of `n`, with their exponents."""
    factors: dict[int, int] = {}
    p = 2
    while p * p <= n:
        while n % p == 0:
            factors[p] = factors.get(p, 0) + 1
            n //= p
        p += 1
    if n > 1:
        factors[n] = 1
    return factors


def lower_units(n: int) -> Int[np.ndarray, " count"]:
    """The integers from 1 to `n / 2` that are coprime to `n`; 1 alone for `n = 1`."""
    coprime = np.ones(max(n // 2, 1) + 1, bool)
    coprime[0] = False
    for p in factorize(n):
        coprime[::p] = False
    return np.flatnonzero(coprime).astype(np.int64)


def unit_group(n: int) -> Int[np.ndarray, "..."]:
    """The units modulo `n`, one axis per cyclic factor: `g[a] * g[b] = g[a + b] (mod n)`."""
    group = np.array(1 % n, np.int64)
    for p, exponent in factorize(n).items():
        power = p**exponent
        rest = n // power
        for generator, order in _cycles(p, exponent):
            # By the Chinese remainder theorem: the generator modulo `power`, 1 modulo the rest.
            lifted = (1 + (generator - 1) * rest * pow(rest, -1, power)) % n
            group = group[..., None] * _powers(lifted, order, n) % n
    return np.atleast_1d(group)


def _cycles(p: int, exponent: int) -> list[tuple[int, int]]:
    """Generators of the units modulo `p**exponent`, with their orders."""
    power = p**exponent
    order = power - power // p
    if p == 2:
        return [(power - 1, 2), (5, order // 2)][: exponent - 1]
    primes = factorize(order)
    generator = next(
        g for g in range(2, power) if g % p and all(pow(g, order // q, power) != 1 for q in primes)
    )
    return [(generator, order)]


def _powers(base: int, count: int, n: int) -> Int[np.ndarray, " count"]:
    powers = np.ones(1, np.int64)
    while len(powers) < count:
        more = powers[: count - len(powers)] * pow(base, len(powers), n) % n
        powers = np.concatenate([powers, more])
    return powers
