"""The fast component-by-component construction, for prime and composite n."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.points import checks, merit, units
from glt_jax._src.points.rank1 import Lattice

MAX_N = 2**22
# Up to this divisor of n, a matrix product costs less than the calls of an FFT.
_DENSE = 128


def cbc(n: int, dim: int, alpha: int = 2, weights: merit.Weights = None) -> Lattice:
    """Builds `z` one entry at a time, each minimising `p_alpha` given the earlier ones.

    Entries are coprime to `n`, and ties go to the smallest. The time grows as `dim n log n`.

    Args:
        n: The number of points, prime or not, at most 2**22.
        dim: The number of axes.
        alpha: The smoothness, an even integer.
        weights: Product weights: a positive number, or one per axis. By default all are 1, which
            from about six dimensions up gives poor lattices; try `1 / dim`.

    Example:
        >>> glt.lattice.cbc(101, 3)
        Lattice(n=101, z=(1, 39, 14))
    """
    n, dim = checks.size(n, dim)
    alpha = merit.check_alpha(alpha)
    gammas = merit.check_weights(weights, dim)
    if n > MAX_N:
        raise ValueError(f"cbc takes n up to {MAX_N:,}, got {n:,}. Use good(n, dim).")
    return Lattice(n, EntrySearch(n, alpha).build(gammas))


class EntrySearch:
    """Finds the best entry of `z`, given the others, by scoring all candidates at once.

    The score of `z` is the sum over rows `j` of `product[j] * kernel[j z mod n]`. The rows with
    `n / gcd(j, n) = m` are a copy of the units modulo `m`, and over that group the sum is a
    correlation, which an FFT computes.
    """

    def __init__(self, n: int, alpha: int) -> None:
        self._n = n
        self._rows = np.arange(n, dtype=np.int64)
        self._kernel = merit.kernel(self._rows, n, alpha)
        self._candidates = units.lower_units(n)
        # Modulo 1 and 2 there is one unit, so those rows add the same to every score.
        moduli = self._rows[2:] + 1
        divisors = moduli[n % moduli == 0].tolist()
        self._groups = [(m, *_correlation(self._kernel[:: n // m])) for m in divisors]

    def build(self, gammas: Float[np.ndarray, " dim"]) -> list[int]:
        """The greedy generating vector for these weights."""
        z = [1]
        product = self._factor(1, gammas[0])
        for gamma in gammas[1:]:
            z.append(self._best(product))
            product *= self._factor(z[-1], gamma)
        return z

    def polish(self, z: Sequence[int], gamma: float) -> list[int]:
        """Chooses each entry but the first again, given all the others."""
        z = list(z)
        # The factors can be zero, so one cannot be divided out: keep the partial products.
        later = [np.ones(self._n)]
        for entry in z[:1:-1]:
            later.append(later[-1] * self._factor(entry, gamma))
        earlier = self._factor(z[0], gamma)
        for k in range(1, len(z)):
            z[k] = self._best(earlier * later.pop())
            earlier *= self._factor(z[k], gamma)
        return z

    def _factor(self, entry: int, gamma: float) -> Float[np.ndarray, " n"]:
        return 1 + gamma * self._kernel[self._rows * entry % self._n]

    def _best(self, product: Float[np.ndarray, " n"]) -> int:
        scores = np.zeros(len(self._candidates))
        for m, group, correlate in self._groups:
            by_residue = np.empty(m)
            by_residue[group] = correlate(product[:: self._n // m][group])
            scores += by_residue[self._candidates % m]
        noise = 2e-14 * np.sqrt(np.sum(product[1:] ** 2))
        return int(self._candidates[merit.first_minimum(scores, noise)])


def _correlation(
    kernel: Float[np.ndarray, " m"],
) -> tuple[Int[np.ndarray, "*group"], Callable[[np.ndarray], Float[np.ndarray, "*group"]]]:
    """The units modulo `m`, and the map from `f` to `sum(f[u] * kernel[u z] for u)`, for all z."""
    m = len(kernel)
    if m <= _DENSE:
        group = np.flatnonzero(np.gcd(np.arange(m), m) == 1)
        return group, kernel[np.outer(group, group) % m].dot
    group = units.unit_group(m)
    shape = [_fft_length(size) for size in group.shape]
    axes = range(group.ndim)
    wrap = [(0, padded - size) for padded, size in zip(shape, group.shape, strict=True)]
    spectrum = np.fft.rfftn(np.pad(kernel[group], wrap, "wrap"))
    window = tuple(map(slice, group.shape))

    def correlate(values: Float[np.ndarray, "*group"]) -> Float[np.ndarray, "*group"]:
        product = spectrum * np.fft.rfftn(values, shape, axes).conj()
        return np.fft.irfftn(product, shape, axes)[window]

    return group, correlate


def _fft_length(size: int) -> int:
    """`size`, or a smooth length of two periods or more where a large prime would slow the FFT."""
    if max(units.factorize(size), default=1) < 100:
        return size
    return min(odd << (2 * size // odd).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27, 45))
