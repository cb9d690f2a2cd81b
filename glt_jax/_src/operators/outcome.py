"""What a seed has learned, and how far that can be trusted."""

import math

from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.operators import policy
from glt_jax._src.operators.estimate import ErrorEstimate
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.run_state import COLUMNS, OperatorRun
from glt_jax._src.problems import inputs
from glt_jax._src.run import notes, status
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Status
from glt_jax._src.run.stops import Stop

_DOUBTS = {
    "undefined": "A residual is NaN for some inputs: look for a log or a root of an input.",
    "unmet": "Higher degrees do not remove the residual: the solution may have a jump or a "
    "singularity, or for some inputs there may be none.",
}
_FAILURE = "Gauss–Newton failed: a residual is NaN, or does not change with u."
_RECENT = 2  # Iterations in which a run that more time would help has lowered its estimate.
_SUBJECT = "The operator"


def of(
    operator_problem: OperatorProblem, run: OperatorRun, unfinished: str = Stop.INTERRUPT
) -> Outcome:
    """Its one piece is a `Model`. `unfinished` stands for the reason if it has not stopped."""
    stopped_by = run.stopped_by or unfinished
    model, found = run.judged or (run.model, None)
    return Outcome(
        method="network",
        seed=run.number,
        steps=run.step,
        loss=found.loss if found else run.loss,
        stopped_by=stopped_by,
        pieces=[model],
        unknowns={},
        status=_status(operator_problem, run, found, stopped_by),
        history=dict(zip(COLUMNS, run.history.T, strict=True)),
        tallies={
            "modes": model.branch.weights.shape[-1],
            "units": len(model.branch.centres),
            "inputs": model.inputs,
        },
    )


def _status(
    operator_problem: OperatorProblem,
    run: OperatorRun,
    found: ErrorEstimate | None,
    stopped_by: str,
) -> Status:
    if found is None and stopped_by == Stop.FAILURE:
        return notes.unsolved((), notes.not_converged(_FAILURE, subject=_SUBJECT))
    if found is None:
        reason = "`seconds` ran out" if stopped_by == Stop.SECONDS else notes.STILL_RUNNING
        return notes.unchecked((), reason, _SUBJECT)
    if found.error <= max(operator_problem.settings.tolerance, policy.TRUSTED):
        return Status(found.error, True, [], {})
    detail = ""
    if math.isfinite(found.error):
        detail = f"its mean error may be {found.error:.1g} of the solution's variation"
    headline = notes.not_converged(
        _why_not(operator_problem, run, found, stopped_by), detail, _SUBJECT
    )
    return Status(found.error, False, [headline], {})


def _why_not(
    operator_problem: OperatorProblem, run: OperatorRun, found: ErrorEstimate, stopped_by: str
) -> str:
    if found.doubt == "loose":
        missing = Formulation(inputs.with_examples(operator_problem.problem)).coverage.missing
        return notes.of_underdetermined(missing)
    if found.doubt:
        return _DOUBTS[found.doubt]
    where = (
        "in the dependence on the inputs, which a longer length or a smaller amplitude eases"
        if found.of_branch > found.of_trunk
        else "in the solution's finest detail"
    )
    return f"Most of it is {where}. {_why_stopped(operator_problem, run, found, stopped_by)}"


def _why_stopped(
    operator_problem: OperatorProblem, run: OperatorRun, found: ErrorEstimate, stopped_by: str
) -> str:
    improving = status.is_improving(run.history[:, -1], _RECENT)
    if stopped_by == Stop.FAILURE:
        return _FAILURE
    if stopped_by == Stop.MEMORY:
        return "The model has reached its largest size."
    if stopped_by != Stop.STALL:
        return notes.of_cap(stopped_by, improving)
    units = len(run.model.branch.centres)
    width = operator_problem.settings.model.width
    if found.of_branch > found.of_trunk and width is not None and units >= width:
        return f"The branch has the {width} units that `model` allows."
    return "The model may grow no further." if improving else "A larger model no longer helped."
