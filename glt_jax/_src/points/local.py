"""Small point sets in NumPy, for the patches: lattices that suit unequal degrees, and the rest."""

import functools
import math

import numpy as np
from jaxtyping import Float, Int

_MOST_CANDIDATES = 256


def draw(name: str, count: int, degrees: tuple[int, ...], seed: int) -> Float[np.ndarray, "n dim"]:
    """At least `count` points of [-1, 1] along each axis, folded by a cosine.

    The cosine turns polynomials into trigonometric ones, which a lattice integrates exactly.
    """
    random = np.random.default_rng([seed, count, *degrees])
    dim = len(degrees)
    if name == "uniform":
        unit = random.uniform(size=(count, dim))
    elif name == "grid" or dim == 1:
        sides = np.add(degrees, 1) * (count / np.prod(np.add(degrees, 1))) ** (1 / dim)
        sides = np.maximum(np.ceil(sides - 1e-9), np.add(degrees, 1)).astype(int)
        unit = (
            np.indices(sides.tolist()).reshape(dim, -1).T + random.uniform(0.3, 0.7, dim)
        ) / sides
    elif name == "lattice":
        steps = np.arange(count)[:, None] * korobov_vector(count, degrees) % count
        unit = (steps / count + random.uniform(size=dim)) % 1
    else:
        from scipy.stats import qmc  # Slow to import.

        if name == "sobol":
            unit = qmc.Sobol(dim, seed=random).random_base2(math.ceil(math.log2(count)))[:count]
        else:
            unit = qmc.LatinHypercube(dim, seed=random).random(count)
    return np.cos(np.pi * unit)


@functools.cache
def korobov_vector(count: int, degrees: tuple[int, ...]) -> Int[np.ndarray, " dim"]:
    """(1, a, a², ...), such that the shortest wave that it aliases is long beside the degrees."""
    candidates = np.arange(1, count // 2 + 1)
    candidates = candidates[np.gcd(candidates, count) == 1]
    candidates = candidates[:: len(candidates) // _MOST_CANDIDATES + 1]
    vectors = candidates[:, None] ** np.arange(len(degrees)) % count
    radii = np.add(degrees, 1.0)
    reach = np.ceil(1.5 * radii[1:] * (count / radii.prod()) ** (1 / len(radii))).astype(int)
    waves = np.indices(2 * reach + 1).reshape(len(reach), -1).T - reach
    waves = waves[: len(waves) // 2]  # The rest are zero, and their mirror images.
    first = (vectors[:, 1:] @ waves.T + count // 2) % count - count // 2
    lengths = (first / radii[0]) ** 2 + ((waves / radii[1:]) ** 2).sum(axis=1)
    return vectors[lengths.min(axis=1).argmax()]
