"""The evidence on which a note names a cause: for a missing condition, and for too low a cap."""

import numpy as np
from jaxtyping import Float

from glt_jax._src.objective.terms import Term
from glt_jax._src.problems.check_coverage import bare_parts
from glt_jax._src.problems.problem import Problem

_PROGRESS = 0.8  # The last third of a run has to bring its best figure down to this share.


def of_looseness(problem: Problem, equation: Term) -> str:
    """For a solution that its residuals do not hold in place: the condition that may be missing.

    Empty if none is, as far as counting shows.
    """
    parts = bare_parts(problem) or _bare_axes(problem, equation)
    return of_bare(parts) if parts else ""


def of_bare(parts: list[str]) -> str:
    """For these parts of the boundary, which have no condition."""
    return f"a condition may be missing, as there is none on {'; '.join(parts[:6])}"


def is_improving(figures: Float[np.ndarray, " n"], least: int) -> bool:
    """Whether a loss or an error fell in the last third of a run, or its last `least` entries.

    A run that is no longer than that has had no time to stall.
    """
    recent = max(len(figures) // 3, least)
    if len(figures) <= recent:
        return True
    figures = np.nan_to_num(figures, nan=np.inf, posinf=np.inf)
    return bool(figures[-recent:].min() < _PROGRESS * figures[:-recent].min())


def of_cap(stopped_by: str, improving: bool) -> str:
    """The sentence for a run that was stopped from outside. More helps only one that improves."""
    limit = "the default budget" if stopped_by == "budget" else f"`{stopped_by}`"
    if not improving:
        return f"Training was ended by {limit}, but had stopped improving before that."
    advice = {
        "budget": ": allow more `seconds`",
        "seconds": ": allow more",
        "steps": ": allow more",
    }
    return f"Training was cut short by {limit}{advice.get(stopped_by, '')}."


def _bare_axes(problem: Problem, equation: Term) -> list[str]:
    """Those along which the equation has a derivative, and that no condition could be on."""
    axes = problem.domain.axes
    named = {getattr(condition, "axis", None) for condition in problem.conditions}
    if not named <= set(axes):  # A point, or a part of a shape, may serve any axis.
        return []
    derived = {axes[axis] for index in equation.indices or () for axis in index}
    return [f"either end of {axis}" for axis in axes if axis in derived - named]
