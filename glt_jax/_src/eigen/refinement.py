"""The next mesh for some modes, which count as the fields of one solution."""

import numpy as np
from jaxtyping import Float

from glt_jax._src.eigen.pencil import Modes, Pencil
from glt_jax._src.patches import policy
from glt_jax._src.patches.mesh import Mesh
from glt_jax._src.patches.newton import Fit
from glt_jax._src.patches.system import Point
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.training.run_state import WHOLE


def as_fit(pencil: Pencil, modes: Modes, weights: Float[np.ndarray, " modes"]) -> Fit:
    """What the refiner takes, with each mode in its weight."""
    scaled = np.outer(weights, 1 / pencil.scale).reshape(-1, 1) * modes.patchwork.weights
    none, residuals = np.zeros(0), weights[:, None] * modes.residuals
    point = Point(scaled * pencil.column_balance, none, none, none, [])
    return Fit(pencil.system, point, residuals.max(axis=0), 0.0, True, modes.steps, 1)


def refined(shop: Workshop, fit: Fit, score: float) -> Mesh:
    """Towards that score."""
    each = policy.PATCH_SAFETY * score / len(fit.scores) ** 0.5
    ones = np.ones(len(fit.point.weights))
    return shop.cover.occupied(shop.refiner(WHOLE).refined(fit, ones, each, policy.MARKED[0]))
