"""What a seed has learned, and how far that can be trusted."""

import math

from glt_jax._src.forms import causes
from glt_jax._src.operators import policy
from glt_jax._src.operators.estimate import Estimate
from glt_jax._src.operators.run_state import COLUMNS, OperatorRun
from glt_jax._src.operators.setting import Setting
from glt_jax._src.problems import inputs
from glt_jax._src.run import status
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Status

_DOUBTS = {
    "undefined": "A residual is NaN for some inputs: look for a log or a root of an input.",
    "unmet": "Higher degrees do not remove the residual: the solution may have a jump or a "
    "singularity, or for some inputs there may be none.",
}
_FAILURE = "Gauss–Newton failed: a residual is NaN, or does not change with u."
_ROUNDS = 2  # In which a run that more time would help has lowered its estimate.


def of(setting: Setting, run: OperatorRun, unfinished: str = "interrupt") -> Outcome:
    """Its one piece is a `Model`. `unfinished` stands for the reason if it has not stopped."""
    stopped_by = run.stopped_by or unfinished
    model, found = run.judged or (run.model, None)
    sizes = {"modes": model.branch.weights.shape[-1], "units": len(model.branch.centres)}
    return Outcome(
        run.number,
        run.step,
        found.loss if found else run.loss,
        stopped_by,
        [model],  # type: ignore[arg-type]
        {},
        _verdict(setting, run, found, stopped_by),
        dict(zip(COLUMNS, run.history.T, strict=True)),
        sizes | {"inputs": model.inputs},
    )


def _verdict(setting: Setting, run: OperatorRun, found: Estimate | None, stopped_by: str) -> Status:
    if found is None and stopped_by == "failure":
        return Status(math.inf, False, [f"The operator has not converged. {_FAILURE}"], {})
    if found is None:
        reason = "`seconds` ran out" if stopped_by == "seconds" else "training has not ended"
        note = f"The operator is unchecked: {reason}, so its error was not estimated."
        return Status(math.nan, False, [note], {})
    if found.error <= max(setting.settings.tolerance, policy.TRUSTED):
        return Status(found.error, True, [], {})
    size = f"its mean error may be {found.error:.1g} of the solution's variation"
    head = f"The operator has not converged{f': {size}' * math.isfinite(found.error)}."
    return Status(found.error, False, [f"{head} {_why_not(setting, run, found, stopped_by)}"], {})


def _why_not(setting: Setting, run: OperatorRun, found: Estimate, stopped_by: str) -> str:
    if found.doubt == "loose":
        missing = causes.of_looseness(inputs.with_examples(setting.problem), setting.laws[0].term)
        why = missing or "a smooth change of it moves them by no more than rounding"
        return f"The residuals do not hold the solution in place: {why}."
    if found.doubt:
        return _DOUBTS[found.doubt]
    where = (
        "in the dependence on the inputs, which a longer length or a smaller amplitude eases"
        if found.of_branch > found.of_trunk
        else "in the solution's finest detail"
    )
    return f"Most of it is {where}. {_why_stopped(setting, run, found, stopped_by)}"


def _why_stopped(setting: Setting, run: OperatorRun, found: Estimate, stopped_by: str) -> str:
    improving = status.is_improving(run.history[:, -1], _ROUNDS)
    if stopped_by == "failure":
        return _FAILURE
    if stopped_by == "memory":
        return "The model has reached its largest size."
    if stopped_by != "stall":
        return status.of_cap(stopped_by, improving)
    units, width = len(run.model.branch.centres), setting.settings.model.width
    if found.of_branch > found.of_trunk and width is not None and units >= width:
        return f"The branch has the {width} units that `model` allows."
    return "The model may grow no further." if improving else "A larger model no longer helped."
