"""Nested dicts of arrays and plain values, on disk through Orbax."""

import contextlib
import errno
import json
import logging
import os
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from glt_jax._src.store import locks, packing


def prepare() -> None:
    """Imports Orbax, which takes far longer than a write."""
    with _orbax():
        pass


def write(path: Path, tree: Any) -> None:
    """Writes the tree, replacing what was at `path` only once the new one is whole."""
    structure, flat = packing.pack(tree)
    described = {"tree": structure, "checksum": _checksum(structure, flat)}
    staged = path.with_name(f"{path.name}.new")
    old = path.with_name(f"{path.name}.old")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _orbax(locks.supported(path.parent)) as (ocp, checkpointer):
            parts = {"structure": ocp.args.JsonSave(described), "arrays": ocp.args.PyTreeSave(flat)}
            checkpointer.save(staged, ocp.args.Composite(**parts), force=True)
    except (OSError, ValueError) as error:  # TensorStore reports a full disk as a ValueError.
        for partial in path.parent.glob(f"{staged.name}*"):
            shutil.rmtree(partial, ignore_errors=True)
        raise _as_os_error(error) from error
    shutil.rmtree(old, ignore_errors=True)
    if path.exists():
        path.rename(old)
    staged.rename(path)
    shutil.rmtree(old, ignore_errors=True)


def read(path: Path) -> Any:
    """The tree at `path`, with lists for tuples. No code is run."""
    with _orbax() as (ocp, checkpointer):
        parts = {"structure": ocp.args.JsonRestore(), "arrays": ocp.args.PyTreeRestore()}
        restored = checkpointer.restore(path, ocp.args.Composite(**parts))
    described = restored["structure"]
    flat = restored["arrays"]
    if _checksum(described["tree"], flat) != described["checksum"]:
        raise ValueError("its contents do not match their checksum")
    return packing.unpack(described["tree"], flat)


def _checksum(structure: Any, flat: packing.Flat) -> int:
    total = zlib.crc32(json.dumps(structure).encode())
    for _, array in sorted(flat.items()):
        total = zlib.crc32(array.astype(array.dtype.newbyteorder("<"), copy=False).data, total)
    return total


def _as_os_error(error: Exception) -> OSError:
    """TensorStore passes on the system's error only as the text of `strerror`."""
    for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        if os.strerror(code) in str(error):
            return OSError(code, os.strerror(code))
    return error if isinstance(error, OSError) else OSError(f"{error!s:.200}")


def _without_locks(ocp: Any) -> dict[str, Any]:
    """Options of the arrays' handler for a file system that locks no files.

    TensorStore then keeps lock files of its own. OCDBT is off, as Orbax merges its parts with a
    context that no handler can replace. Reading needs no options.
    """
    import tensorstore

    class WithLockFiles(ocp.type_handlers.NumpyHandler):
        async def serialize(self, values: Any, infos: Any, args: Any = None) -> Any:
            for info in infos:
                info.ts_context = tensorstore.Context({"file_io_locking": {"mode": "lockfile"}})
            return await super().serialize(values, infos, args)

    registry = ocp.type_handlers.create_type_handler_registry((np.ndarray, WithLockFiles()))
    return {"use_ocdbt": False, "type_handler_registry": registry}


@contextlib.contextmanager
def _orbax(has_locks: bool = True) -> Iterator[tuple[Any, Any]]:
    """Orbax for this process alone, and without the pages that it logs."""
    logger = logging.getLogger("absl")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        import orbax.checkpoint as ocp

        own = jax.process_index()
        alone = {"multiprocessing_options": ocp.options.MultiprocessingOptions(own, {own})}
        options = {} if has_locks else _without_locks(ocp)
        handler = ocp.CompositeCheckpointHandler(
            composite_options=ocp.CompositeOptions(**alone),
            structure=ocp.JsonCheckpointHandler(**alone),
            arrays=ocp.PyTreeCheckpointHandler(**alone, **options),
        )
        with ocp.Checkpointer(handler, **alone) as checkpointer:
            yield ocp, checkpointer
    finally:
        logger.setLevel(level)
