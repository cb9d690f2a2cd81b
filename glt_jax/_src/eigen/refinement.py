"""The next mesh for some modes, which count as the fields of one solution."""

import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt import policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.eigen.pencil import Modes, Pencil
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.system import Iterate


def as_fit(pencil: Pencil, modes: Modes, weights: Float[np.ndarray, " modes"]) -> Fit:
    """What the refiner takes, with each mode in its weight."""
    scaled = np.outer(weights, 1 / pencil.scale).reshape(-1, 1) * modes.patchwork.weights
    none = np.zeros(0)
    residuals = weights[:, None] * modes.residuals
    point = Iterate(scaled * pencil.column_balance, none, none, none, [])
    return Fit(pencil.system, point, residuals.max(axis=0), 0.0, True, modes.steps, 1)


def refined(discretization: Discretization, fit: Fit, indicator: float) -> Mesh:
    """Towards that norm of the error indicators."""
    each = indicator / len(fit.indicators) ** 0.5
    ones = np.ones(len(fit.point.weights))
    return discretization.cut_cells.occupied(
        discretization.refiner(WHOLE).refined(fit, ones, each, policy.MARKED[0])
    )
