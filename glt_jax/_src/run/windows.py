"""Stretches of the time axis, along which a solver may march."""

import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry.regions import Geometry

Window = tuple[float, float]
"""A stretch of the time axis, as fractions of it."""


WHOLE: Window = (0.0, 1.0)


def box(
    geometry: Geometry, time: int | None, window: Window
) -> tuple[Float[np.ndarray, " dim"], Float[np.ndarray, " dim"]]:
    """The lower and the upper corner of the physical box around a window."""
    lower = geometry.lower.copy()
    upper = geometry.upper.copy()
    if window != WHOLE:
        ends = np.array(window)
        lower[time], upper[time] = (1 - ends) * lower[time] + ends * upper[time]
    return lower, upper
