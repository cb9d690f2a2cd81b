"""What a run has found, whether it has stopped or not."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.run.status import Status

Method = Literal["patches", "network"]


class Outcome(NamedTuple):
    """One seed's result.

    Attributes:
        pieces: Networks that follow each other in time, one patchwork, or one operator's model.
        unknowns: Numbers, or the weights of functions.
        tallies: The method's own counts.
        slabs: On patches: the arrays of each slab's mesh, and its window.
        visited: For each unknown function, the least and the greatest inputs that it was given.
    """

    method: Method
    seed: int
    steps: int
    loss: float
    stopped_by: str
    pieces: list[Any]
    unknowns: dict[str, Any]
    status: Status
    history: dict[str, Float[np.ndarray, " strides"]]
    tallies: dict[str, int]
    slabs: Sequence[Any] = ()
    visited: dict[str, Float[np.ndarray, "2 inputs"]] | None = None
