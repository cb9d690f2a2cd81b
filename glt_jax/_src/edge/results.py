"""The summaries of a run that people and scripts read: `result.json` and `history.csv`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from glt_jax._src.edge.folder import FORMAT, RunFolder
from glt_jax._src.edge.tables import write_table
from glt_jax._src.problems.problem import Problem
from glt_jax._src.training.seed import Outcome


def coefficients(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    """The known coefficients, and the identified ones."""
    return {**problem.coefficients, **outcome.unknowns}


def write(
    folder: RunFolder,
    problem: Problem,
    outcomes: Sequence[Outcome],
    seconds: float,
    errors: Sequence[float] | None = None,
) -> None:
    """Writes both files. `errors` are each seed's against a reference."""
    seeds = [
        {
            "seed": outcome.seed,
            "steps": outcome.steps,
            "loss": outcome.loss,
            "relative_error": errors[index] if errors else None,
            "error_estimate": outcome.verdict.error_estimate,
            "converged": outcome.verdict.converged,
            "stopped_by": outcome.stopped_by,
            "coefficients": coefficients(problem, outcome),
            "uncertainty": outcome.verdict.uncertainty,
            "notes": outcome.verdict.notes,
        }
        for index, outcome in enumerate(outcomes)
    ]
    folder.write_json(
        "result.json", _strict({"format": FORMAT, "seconds": seconds, "seeds": seeds})
    )
    tables = ({"seed": np.full(len(o.history["step"]), o.seed), **o.history} for o in outcomes)
    write_table(folder.path / "history.csv", tables)


def _strict(node: Any) -> Any:
    """JSON has no NaN and no infinity: they become null."""
    if isinstance(node, dict):
        return {key: _strict(value) for key, value in node.items()}
    if isinstance(node, list | np.ndarray):
        return [_strict(value) for value in node]
    return None if isinstance(node, float) and not math.isfinite(node) else node
