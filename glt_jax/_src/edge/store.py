"""Nested dicts of arrays and plain values, on disk through Orbax."""

import contextlib
import logging
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_ARRAY, _EMPTY = "__array__", "__empty__"


def write(path: Path, tree: Any) -> None:
    """Writes the tree, replacing what was at `path` only once the new one is whole."""
    arrays: dict[str, np.ndarray] = {}

    def outline(node: Any, name: str) -> Any:
        if isinstance(node, dict | list | tuple):
            keys = node if isinstance(node, dict) else range(len(node))
            parts = {key: outline(node[key], f"{name}-{i}") for i, key in enumerate(keys)}
            return parts if isinstance(node, dict) else list(parts.values())
        if not isinstance(node, np.ndarray | np.generic):
            return node
        if not node.size:  # Orbax refuses these.
            return {_EMPTY: [node.shape, node.dtype.name]}
        arrays[name] = np.asarray(node)
        return {_ARRAY: name}

    structure = outline(tree, "array")
    staged = path.with_name(f"{path.name}.new")
    with _orbax() as (ocp, checkpointer):
        parts = {"structure": ocp.args.JsonSave(structure), "arrays": ocp.args.PyTreeSave(arrays)}
        checkpointer.save(staged, ocp.args.Composite(**parts), force=True)
    shutil.rmtree(path, ignore_errors=True)
    staged.rename(path)


def read(path: Path) -> Any:
    """The tree at `path`, with lists for tuples. No code is run."""
    with _orbax() as (ocp, checkpointer):
        parts = {"structure": ocp.args.JsonRestore(), "arrays": ocp.args.PyTreeRestore()}
        restored = checkpointer.restore(path, ocp.args.Composite(**parts))

    def fill(node: Any) -> Any:
        if isinstance(node, list):
            return [fill(part) for part in node]
        if not isinstance(node, dict):
            return node
        if _ARRAY in node:
            return np.asarray(restored["arrays"][node[_ARRAY]])
        if _EMPTY in node:
            return np.zeros(*node[_EMPTY])
        return {key: fill(part) for key, part in node.items()}

    return fill(restored["structure"])


@contextlib.contextmanager
def _orbax() -> Iterator[tuple[Any, Any]]:
    """Orbax, which is slow to import, without the pages that it logs."""
    logger = logging.getLogger("absl")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        import orbax.checkpoint as ocp

        with ocp.Checkpointer(ocp.CompositeCheckpointHandler()) as checkpointer:
            yield ocp, checkpointer
    finally:
        logger.setLevel(level)
