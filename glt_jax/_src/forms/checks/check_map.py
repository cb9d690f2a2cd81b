"""Checks that a domain's map is finite and one to one inside its box."""

import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry.domain import Mapped
from glt_jax._src.geometry.inversion import inverse_of
from glt_jax._src.problems import probes


def check_map(domain: Mapped) -> None:
    """Refuses a map that folds, collapses or overlaps. It may be singular on a face."""
    box = domain.box
    inverse = inverse_of(domain)

    def where(unit: Float[np.ndarray, " dim"]) -> str:
        return probes.describe(box.axes, (1 - unit) * box.lower + unit * box.upper)

    unit = probes.unit_points(len(box.axes), 4096, margin=1e-4)
    images, jacobians = inverse.linearize(unit)
    finite = np.isfinite(images).all(axis=1) & np.isfinite(jacobians).all(axis=(1, 2))
    if not finite.all():
        raise ValueError(
            f"to_physical or its derivative is NaN or infinite at {where(unit[finite.argmin()])}: "
            "mend the formula, or shrink the box."
        )

    # With rows and then columns scaled to one, units and stretching leave the determinant alone.
    tiny = np.finfo(np.float64).tiny
    jacobians = jacobians / np.maximum(np.abs(jacobians).max(axis=(0, 2))[:, None], tiny)
    jacobians = jacobians / np.maximum(np.abs(jacobians).max(axis=1, keepdims=True), tiny)
    volumes = np.linalg.det(jacobians)
    if np.abs(volumes).max() < 1e-12:
        raise ValueError(
            "to_physical collapses the box, with a zero Jacobian determinant everywhere: the "
            f"physical point must move in a new direction with each of {', '.join(box.axes)}."
        )
    if volumes.min() < -1e-12 and volumes.max() > 1e-12:
        raise ValueError(
            "to_physical folds over: its Jacobian determinant is positive at "
            f"{where(unit[volumes.argmax()])} and negative at {where(unit[volumes.argmin()])}. "
            "Shrink the box or change the map, so that no two points have the same image."
        )

    # A map can also wind back onto itself without ever reversing.
    unit = probes.unit_points(len(box.axes), probes.COUNT, margin=1e-2)
    twins = inverse.other_preimages(unit)
    rows = np.flatnonzero(np.isfinite(twins[:, 0]))
    if rows.size:
        raise ValueError(
            f"to_physical folds over itself: {where(unit[rows[0]])} and {where(twins[rows[0]])} "
            "have the same image. Shrink the box; an angle is in radians, and spans at most 2π."
        )
