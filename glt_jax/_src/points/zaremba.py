"""The Zaremba index: the lowest frequency that a lattice cannot tell from a constant."""

import math

import numpy as np
from jaxtyping import Int

from glt_jax._src.points.rank1 import Lattice, check_lattice

MAX_VECTORS = 2**24


def zaremba_index(lattice: Lattice) -> int:
    """The least product of `max(1, |h[k]|)` over integer `h != 0` with `h . z = 0 (mod n)`.

    Higher is better. The result is exact. The search is refused if it would have to hold more
    than 2**24 vectors at once, which takes an `n` of many millions.

    Args:
        lattice: The lattice.

    Example:
        >>> glt.lattice.zaremba_index(glt.lattice.fibonacci(89))
        34
    """
    check_lattice(lattice)
    n, z = lattice.n, lattice.z
    if len(z) == 2:
        for first, second in (z, z[::-1]):
            if math.gcd(first, n) == 1:
                return min(planar_products(second * pow(first, -1, n) % n, n))
    bound = 1
    while (found := _least_product(lattice, bound)) > bound:
        bound = min(2 * bound, found)
    return found


def planar_products(a: int, n: int) -> list[int]:
    """The products of the dual vectors of `z = (1, a)` that no other beats in both entries.

    They are the steps of Euclid's algorithm on `n` and `a`.
    """
    products = [n]
    previous = n
    remainder = a
    earlier = 0
    multiple = 1
    while remainder:
        products.append(remainder * multiple)
        quotient = previous // remainder
        previous, remainder = remainder, previous - quotient * remainder
        earlier, multiple = multiple, earlier + quotient * multiple
    return [*products, multiple]


def _least_product(lattice: Lattice, bound: int) -> int:
    """The product of some dual vector: the least one, if that is at most `bound`."""
    n = lattice.n
    # Nonzero vectors over the axes so far. Only the cheapest way to each h . z matters.
    residues = products = np.zeros(0, np.int64)
    for z in lattice.z[:-1]:
        reach = bound // products
        if np.sum(2 * reach + 1) + bound > MAX_VECTORS:
            raise ValueError(
                f"The Zaremba index of this lattice is above {bound // 2:,}, and finding it would "
                f"take more than {MAX_VECTORS:,} vectors. Use p_alpha."
            )
        parent, h = extensions(reach)
        fresh = np.arange(1, bound + 1)  # The first nonzero entry is here, and may be positive.
        residues = np.concatenate([residues[parent] + h * z, fresh * z]) % n
        products = np.concatenate([products[parent] * np.maximum(np.abs(h), 1), fresh])
        packed = np.sort(np.minimum(residues, n - residues) << 32 | products)
        packed = packed[np.diff(packed >> 32, prepend=-1) > 0]
        residues = packed >> 32
        products = packed & 0xFFFFFFFF
    # The last entry is not searched for but solved for.
    common = math.gcd(lattice.z[-1], n)
    period = n // common
    solvable = residues % common == 0
    last = residues[solvable] // common * pow(lattice.z[-1] // common, -1, period) % period
    last = np.maximum(np.minimum(last, period - last), 1)
    return int(np.min(products[solvable] * last, initial=period))


def extensions(
    reach: Int[np.ndarray, " vectors"],
) -> tuple[Int[np.ndarray, " longer"], Int[np.ndarray, " longer"]]:
    """All pairs `(i, h)` with `|h| <= reach[i]`."""
    counts = 2 * reach + 1
    parent = np.repeat(np.arange(len(reach)), counts)
    return parent, np.arange(len(parent)) - (np.cumsum(counts) - reach - 1)[parent]
