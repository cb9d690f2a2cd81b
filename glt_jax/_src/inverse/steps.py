"""Where the unknowns go next: a step within a trust region and their bounds."""

import numpy as np

from glt_jax._src.inverse import policy
from glt_jax._src.problems.parameters import Vector
from glt_jax._src.solvers.evidence import Posterior

_HELD = 1e30


def within(
    posterior: Posterior, bounds: np.ndarray, radius: float, reach: Vector
) -> tuple[Vector, float, float]:
    """The next unknowns, the length of the step, and the fall of χ² if it were not cut short.

    The radius and the length are in units of `reach`.
    """
    unknowns, units = posterior.misfit.unknowns, posterior.units
    damping = ~posterior.prior.shaping / (policy.OPEN * units)
    change, fall = posterior.step(damping)
    while (held := ((unknowns == bounds) & (change * [[-1], [1]] > 0)).any(axis=0)).any():
        if (damping[held] >= _HELD / units[held]).all():
            break
        damping = np.where(held, _HELD / units, damping)
        change, fall = posterior.step(damping)
    extra = 1 / reach
    while (length := float(np.linalg.norm(change / reach))) > max(radius, 1e-15):
        change, extra = posterior.step(np.hypot(damping, extra))[0], extra * 2**0.5
    return np.clip(unknowns + change * (damping < _HELD / units), *bounds), length, fall
