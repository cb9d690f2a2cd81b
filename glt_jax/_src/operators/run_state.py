"""One seed's whole record, which is all that resuming needs."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.operators.branch import Branch
from glt_jax._src.operators.estimate import ErrorEstimate
from glt_jax._src.operators.system import PerField

COLUMNS = "step", "seconds", "loss", "error_estimate"


class OperatorModel(NamedTuple):
    """A branch, the degrees of its trunk, and how many inputs it is trained on."""

    branch: Branch
    degrees: tuple[int, ...]
    inputs: int


@dataclasses.dataclass(frozen=True)
class OperatorRun:
    """An iteration draws points and inputs, takes steps until they settle, and estimates the error.

    Attributes:
        number: The seed.
        scale: What each field's residuals are relative to.
        emphasis: What multiplies the residuals of each of this iteration's inputs.
        history: A row of `COLUMNS` for each iteration.
        iteration: The number of the one in hand.
        settled, estimate: Whether this iteration's steps are over, and then what it has reached.
        best: The model with the lowest estimate so far, if that is an earlier one.
        iteration_began: The step, the work and the seconds at which this iteration began.
        work: Operations spent so far.
    """

    number: int
    model: OperatorModel
    scale: PerField
    emphasis: Float[np.ndarray, " inputs"]
    history: Float[np.ndarray, "iterations 4"]
    iteration: int = 0
    settled: bool = False
    estimate: ErrorEstimate | None = None
    best: tuple[OperatorModel, ErrorEstimate] | None = None
    iteration_began: tuple[int, float, float] = (0, 0.0, 0.0)
    step: int = 0
    loss: float = np.inf
    work: float = 0.0
    stopped_by: str = ""

    @property
    def judged(self) -> tuple[OperatorModel, ErrorEstimate] | None:
        """The model with the lowest estimate, this iteration's included."""
        if self.estimate is None or (self.best and self.best[1].error < self.estimate.error):
            return self.best
        return self.model, self.estimate
