"""Generating vectors that need no search."""

from glt_jax._src.points import checks
from glt_jax._src.points.rank1 import Lattice


def _fibonacci_predecessors() -> dict[int, int]:
    table, previous, current = {}, 1, 1
    while current <= checks.MAX_N:
        table[current] = previous
        previous, current = current, previous + current
    return table


FIBONACCI = _fibonacci_predecessors()


def fibonacci(n: int) -> Lattice:
    """The two-dimensional lattice `z = (1, F[k - 1])` for a Fibonacci number `n = F[k]`."""
    n = checks.integer("n", n, 1, checks.MAX_N)
    if n not in FIBONACCI:
        below = max(f for f in FIBONACCI if f < n)
        nearest = " or ".join(str(f) for f in (below, below + FIBONACCI[below]) if f in FIBONACCI)
        raise ValueError(f"{n} is not a Fibonacci number. Use {nearest}, or good({n}, 2).")
    return Lattice(n, (1, FIBONACCI[n]))
