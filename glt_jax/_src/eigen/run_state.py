"""The whole record of a search for eigenmodes."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.adapt import policy
from glt_jax._src.eigen.pencil import Modes
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patchwork import Patchwork

PerMode = Float[np.ndarray, " modes"]


class Spectrum(NamedTuple):
    """Modes, and their errors by a check with higher degrees.

    Attributes:
        errors: Of the worst field, relative to its variation.
        algebraic: The part of `value_errors` that is the iteration's and rounding's.
        sizes: What `value_errors` are relative to.
        clusters: The same number for modes of one eigenvalue.
    """

    modes: Modes
    errors: PerMode
    value_errors: PerMode
    algebraic: PerMode
    sizes: PerMode
    clusters: Int[np.ndarray, " modes"]
    null_constants: Bool[np.ndarray, " fields"]


@dataclasses.dataclass(frozen=True)
class EigenRun:
    """Everything that resuming needs.

    Attributes:
        mesh: For the next iteration.
        history: A row for each mesh: the step, the seconds, and each mode's loss and eigenvalue.
        shift, unit, balance: As `Pencil` takes them.
        modes: The last that were found.
        checked: The last whose errors were estimated.
        doubt: Why the search for the lowest mode is incomplete, if it is.
        indicators: The error indicator of each iteration.
        amplification: The last error estimate over the indicator.
        step, work: The blocks of the iteration so far, and the operations.
    """

    mesh: Mesh
    history: Float[np.ndarray, "solves columns"]
    shift: float = 0.0
    unit: float = 0.0
    balance: Patchwork | None = None
    modes: Modes | None = None
    checked: Spectrum | None = None
    doubt: str = "seconds"
    indicators: tuple[float, ...] = ()
    amplification: float = policy.FIRST_AMPLIFICATION
    step: int = 0
    work: float = 0.0
    stopped_by: str = ""

    @property
    def loss(self) -> float:
        """The last one in the history."""
        return float(self.history[-1, 2]) if len(self.history) else math.nan

    @property
    def number(self) -> int:
        """The one seed, which finds all the modes."""
        return 0
