"""A good lattice of any size."""

import functools

import numpy as np

from glt_jax._src.points import checks, tables
from glt_jax._src.points.cbc import EntrySearch
from glt_jax._src.points.rank1 import Lattice


def good(n: int, dim: int) -> Lattice:
    """The best lattice that a quick search finds."""
    return _good(*checks.size(n, dim))


@functools.lru_cache(maxsize=256)
def _good(n: int, dim: int) -> Lattice:
    if dim == 1:
        return Lattice(n, (1,))
    if dim == 2 and n in tables.FIBONACCI:
        return tables.fibonacci(n)
    return Lattice(n, EntrySearch(n, 2).build(np.full(dim, 1.0 if dim < 6 else 1 / dim)))
