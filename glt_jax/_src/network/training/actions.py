"""What the controller is told, and what it may ask for."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from glt_jax._src.network.training.errors import Errors
from glt_jax._src.network.training.history import Columns


class Means(NamedTuple):
    """What the problem and the settings allow. It is the same for every seed and review."""

    tolerance: float
    rounding: float
    estimates: bool
    second_order: bool
    rescales: bool
    grows: bool
    marches: bool
    separable: bool
    has_unknowns: bool
    has_boundary: bool


class Report(NamedTuple):
    """How a run stands at a review.

    Attributes:
        history: Its history, by column.
        failed: Whether it is past recovery.
        spent, cap: The largest share spent of any cap, and that cap's name.
        spent_if_grown: The same after a fair trial of the next size. Infinite if there is none.
        imbalance: The largest factor by which a loss weight or an unknown's unit is out of date.
        noise: Of each observed field as the user gave it, times its loss weight; or NaN.
        errors: Its error estimate, once the controller has asked for one in this review.
    """

    history: Columns
    failed: bool
    spent: float
    cap: str
    spent_if_grown: float
    imbalance: float
    noise: Float[np.ndarray, " observed"]
    errors: Errors | None


class Assess(NamedTuple):
    """Estimate the error, and ask again."""


class Grow(NamedTuple):
    """Move to the next size of the growth schedule."""


class Reweigh(NamedTuple):
    """Bring the loss weights and the unknowns' units up to date, or weigh the data by `data`."""

    update: bool
    data: Float[np.ndarray, " observed"] | None


class Restart(NamedTuple):
    """Begin again with a new, smallest network."""

    remedy: Literal["loosen", "magnify", "start_over"]


class Split(NamedTuple):
    """Begin again on the first of so many parts of the window."""

    parts: int


class Close(NamedTuple):
    """Finish the window, and go on to the next if there is one."""

    reason: str


class Halt(NamedTuple):
    """End the run where it is."""

    reason: str


Action: TypeAlias = Assess | Grow | Reweigh | Restart | Split | Close | Halt
