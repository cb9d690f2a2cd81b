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

    The step minimizes the linearized χ² + |D step|². Unknowns that push against a bound are held by
    a huge damping D, and D then rises until the step fits in the radius, as in Levenberg–Marquardt.
    The radius and the length are in units of `reach`.
    """
    unknowns = posterior.misfit.unknowns
    holding = _HELD / posterior.units
    damping = ~posterior.prior.shaping / (policy.OPEN * posterior.units)
    while True:
        change, fall = posterior.step(damping)
        pushing = ((unknowns == bounds) & (change * [[-1], [1]] > 0)).any(axis=0)
        if (damping[pushing] >= holding[pushing]).all():
            break
        damping = np.where(pushing, holding, damping)
    extra = 1 / reach
    while np.linalg.norm(change / reach) > max(radius, 1e-15):
        change, _ = posterior.step(np.hypot(damping, extra))
        extra = extra * 2**0.5
    length = float(np.linalg.norm(change / reach))
    return np.clip(unknowns + change * (damping < holding), *bounds), length, fall
