"""Nested dicts of arrays and plain values, as JSON and one flat array for each type."""

import collections
import math
from typing import Any

import numpy as np

_ARRAY = "__array__"

Flat = dict[str, np.ndarray]


def pack(tree: Any) -> tuple[Any, Flat]:
    """The tree with each array replaced by its place in the flat ones. None of those is empty."""
    parts: dict[str, list[np.ndarray]] = collections.defaultdict(list)
    sizes: collections.Counter[str] = collections.Counter()

    def outline(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: outline(part) for key, part in node.items()}
        if isinstance(node, list | tuple):
            return [outline(part) for part in node]
        if not isinstance(node, np.ndarray | np.generic):
            return node
        kind = node.dtype.name
        place = {_ARRAY: [kind, sizes[kind], list(node.shape)]}
        parts[kind].append(np.ravel(node))
        sizes[kind] += node.size
        return place

    structure = outline(tree)
    return structure, {kind: np.concatenate(parts[kind]) for kind in parts if sizes[kind]}


def unpack(structure: Any, flat: Flat) -> Any:
    """The inverse of `pack`, with lists for tuples."""
    if isinstance(structure, list):
        return [unpack(part, flat) for part in structure]
    if not isinstance(structure, dict):
        return structure
    if _ARRAY not in structure:
        return {key: unpack(part, flat) for key, part in structure.items()}
    kind, start, shape = structure[_ARRAY]
    size = math.prod(shape)
    if not size:
        return np.zeros(shape, kind)
    return np.array(flat[kind][start : start + size]).reshape(shape)
