"""Whether a result can be trusted, and the reasons for any doubt."""

import enum
import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

_PROGRESS = 0.8  # The last third of a run has to bring its best figure down to this share.


class Code(enum.StrEnum):
    """What a note is about. Logic reads this, and never the text. The values are stored."""

    # The headlines: why the result is not to be trusted. A status has at most one.
    NOT_CONVERGED = "not_converged"
    CONTRADICTION = "contradiction"  # There is evidence that no solution exists.
    STATEMENT = "statement"  # The problem is at fault, so no other method could do better.
    UNCHECKED = "unchecked"

    NAN = "nan"
    NULL_SPACE = "null_space"
    SINGULARITY = "singularity"
    QUADRATURE = "quadrature"
    SEARCH = "search"  # For the best fit or the lowest mode: it did not end.
    UNDETERMINED = "undetermined"
    RANGE = "range"  # The bounds of an unknown, or the range of a function, are too narrow or wide.
    MISFIT = "misfit"
    OTHER = "other"  # From a folder that holds no codes.


_HEADLINES = (Code.NOT_CONVERGED, Code.CONTRADICTION, Code.STATEMENT, Code.UNCHECKED)


class Note(NamedTuple):
    """A warning for the user."""

    code: Code
    text: str


class Status(NamedTuple):
    """How far a result can be trusted.

    Attributes:
        uncertainty: Of a number, its standard error. Of a function, its weights' covariance.
        correlation: Of the errors of the unknowns that are numbers, in their order.
    """

    error_estimate: float
    converged: bool
    notes: list[Note]
    uncertainty: dict[str, Any]
    correlation: Float[np.ndarray, "numbers numbers"] | None = None

    def has(self, code: Code) -> bool:
        """Whether a note has this code."""
        return any(note.code is code for note in self.notes)

    def with_notes(self, *notes: Note) -> "Status":
        """With these after its own."""
        return self._replace(notes=[*self.notes, *notes])

    def distrusted(self) -> "Status":
        """Not converged, and so with no standard errors: those describe a minimum."""
        return self._replace(converged=False, uncertainty=dict.fromkeys(self.uncertainty, math.inf))

    def with_headline(self, headline: Note) -> "Status":
        """Distrusted for this reason, which comes first and replaces any earlier headline."""
        others = [note for note in self.notes if note.code not in _HEADLINES]
        return self.distrusted()._replace(notes=[headline, *others])


def is_improving(figures: Float[np.ndarray, " n"], least: int) -> bool:
    """Whether a loss or an error fell in the last third of a run, or its last `least` entries.

    A run that is no longer than that has had no time to stall.
    """
    recent = max(len(figures) // 3, least)
    if len(figures) <= recent:
        return True
    figures = np.nan_to_num(figures, nan=np.inf, posinf=np.inf)
    return bool(figures[-recent:].min() < _PROGRESS * figures[:-recent].min())
