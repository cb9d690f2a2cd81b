"""What is assumed of unknown functions before the data: that their series decay.

The weight of degrees k has a normal prior with the deviation s = A exp(−Σ rᵢkᵢ) Mᵐ / (Π kᵢ!)^q,
where M is their multinomial coefficient: a function of several inputs may mix them. The amplitude
A, the rates r and the powers m and q are hyperparameters, which `evidence` takes from the data.
A function's level has no prior, as a number has none.
"""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.terms import PRIOR, Derivatives, Points, Role, Term
from glt_jax._src.problems import parameters, unknown_function
from glt_jax._src.problems.parameters import Vector
from glt_jax._src.problems.problem import Problem

# The centre, the width and the bounds of each hyperparameter's own prior.
_LOG_AMPLITUDE = (0.0, 2.5, -15.0, 10.0)  # Relative to the unit of the function's level.
_RATE = (0.5, 0.5, 0.0, 8.0)  # A slow decay is the cautious guess: it widens the band.
_POWER = (0.1, 0.2, 0.0, 1.0)
_MIXING = (0.7, 0.5, 0.0, 1.5)
_LEAST = -21.0  # The logarithm of a deviation that holds a weight at zero.

Hyperparameters = Float[np.ndarray, " hyperparameters"]


def build(constraints: HardConstraints, equation: Term) -> Iterator[Term]:
    """The weights of the functions' shapes, as residuals. Their loss weights are noise over s."""
    shaping = np.flatnonzero(~parameters.leading(constraints.problem))

    def residual(derivatives: Derivatives, at: Points, unknowns: Array) -> Array:
        return unknowns[shaping]

    if len(shaping) and constraints.problem.observations:
        yield Term(PRIOR, Role.PRIOR, len(shaping), residual, ((),))


class Prior:
    """The family of priors for a problem whose unknowns have these units.

    Attributes:
        shaping: Which unknowns are weights of a function's shape.
        design: Times the hyperparameters, the logarithms of the deviations over the units.
    """

    def __init__(self, problem: Problem, units: Vector) -> None:
        import scipy.linalg  # Slow to import.

        self.shaping = ~parameters.leading(problem)
        self.units = np.array(units, float)
        blocks = [np.zeros((0, 0))]
        vague = []
        for function in parameters.functions(problem).values():
            degrees = unknown_function.modes(function)[1:]
            factorials = np.vectorize(math.lgamma)(degrees + 1).sum(axis=1)
            mixes = np.vectorize(math.lgamma)(degrees.sum(axis=1) + 1) - factorials
            own = [
                _LOG_AMPLITUDE,
                *[_RATE] * degrees.shape[1],
                _POWER,
                *[_MIXING] * bool(mixes.any()),
            ]
            blocks.append(np.c_[np.ones(len(degrees)), -degrees, -factorials, mixes][:, : len(own)])
            vague += own
        self.design = scipy.linalg.block_diag(*blocks)
        self.centre, self.width, self.lower, self.upper = np.reshape(vague, (-1, 4)).T

    def deviations(self, hyperparameters: Hyperparameters) -> Float[np.ndarray, " shaping"]:
        """The s of each weight."""
        return self.units[self.shaping] * np.exp((self.design @ hyperparameters).clip(_LEAST))
