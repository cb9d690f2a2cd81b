"""Checks that every condition and every material has a place in the domain."""

import numpy as np

from glt_jax._src.common.calls import explained
from glt_jax._src.geometry.domain import Mapped
from glt_jax._src.problems import probes
from glt_jax._src.problems.conditions import Periodic, label
from glt_jax._src.problems.problem import Problem, geometry, material_shapes, regions


def check_regions(problem: Problem) -> None:
    """Refuses a condition or a material that selects nothing, and periodic ends that differ."""
    for shape, held in zip(material_shapes(problem), geometry(problem).memberships.T, strict=True):
        if not held.any():
            raise ValueError(
                f"The shape {shape} of a Piecewise coefficient holds no part of the domain "
                f"{problem.domain}. Check its position and units, or remove it."
            )
    for condition in problem.conditions:
        with explained(label(condition), "`where` is a function of the point, true or false."):
            regions(problem, condition)
            if isinstance(condition, Periodic) and not isinstance(problem.domain, Mapped):
                _require_matching_ends(problem, condition.axis)


def _require_matching_ends(problem: Problem, axis: str) -> None:
    layout = geometry(problem)
    index = problem.domain.axes.index(axis)
    if index in layout.straight:
        return
    for side, opposite in (("lower", layout.upper), ("upper", layout.lower)):
        x = probes.points_of(layout.boundary(axis, side)).x
        across = np.where(np.arange(x.shape[1]) == index, opposite, x)
        lonely = layout.outside(across)
        if lonely.any():
            raise ValueError(
                "the two ends of the axis do not match: nothing is opposite "
                f"{probes.describe(problem.domain.axes, x[lonely.argmax()])}. Give both ends the "
                "same cross-section."
            )
