"""The warnings that several solvers give, each worded once."""

import math
from collections.abc import Iterable

import numpy as np
from jaxtyping import Array, Bool

from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.status import Code, Note, Status
from glt_jax._src.run.stops import Stop

STILL_RUNNING = "training has not ended"
_ADVICE: dict[str, str] = {
    Stop.BUDGET: ": allow more `seconds`",
    Stop.SECONDS: ": allow more",
    Stop.STEPS: ": allow more",
}


def not_converged(
    why: str, detail: str = "", subject: str = "The solution", code: Code = Code.NOT_CONVERGED
) -> Note:
    """The headline. `detail` is a clause, and `why` is whole sentences."""
    ending = f": {detail}." if detail else "."
    return Note(code, f"{subject} has not converged{ending} {why}")


def inaccurate(problem: Problem, error: float, why: str, code: Code = Code.NOT_CONVERGED) -> Note:
    """The headline for a solution whose error estimate is too large."""
    if problem.unknowns:
        why += " Its unknowns may be far off, and have no standard errors."
    return not_converged(why, of_error(error), code=code)


def of_error(error: float) -> str:
    """The clause for a relative error."""
    return f"its error may be {error:.1g} of its variation"


def unchecked(
    unknowns: Iterable[str], reason: str = STILL_RUNNING, subject: str = "The solution"
) -> Status:
    """The status of a result with no error estimate."""
    note = Note(
        Code.UNCHECKED, f"{subject} is unchecked: {reason}, so its error was not estimated."
    )
    return Status(math.nan, False, [note], dict.fromkeys(unknowns, math.nan))


def unsolved(unknowns: Iterable[str], headline: Note) -> Status:
    """The status of a run that ended with nothing whose error could be estimated."""
    return Status(math.inf, False, [headline], dict.fromkeys(unknowns, math.inf))


def of_cap(stopped_by: str, improving: bool) -> str:
    """The sentence for a run that was stopped from outside. More helps only one that improves."""
    limit = "the default budget" if stopped_by == Stop.BUDGET else f"`{stopped_by}`"
    if not improving:
        return f"The run was ended by {limit}, but had stopped improving before that."
    return f"The run was cut short by {limit}{_ADVICE.get(stopped_by, '')}."


def of_underdetermined(missing: str) -> str:
    """The sentence for a Jacobian with a null space. `missing` is the condition, if one is."""
    why = missing or "a smooth change of it moves them by no more than rounding"
    return f"The residuals do not hold the solution in place: {why}."


def of_levels(problem: Problem, free: Bool[Array | np.ndarray, " fields"]) -> list[Note]:
    """The warning for fields to which any constant can be added, if there are any."""
    if not free.any():
        return []
    text = (
        f"Nothing fixes the level of {listed(np.array(problem.field_names)[free])}: the "
        "solution holds up to an added constant, which was chosen to make its mean zero. For "
        "another level, pin its value with a Dirichlet or an At condition."
    )
    return [Note(Code.NULL_SPACE, text)]


def listed(names: Iterable[str]) -> str:
    """The names in quotes, joined by "and"."""
    return " and ".join(repr(str(name)) for name in names)
