"""The evidence on which a note names a cause for a solution that is not unique."""

from glt_jax._src.forms.checks.check_coverage import bare_parts
from glt_jax._src.forms.terms import Term
from glt_jax._src.problems.problem import Problem


def of_looseness(problem: Problem, equation: Term) -> str:
    """For a solution that its residuals do not hold in place: the condition that may be missing.

    Empty if none is, as far as counting shows.
    """
    parts = bare_parts(problem) or _bare_axes(problem, equation)
    return of_bare(parts) if parts else ""


def of_bare(parts: list[str]) -> str:
    """For these parts of the boundary, which have no condition."""
    return f"a condition may be missing, as there is none on {'; '.join(parts[:6])}"


def _bare_axes(problem: Problem, equation: Term) -> list[str]:
    """Those along which the equation has a derivative, and that no condition could be on."""
    axes = problem.domain.axes
    named = {getattr(condition, "axis", None) for condition in problem.conditions}
    if not named <= set(axes):  # A point, or a part of a shape, may serve any axis.
        return []
    derived = {axes[axis] for index in equation.indices or () for axis in index}
    return [f"either end of {axis}" for axis in axes if axis in derived - named]
