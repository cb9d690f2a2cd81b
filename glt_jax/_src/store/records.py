"""Run states and outcomes as nested dicts: the layout of what a run folder stores."""

import dataclasses
from typing import Any

from glt_jax._src.adapt.estimate import SolvedSlab
from glt_jax._src.adapt.run_state import Attempt, PatchRun, Path
from glt_jax._src.common.trees import from_dicts, to_dicts
from glt_jax._src.forms.scales import Frame
from glt_jax._src.inverse.run_state import FitRun, Trial
from glt_jax._src.network.loss.linearization import Linearization
from glt_jax._src.network.models.ansatz import Piece
from glt_jax._src.network.training.run_state import RunState, Solved
from glt_jax._src.network.training.setup import Setup
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Status
from glt_jax._src.solvers.evidence import Misfit
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.store import migration
from glt_jax._src.store.migration import Record


def from_run(run: RunState) -> Record:
    """A run in training, whole."""
    record = {field.name: getattr(run, field.name) for field in dataclasses.fields(run)}
    nested = {name: to_dicts(record[name]) for name in ("state", "discarded", "whole", "last")}
    return record | nested | {"marched": [to_dicts(solved) for solved in run.marched]}


def to_run(record: Record, setup: Setup) -> RunState:
    """The inverse of `from_run`, for a record of any format."""
    record, like = migration.run_state(record, list(setup.terms)), setup.first_state(0)

    def state(part: Record | None) -> Any:
        if part is None:
            return None
        previous = part["previous"] and Piece(like.scales.frame, like.best.network)
        return from_dicts(like._replace(previous=previous), part)

    def solved(part: Record | None) -> Any:
        if part is None:
            return None
        step = from_dicts(like.best, part["linear"]["step"])
        linear = Linearization(**(part["linear"] | {"step": step}))
        return Solved(part["share"], state(part["state"]), linear)

    rebuilt: Record = {name: state(record.get(name)) for name in ("state", "discarded")}
    rebuilt |= {name: solved(record[name]) for name in ("whole", "last")}
    rebuilt |= {name: tuple(record[name]) for name in ("window", "remedies")}
    rebuilt["marched"] = tuple(map(solved, record["marched"]))
    return RunState(**(record | rebuilt))


def from_patch_run(node: PatchRun | FitRun | Any) -> Any:
    """A run on patches, whole, or any part of one."""
    if dataclasses.is_dataclass(node) or hasattr(node, "_asdict"):
        parts = node._asdict() if hasattr(node, "_asdict") else vars(node)
        return {name: from_patch_run(part) for name, part in parts.items()}
    return list(map(from_patch_run, node)) if isinstance(node, tuple) else node


def to_patch_run(record: Record) -> PatchRun | FitRun:
    """The inverse of `from_patch_run`."""
    if "forward" not in record:
        return _to_forward(record)

    def trial(part: Record) -> Trial:
        nested: Record = {
            "forward": _to_forward(part["forward"]),
            "misfit": Misfit(**part["misfit"]),
        }
        return Trial(**(part | nested))

    rebuilt: Record = {name: record[name] and trial(record[name]) for name in ("accepted", "best")}
    rebuilt["forward"] = _to_forward(record["forward"])
    return FitRun(**(record | rebuilt))


def _to_forward(record: Record) -> PatchRun:
    def slab(part: Record) -> SolvedSlab:
        nested: Record = {"patchwork": Patchwork(**part["patchwork"]), "mesh": Mesh(**part["mesh"])}
        return SolvedSlab(**(part | nested))._replace(window=tuple(part["window"]))

    rebuilt: Record = {name: tuple(record[name]) for name in ("window", "scores", "defects")}
    rebuilt |= {
        name: record[name] and Patchwork(**record[name]) for name in ("current", "inherited")
    }
    rebuilt |= {"mesh": Mesh(**record["mesh"]), "marched": tuple(map(slab, record["marched"]))}
    rebuilt["conflicts"] = tuple(record.get("conflicts", ()))
    if path := record["path"]:
        rebuilt["path"] = Path(**(path | {"anchor": Patchwork(**path["anchor"])}))
    if best := record["best"]:
        rebuilt["best"] = Attempt(**(best | {"slabs": tuple(map(slab, best["slabs"]))}))
    return PatchRun(**(record | rebuilt))


def from_outcome(outcome: Outcome) -> Record:
    """What a run found."""
    pieces = [to_dicts(piece) for piece in outcome.pieces]
    return outcome._asdict() | {"pieces": pieces, "verdict": outcome.verdict._asdict()}


def to_outcome(record: Record) -> Outcome:
    """The inverse of `from_outcome`, for a record of any format."""
    record = migration.outcome(record)
    pieces: list = [
        Piece(Frame(**piece["frame"]), piece["weights"]) if "frame" in piece else Patchwork(**piece)
        for piece in record["pieces"]
    ]
    return Outcome(**record)._replace(pieces=pieces, verdict=Status(**record["verdict"]))
