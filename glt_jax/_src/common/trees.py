"""Any pytree as nested dicts with text for keys, which is how run folders hold one, and back."""

from typing import Any

import jax


def to_dicts(tree: Any) -> Any:
    """Entries of a list go by their number, and those of a named tuple or a class by name."""
    if _is_leaf(tree):
        return tree
    return {key: to_dicts(child) for key, child in _children(tree).items()}


def from_dicts(like: Any, dicts: Any) -> Any:
    """The inverse of `to_dicts`, for a tree with the structure of `like`."""
    if _is_leaf(like):
        return dicts
    children = [from_dicts(child, dicts[key]) for key, child in _children(like).items()]
    if type(like) is dict:
        return dict(zip(like, children, strict=True))
    one_level = jax.tree.structure(like, is_leaf=lambda node: node is not like)
    return jax.tree.unflatten(one_level, children)


def _is_leaf(node: Any) -> bool:
    return node is None or jax.tree_util.all_leaves([node])


def _children(node: Any) -> dict[str, Any]:
    if type(node) is dict:  # JAX would sort it.
        return {str(key): child for key, child in node.items()}
    pairs = jax.tree.leaves_with_path(node, is_leaf=lambda child: child is not node)
    return {jax.tree_util.keystr(path, simple=True): child for path, child in pairs}
