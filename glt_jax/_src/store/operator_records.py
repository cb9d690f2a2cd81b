"""An operator's runs and outcomes as nested dicts: the layout of what its folder stores."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from glt_jax._src.operators.branch import Branch
from glt_jax._src.operators.estimate import Estimate
from glt_jax._src.operators.expansion import Expansion, Grid
from glt_jax._src.operators.run_state import Model, OperatorRun
from glt_jax._src.operators.setting import Setting
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Status
from glt_jax._src.store import description
from glt_jax._src.store.folder import FORMAT
from glt_jax._src.store.migration import Record

KIND = "operator"


def manifest(setting: Setting, seeds: Sequence[int]) -> dict[str, Any]:
    """What `run.json` says."""
    return {
        "format": FORMAT,
        "kind": KIND,
        "equation": None,
        "seeds": list(seeds),
        "settings": dataclasses.asdict(setting.settings),
        "ansatz": description.describe_ansatz(setting.constraints),
        "problem": description.describe(setting.problem),
    }


def from_run(run: OperatorRun) -> Record:
    """A run in training, whole."""
    return _plain(run)


def to_run(record: Record) -> OperatorRun:
    """The inverse of `from_run`."""
    best, found = record["best"], record["estimate"]
    rebuilt: Record = {
        "model": _model(record["model"]),
        "estimate": found and Estimate(**found),
        "best": best and (_model(best[0]), Estimate(**best[1])),
        "round_began": tuple(record["round_began"]),
    }
    return OperatorRun(**(record | rebuilt))


def from_outcome(outcome: Outcome, expansions: Mapping[str, Expansion]) -> Record:
    """What a seed learned, with the expansions that give its weights their meaning."""
    return _plain(outcome) | {"expansions": _plain(dict(expansions))}


def to_outcomes(records: Sequence[Record]) -> tuple[list[Outcome], dict[str, Expansion]]:
    """The inverse of `from_outcome` for all seeds, which share their expansions."""
    outcomes = [
        Outcome(**{name: record[name] for name in Outcome._fields})._replace(
            pieces=[_model(record["pieces"][0])],  # type: ignore[arg-type]
            verdict=Status(**record["verdict"]),
        )
        for record in records
    ]
    stored = records[0]["expansions"].items()
    return outcomes, {name: Expansion(**e | {"grid": Grid(**e["grid"])}) for name, e in stored}


def _model(record: Record) -> Model:
    return Model(Branch(**record["branch"]), tuple(record["degrees"]), record["inputs"])


def _plain(node: Any) -> Any:
    if dataclasses.is_dataclass(node):
        node = {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}
    node = node._asdict() if hasattr(node, "_asdict") else node
    if isinstance(node, dict):
        return {name: _plain(part) for name, part in node.items()}
    return list(map(_plain, node)) if isinstance(node, list | tuple) else node
