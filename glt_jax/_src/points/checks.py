"""Argument checks shared by the lattice functions and the samplers."""

import operator
from typing import Any

MAX_N = 2**31 - 1
MAX_DIM = 100_000
# Entries of one array of points: 8 GB in float64.
MAX_ENTRIES = 2**30


def integer(name: str, value: Any, low: int, high: int) -> int:
    """Returns `value` as a Python int, or says what is wrong with it."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or not low <= number <= high:
        raise ValueError(f"{name} must be an integer from {low:,} to {high:,}, got {value!r}.")
    return number


def size(n: Any, dim: Any) -> tuple[int, int]:
    """Checks the size of a lattice."""
    return integer("n", n, 1, MAX_N), integer("dim", dim, 1, MAX_DIM)


def entries(n: int, dim: int) -> None:
    """Refuses an array of points that is too large to hold."""
    if n * dim > MAX_ENTRIES:
        raise ValueError(
            f"{n:,} points in {dim} dimensions are more than the {MAX_ENTRIES:,} numbers that one "
            "array may hold. Use a smaller n."
        )
