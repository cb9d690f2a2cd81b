"""A search for eigenmodes as nested dicts: the layout of what its folder stores."""

from glt_jax._src.eigen.pencil import Modes
from glt_jax._src.eigen.run_state import EigenRun, Spectrum
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.store.migration import Record

KIND = "eigenmodes"


def to_run(record: Record) -> EigenRun:
    """The inverse of `records.from_patch_run`, which stores this run too."""
    checked = record["checked"]
    rebuilt: Record = {
        "mesh": Mesh(**record["mesh"]),
        "balance": record["balance"] and Patchwork(**record["balance"]),
        "modes": record["modes"] and _modes(record["modes"]),
        "checked": checked and Spectrum(**checked | {"modes": _modes(checked["modes"])}),
        "scores": tuple(record["scores"]),
    }
    return EigenRun(**(record | rebuilt))


def plain_manifest(manifest: Record) -> Record:
    """What `run.json` says of one mode that is saved by itself."""
    return {key: value for key, value in manifest.items() if key not in ("kind", "count")}


def _modes(record: Record) -> Modes:
    return Modes(**record)._replace(patchwork=Patchwork(**record["patchwork"]))
