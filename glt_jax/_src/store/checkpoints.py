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

from glt_jax._src.store import locks, packing


def prepare() -> None:
    """Imports Orbax, which takes far longer than a write."""
    with _orbax():
        pass


def write(path: Path, tree: Any) -> None:
    """Writes the tree, replacing what was at `path` only once the new one is whole."""
    structure, flat = packing.pack(tree)
    described = {"tree": structure, "checksum": _checksum(structure, flat)}
    staged, old = (path.with_name(f"{path.name}.{suffix}") for suffix in ("new", "old"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _orbax() as (ocp, checkpointer), _locking(path.parent):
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
    described, flat = restored["structure"], restored["arrays"]
    if _checksum(described["tree"], flat) != described["checksum"]:
        raise ValueError("its contents do not match their checksum")
    return packing.unpack(described["tree"], flat)


def _checksum(structure: Any, flat: packing.Flat) -> int:
    total = zlib.crc32(json.dumps(structure).encode())
    for _, array in sorted(flat.items()):
        total = zlib.crc32(array.astype(array.dtype.newbyteorder("<"), copy=False).data, total)
    return total


def _as_os_error(error: Exception) -> OSError:
    for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        if os.strerror(code) in str(error):
            return OSError(code, os.strerror(code))
    return error if isinstance(error, OSError) else OSError(f"{error!s:.200}")


@contextlib.contextmanager
def _locking(folder: Path) -> Iterator[None]:
    """Where the system locks no files, has TensorStore use lock files of its own."""
    if locks.supported(folder):
        yield
        return
    from unittest import mock

    # Orbax has no option for TensorStore's context, which it copies from this dict.
    from orbax.checkpoint._src.serialization.tensorstore_utils import _DEFAULT_OCDBT_TS_CONTEXT

    with mock.patch.dict(_DEFAULT_OCDBT_TS_CONTEXT, file_io_locking={"mode": "lockfile"}):
        yield


@contextlib.contextmanager
def _orbax() -> Iterator[tuple[Any, Any]]:
    """Orbax for this process alone, and without the pages that it logs."""
    logger = logging.getLogger("absl")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        import orbax.checkpoint as ocp

        own = jax.process_index()
        alone = {"multiprocessing_options": ocp.options.MultiprocessingOptions(own, {own})}
        handler = ocp.CompositeCheckpointHandler(
            composite_options=ocp.CompositeOptions(**alone),
            structure=ocp.JsonCheckpointHandler(**alone),
            arrays=ocp.PyTreeCheckpointHandler(**alone),
        )
        with ocp.Checkpointer(handler, **alone) as checkpointer:
            yield ocp, checkpointer
    finally:
        logger.setLevel(level)
