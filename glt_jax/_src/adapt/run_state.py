"""One seed's whole record on patches."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt import policy
from glt_jax._src.adapt.estimate import SolvedSlab
from glt_jax._src.run.windows import Window
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patchwork import Patchwork

PerUnknown = Float[np.ndarray, " unknowns"]


class Attempt(NamedTuple):
    """A solution on the whole domain. What is said of the unknowns is in their own units.

    Attributes:
        error: Its estimate.
        goal: What its first slab aimed for.
        unsettled: Whether Gauss–Newton failed on its last mesh.
        guessed: The share of each unknown that nothing determines.
        change: How far each moved when the degrees were raised.
    """

    slabs: tuple[SolvedSlab, ...]
    error: float
    goal: float
    unsettled: bool
    unknowns: PerUnknown
    covariance: Float[np.ndarray, "unknowns unknowns"]
    guessed: PerUnknown
    change: PerUnknown


class Path(NamedTuple):
    """Where a continuation stands.

    Attributes:
        viscosity, reached: Of the next stage, and of the last that was solved from this anchor.
        fall: By how much it is lowered.
        anchor: The solution at an infinite viscosity.
        folds: How often the anchor has been moved.
    """

    viscosity: float
    reached: float
    fall: float
    anchor: Patchwork
    folds: int
    ended: bool


@dataclasses.dataclass(frozen=True)
class PatchRun:
    """Everything that resuming needs.

    Attributes:
        number: The seed.
        mesh: For the next iteration, in fractions of the box around the slab.
        window: The slab in hand.
        goal: The error that this sweep over the domain aims for.
        relaxation: The factor by which the target of the slab in hand is relaxed.
        scale: What each field's residuals are relative to.
        history: A row for each iteration: the step, the seconds, the loss, and the unknowns.
        current: The last solution on the slab in hand.
        path: The continuation, once one has begun.
        indicators, defects: The error indicator and mean residual of each iteration on this slab.
        unsettled: For how many iterations in a row Gauss–Newton has failed.
        amplification: The last error estimate over the indicator.
        marched, inherited: The slabs before this one, and the last one's error as a function.
        best: The best sweep so far.
        floor: Once errors have regrown, they count relative to a field's size, down to this.
        onset, onsets: The slabs before the last sudden change of the data, and the count of those.
        conflicts: The mean residual that each of the last estimates could not lower.
        sweep_began: The share of the budget that was spent before this sweep.
        work: Operations spent so far.
    """

    number: int
    mesh: Mesh
    window: Window
    goal: float
    scale: Float[np.ndarray, " fields"]
    unknowns: PerUnknown
    history: Float[np.ndarray, "iterations columns"]
    current: Patchwork | None = None
    path: Path | None = None
    indicators: tuple[float, ...] = ()
    defects: tuple[float, ...] = ()
    unsettled: int = 0
    relaxation: float = 1.0
    amplification: float = policy.FIRST_AMPLIFICATION
    marched: tuple[SolvedSlab, ...] = ()
    inherited: Patchwork | None = None
    best: Attempt | None = None
    sweep_began: float = 0.0
    step: int = 0
    work: float = 0.0
    stopped_by: str = ""
    floor: Float[np.ndarray, " fields"] | None = None
    onset: int = 0
    onsets: int = 0
    conflicts: tuple[float, ...] = ()

    @property
    def share(self) -> float:
        """The slab's share of the domain."""
        return self.window[1] - self.window[0]

    @property
    def loss(self) -> float:
        """The last one in the history."""
        return float(self.history[-1, 2]) if len(self.history) else math.nan
