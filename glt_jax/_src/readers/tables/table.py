"""What every format is read into, and the limits that all of them share."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float64

from glt_jax._src.readers.files import BadFile

MAX_ROWS = 20_000_000

Column: TypeAlias = Float64[np.ndarray, " rows"]


class Table(NamedTuple):
    """A file in long form: entry `i` of every column belongs to the same point.

    Attributes:
        points: A finite column for every axis, in the order asked for.
        values: A column for each field that the file has. NaN marks a missing value.
        locate: Where entry `i` is in the file, in words for a message: "row 17".
        labels: What the file calls each axis and field.
        odd_rows: The rows that were left out or are in doubt, by what to say of them.
        available: The names of all the file's columns or arrays.
        notes: What else the user must be told of how the file was read.
    """

    points: dict[str, Column]
    values: dict[str, Column]
    locate: Callable[[int], str]
    labels: dict[str, str]
    odd_rows: Mapping[str, Sequence[int]]
    available: Sequence[str]
    notes: Sequence[str] = ()


class NoColumn(BadFile):
    """The file lacks the names in `missing`, and has those in `available`."""

    def __init__(
        self, message: str, missing: Sequence[str] = (), available: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.missing = missing
        self.available = available


def check_size(count: int, what: str) -> None:
    """Refuses `count` rows or points if they are too many; `what` says how many of what."""
    if count > MAX_ROWS:
        raise BadFile(f"{what}, and the limit is {MAX_ROWS:,}. Thin the data out.")
