"""The summaries of a run that people and scripts read: `result.json` and `history.csv`."""

import contextlib
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from glt_jax._src.problems import parameters
from glt_jax._src.problems.materials import Piecewise
from glt_jax._src.problems.problem import Problem, resolved
from glt_jax._src.problems.random_function import RandomFunction
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.stops import Stop
from glt_jax._src.store.folder import FORMAT, RESULT, ReadOnlyError, RunFolder
from glt_jax._src.store.tables import write_table


def with_error(value: float, error: float | None) -> str:
    """An unknown as text. One that has no standard error says so."""
    known = error is not None and math.isfinite(error)
    return f"{value:.6g} ± {error:.1g}" if known else f"{value:.6g} (unreliable)"


def notes(outcomes: Sequence[Outcome], best: Outcome) -> list[str]:
    """The warnings for a run: those of its best seed, and of any that went wrong."""
    return [
        f"Seed {outcome.seed}: {note.text}" if outcomes[1:] else note.text
        for outcome in outcomes
        if outcome is best or not outcome.status.converged or outcome.stopped_by == Stop.FAILURE
        for note in outcome.status.notes
    ]


def write(
    folder: RunFolder,
    problem: Problem,
    outcomes: Sequence[Outcome],
    seconds: float,
) -> None:
    """Writes both files. An unknown function is null in them: `load` gives it."""
    functions = parameters.functions(problem)
    seeds = [
        {
            "seed": outcome.seed,
            "method": outcome.method,
            "steps": outcome.steps,
            "loss": outcome.loss,
            "relative_error": None,
            "error_estimate": outcome.status.error_estimate,
            "converged": outcome.status.converged,
            "stopped_by": outcome.stopped_by,
            "coefficients": resolved(problem, outcome.unknowns | dict.fromkeys(functions)),
            "uncertainty": outcome.status.uncertainty | dict.fromkeys(functions),
            "notes": [note.text for note in outcome.status.notes],
            **outcome.tallies,
        }
        for outcome in outcomes
    ]
    tables = ({"seed": np.full(len(o.history["step"]), o.seed), **o.history} for o in outcomes)
    write_table(folder.path / "history.csv", tables)
    # Last, because it marks the run as done.
    folder.write_json(RESULT, strict({"format": FORMAT, "seconds": seconds, "seeds": seeds}))


def read(folder: Path) -> dict[str, Any]:
    """The contents of `result.json`. An older one has no `method`, but its counts show it."""
    result = json.loads((folder / RESULT).read_text("utf-8"))
    for seed in result["seeds"]:
        seed.setdefault("method", "patches" if "patches" in seed else "network")
    return result


def tallies(seed: dict[str, Any]) -> list[str]:
    """The names of the method's own counts in a seed of `result.json`. They follow its notes."""
    names = [name for name in seed if name != "method"]
    return names[names.index("notes") + 1 :]


def add_errors(folder: RunFolder, errors: Sequence[float]) -> dict[str, Any]:
    """`result.json` with each seed's error against a reference. A writable folder keeps those."""

    def scored() -> dict[str, Any]:
        result = read(folder.path)
        for seed, error in zip(result["seeds"], errors, strict=False):
            seed["relative_error"] = strict(error)
        return result

    with contextlib.suppress(ReadOnlyError), folder.writing():
        folder.write_json(RESULT, scored())
    return scored()


def strict(node: Any) -> Any:
    """JSON has no NaN and no infinity: they become null."""
    if isinstance(node, Piecewise):
        return {"default": strict(node.default), "values": strict(list(node.values.values()))}
    if isinstance(node, RandomFunction):
        return repr(node)
    if isinstance(node, dict):
        return {key: strict(value) for key, value in node.items()}
    if isinstance(node, list | np.ndarray):
        return [strict(value) for value in node]
    return None if isinstance(node, float) and not math.isfinite(node) else node
