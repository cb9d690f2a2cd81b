"""What makes residuals independent of the user's units."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float


class Frame(NamedTuple):
    """What turns the user's units into numbers near one: a region, and the fields' ranges.

    With several materials, `gain` is how much each one's fields vary, as a share of `scale`. In a
    good conductor they are all but constant, at a level that is learned by itself.
    """

    lower: Float[Array | np.ndarray, " dim"]
    upper: Float[Array | np.ndarray, " dim"]
    offset: Float[Array | np.ndarray, " fields"]
    scale: Float[Array | np.ndarray, " fields"]
    gain: Float[Array | np.ndarray, "materials fields"] | None = None


class Scales(NamedTuple):
    """What makes a loss independent of the user's units.

    `weights` has each term's loss weights: one for each component of each of its groups.
    """

    frame: Frame
    units: Float[Array | np.ndarray, " unknowns"]
    weights: dict[str, Any]
