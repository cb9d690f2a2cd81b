"""Generating vectors that need no search."""

from glt_jax._src.points import checks
from glt_jax._src.points.rank1 import Lattice


def _fibonacci_predecessors() -> dict[int, int]:
    table = {}
    previous = 1
    current = 1
    while current <= checks.MAX_N:
        table[current] = previous
        previous, current = current, previous + current
    return table


FIBONACCI = _fibonacci_predecessors()

# The vectors that Matsubara and Yaguchi (AAAI 2025) trained with, by dimension and n. They credit
# the tables of Hua and Wang (1981) and Fang and Wang (1994); the numbers are as in their code.
PAPER: dict[int, dict[int, tuple[int, ...]]] = {
    2: {n: (1, previous) for n, previous in FIBONACCI.items() if 3 <= n <= 196_418},
    4: {
        60: (1, 8, 18, 22),
        118: (1, 18, 40, 52),
        180: (1, 8, 46, 74),
        286: (1, 16, 94, 138),
        307: (1, 42, 229, 101),
        440: (1, 21, 136, 216),
        562: (1, 53, 89, 221),
        701: (1, 82, 415, 382),
        1019: (1, 71, 765, 865),
        # Kept as they ran it, though the other entries are powers of 766, not of 776.
        2129: (1, 776, 1281, 1906),
        3001: (1, 174, 266, 1269),
        4001: (1, 113, 766, 2537),
        5003: (1, 792, 1889, 191),
        6007: (1, 1351, 5080, 3086),
        8191: (1, 2488, 5939, 7859),
        10007: (1, 1206, 3421, 2842),
        20039: (1, 19668, 17407, 14600),
    },
    6: {
        2129: (1, 41, 1681, 793, 578, 279),
        3001: (1, 233, 271, 122, 1417, 51),
        4001: (1, 1751, 1235, 1945, 844, 1475),
        5003: (1, 2037, 1882, 1336, 4803, 2846),
        6007: (1, 312, 1232, 5943, 4060, 5250),
        8191: (1, 1632, 1349, 6380, 1399, 6070),
        10007: (1, 2240, 4093, 1908, 931, 3984),
        15019: (1, 8743, 8358, 6559, 2795, 772),
        20039: (1, 5557, 150, 11951, 2461, 9179),
        33139: (1, 18236, 1831, 19143, 5522, 22910),
        51097: (1, 9931, 7551, 29682, 44446, 17340),
        71053: (1, 18010, 3155, 50203, 6605, 13328),
    },
    8: {
        3997: (1, 3888, 3564, 3034, 2311, 1417, 375, 3211),
        11215: (1, 10909, 10000, 8512, 6485, 3976, 1053, 9010),
        24041: (1, 17441, 21749, 5411, 12326, 3144, 21024, 6252),
        28832: (1, 27850, 24938, 20195, 13782, 5918, 25703, 15781),
        33139: (1, 3520, 29553, 3239, 1464, 16735, 19197, 3019),
        46213: (1, 5347, 30775, 35645, 11403, 16894, 32016, 16600),
        57091: (1, 17411, 46802, 9779, 16807, 35302, 1416, 47755),
    },
}


def paper(n: int, dim: int) -> Lattice:
    """The tabulated lattice that Matsubara and Yaguchi used at this size.

    Args:
        n: The number of points. For one that is not in the table, the error lists those that are.
        dim: The number of axes: 2, 4, 6 or 8.

    Example:
        >>> glt.lattice.paper(60, 4)
        Lattice(n=60, z=(1, 8, 18, 22))
    """
    n, dim = checks.size(n, dim)
    if dim not in PAPER:
        raise ValueError(
            f"The paper has vectors in {', '.join(map(str, PAPER))} dimensions, not in {dim}. "
            f"Use good({n}, {dim})."
        )
    if n not in PAPER[dim]:
        raise ValueError(
            f"The paper has no vector for n={n} in {dim} dimensions. "
            f"Use good({n}, {dim}), or one of n = {', '.join(map(str, PAPER[dim]))}."
        )
    return Lattice(n, PAPER[dim][n])


def fibonacci(n: int) -> Lattice:
    """The two-dimensional lattice `z = (1, F[k - 1])` for a Fibonacci number `n = F[k]`.

    Args:
        n: The number of points, one of 1, 2, 3, 5, 8, 13, ...

    Example:
        >>> glt.lattice.fibonacci(89)
        Lattice(n=89, z=(1, 55))
    """
    n = checks.integer("n", n, 1, checks.MAX_N)
    if n not in FIBONACCI:
        below = max(f for f in FIBONACCI if f < n)
        nearest = " or ".join(str(f) for f in (below, below + FIBONACCI[below]) if f in FIBONACCI)
        raise ValueError(f"{n} is not a Fibonacci number. Use {nearest}, or good({n}, 2).")
    return Lattice(n, (1, FIBONACCI[n]))
