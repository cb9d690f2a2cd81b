"""Counts the conditions on each part of the boundary against what the equation takes."""

import math

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.forms.checks import check_coverage
from glt_jax._src.geometry.regions import Piece
from glt_jax._src.problems.conditions import At, Periodic, label
from glt_jax._src.problems.problem import Problem, geometry

Orders = Int[np.ndarray, "fields dim"]


def surplus(problem: Problem, orders: Orders) -> list[str]:
    """The conditions along an axis, or on a curved boundary, that are more than its order takes."""
    if problem.unknowns:  # Each of those may take one more.
        return []
    axes = problem.domain.axes
    layout = geometry(problem)
    groups: dict[str | int, list[Piece]] = {}
    for number, piece in enumerate(check_coverage.pieces(problem)):
        flat = piece.end and not layout.mapped
        groups.setdefault(piece.end[0] if piece.end and flat else number, []).append(piece)
    for key, pieces in groups.items():
        ends = {piece.end: piece for piece in pieces}.values()
        given = [
            condition
            for piece in ends
            for condition in check_coverage.covering(problem, piece)
            if getattr(condition, "where", None) is None
        ]
        if isinstance(key, str):
            given += [
                c for c in problem.conditions if isinstance(c, At) and [*c.coordinates] == [key]
            ]
            taken = orders[:, axes.index(key)].sum()
        else:
            taken = sum(math.ceil(order / 2) for order in orders.max(axis=1))
        periodic = any(isinstance(condition, Periodic) for condition in given)
        if not periodic and sum(check_coverage.size_of(problem, c) for c in given) > taken:
            return list(dict.fromkeys(map(label, given)))
    return []


def entering(
    in_time: Float[np.ndarray, "n fields fields"], across: Float[np.ndarray, "n fields fields"]
) -> Float[np.ndarray, "n fields"]:
    """The speeds at which the characteristics of A u_t + B ∂u/∂n enter, fastest first."""
    speeds = np.linalg.eigvals(np.linalg.pinv(in_time, rcond=1e-300) @ across)
    return -np.sort(speeds.real, axis=1)


def too_many(names: list[str]) -> str:
    """The note for surplus conditions that have left a residual."""
    return (
        f"There are too many conditions: the equation takes fewer than {' and '.join(names)}, "
        "and they contradict each other. Drop one, or make them agree."
    )
