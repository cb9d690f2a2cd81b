"""One seed's whole record of a fit to data."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.inverse import policy
from glt_jax._src.problems.parameters import Vector
from glt_jax._src.solvers.evidence import Misfit


class Trial(NamedTuple):
    """A forward solution, compared with the data up to a horizon.

    Attributes:
        horizon: A fraction of the time axis; one if there is none.
        goal, error: Of the forward solve.
        tangents: The derivatives of the fields by the unknowns, at some points.
        fits: Whether it is the last of its start, and its misfit could be noise.
    """

    forward: PatchRun
    horizon: float
    goal: float
    error: float
    misfit: Misfit
    tangents: Float[np.ndarray, "fields points unknowns"]
    fits: bool


@dataclasses.dataclass(frozen=True)
class FitRun:
    """Everything that resuming needs.

    Attributes:
        number: The seed.
        unknowns, horizon, goal, forward: Those of the trial in hand.
        history: A row for each accepted trial: the step, the seconds, the loss, and the unknowns.
        accepted: The last trial that was, from this start.
        noise, hyperparameters: By which the trial in hand is compared with that one.
        expected: The fall of χ² that it should bring.
        radius, length: Of the trust region and of the step, in the unknowns' units.
        small_steps, rejections: How many steps in a row were insignificant, or made it worse.
        last: Whether the trial in hand ends this start.
        start, trials: The number that `starts` gives this start, and the trials made from it.
        best: The best end of the earlier starts.
        returns: How many starts came back to the best end before them.
    """

    number: int
    unknowns: Vector
    horizon: float
    goal: float
    forward: PatchRun
    history: Float[np.ndarray, "trials columns"]
    accepted: Trial | None = None
    noise: Float[np.ndarray, " observed"] | None = None
    hyperparameters: Float[np.ndarray, " hyperparameters"] | None = None
    expected: float = math.inf
    radius: float = policy.FIRST_RADIUS
    length: float = 0.0
    small_steps: int = 0
    rejections: int = 0
    last: bool = False
    start: int = 0
    trials: int = 0
    best: Trial | None = None
    returns: int = 0
    step: int = 0
    work: float = 0.0
    stopped_by: str = ""

    @property
    def loss(self) -> float:
        """The last one in the history."""
        return float(self.history[-1, 2]) if len(self.history) else math.nan
