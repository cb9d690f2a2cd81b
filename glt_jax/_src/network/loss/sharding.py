"""Marks the arrays whose work is split when one seed has several devices."""

from typing import Any

import jax
from jax.sharding import PartitionSpec

AXIS = "points"


def over_points(tree: Any) -> Any:
    """The same arrays, split along their first axis if the mesh in use has an axis for points."""
    if AXIS not in jax.sharding.get_abstract_mesh().axis_names:
        return tree
    return jax.lax.with_sharding_constraint(tree, PartitionSpec(AXIS))
