"""How well the conditions determine the unknowns that they pin."""

import numpy as np
from jaxtyping import Float

from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces.jacobian import Linearized


def of(
    fit: Fit, linear: Linearized, units: Float[np.ndarray, " unknowns"]
) -> tuple[Float[np.ndarray, "unknowns unknowns"], Float[np.ndarray, " unknowns"]]:
    """Their covariance G² in `units`, and the share diag G of each that is guessed.

    G = r² (EᵀE + r²)⁻¹, where r is the residual, and E the unknowns' effects that the fields leave.
    """
    if not len(units):
        return np.zeros((0, 0)), np.zeros(0)
    # An unknown that changes the residuals by less than they are is not determined.
    effects = linear.following[1] * units
    prior = max(np.sum(fit.residuals**2), 1e-20)
    guessed = prior * np.linalg.inv(effects.T @ effects + prior * np.eye(len(units)))
    return guessed @ guessed, guessed.diagonal().copy()
