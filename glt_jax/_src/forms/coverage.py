"""Counts the conditions on each part of the boundary against what the equation takes."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.common import kernels
from glt_jax._src.forms.form import CollocationPoints, Form
from glt_jax._src.forms.terms import EQUATION, Terms
from glt_jax._src.geometry.regions import BoundaryPiece, Collocation
from glt_jax._src.problems import parameters, probes
from glt_jax._src.problems.conditions import (
    AnyCondition,
    At,
    Condition,
    Initial,
    OnBoundary,
    Periodic,
    faces,
    label,
)
from glt_jax._src.problems.problem import Problem, geometry


class Coverage:
    """Where a problem has too few conditions, or too many."""

    def __init__(self, problem: Problem, terms: Terms, forms: Mapping[str, Form]) -> None:
        self._problem = problem
        self._geometry = geometry(problem)
        self._terms = terms
        self._equation = forms.get(EQUATION)
        self._indices = terms[EQUATION].indices or ((),)  # None are known for an integral.
        self._on_boundary = [each for each in problem.conditions if not isinstance(each, At)]

    @functools.cached_property
    def pieces(self) -> tuple[BoundaryPiece, ...]:
        """The boundary, divided so that a condition names each part whole or not at all."""
        return self._geometry.pieces([condition.axis for condition in self._on_boundary])

    @functools.cached_property
    def bare_parts(self) -> list[str]:
        """Those with no condition, where the equation's order along the normal is two or more."""
        problem = self._problem
        if max(map(len, self._indices)) < 2:
            return []
        times = {"t", *(c.axis for c in problem.conditions if isinstance(c, Initial))}
        bare = []
        for piece in self.pieces:
            wheres = [getattr(condition, "where", None) for condition in self._covering(piece)]
            if None in wheres or piece.end in [(time, "upper") for time in times]:
                continue
            points = probes.points(piece.region)
            left = ~self._selected(wheres, points)
            order = self._order_at(points)[left].max(initial=0)
            if order < 2:
                continue
            if wheres:
                example = probes.describe(problem.domain.axes, points.x[left.argmax()])
                bare.append(f"the rest of {piece.label}, as at {example}")
            elif piece.end is None or self._given_along(piece.end[0]) <= order - 1:
                bare.append(piece.label)
        return list(dict.fromkeys(bare))

    @functools.cached_property
    def scarce_axis(self) -> str:
        """In words, an axis with fewer conditions than one field's order along it, if any."""
        problem = self._problem
        if len(problem.field_names) > 1 or problem.unknowns or self._geometry.mapped:
            return ""
        if len(self._on_boundary) < len(problem.conditions):
            return ""
        for axis in self._geometry.straight:
            name = problem.domain.axes[axis]
            ends = {own.end: own for own in self.pieces if own.end and own.end[0] == name}.values()
            given = [condition for piece in ends for condition in self._covering(piece)]
            if any(isinstance(condition, Periodic) for condition in given):
                continue
            order = max(len(index) for index in self._indices if set(index) <= {axis})
            count = sum(map(self._size_of, given))
            if order < 2 or count >= order:
                continue
            # A singular end, as r = 0 is, takes fewer.
            if all((self._order_at(probes.points(piece.region)) >= order).all() for piece in ends):
                return f"the equation is of order {order} along {name}, but has {count} there"
        return ""

    @property
    def missing(self) -> str:
        """For a solution that is not unique: the condition that may be missing, if any."""
        parts = self.bare_parts or self._bare_axes()
        if not parts:
            return ""
        return f"a condition may be missing, as there is none on {'; '.join(parts[:6])}"

    def surplus(self, orders: Int[np.ndarray, "fields dim"]) -> list[str]:
        """The conditions on an axis, or on a curved boundary, that its order does not take."""
        problem = self._problem
        if problem.unknowns:  # Each of those may take one more.
            return []
        groups: dict[str | int, list[BoundaryPiece]] = {}
        for number, piece in enumerate(self.pieces):
            key = piece.end[0] if piece.end and not self._geometry.mapped else number
            groups.setdefault(key, []).append(piece)
        for key, pieces in groups.items():
            ends = {piece.end: piece for piece in pieces}.values()
            given = [condition for piece in ends for condition in self._covering(piece)]
            given = [condition for condition in given if not getattr(condition, "where", None)]
            if isinstance(key, str):
                given += self._inside_along(key)
                taken = orders[:, problem.domain.axes.index(key)].sum()
            else:
                taken = sum(math.ceil(order / 2) for order in orders.max(axis=1))
            periodic = any(isinstance(condition, Periodic) for condition in given)
            if not periodic and sum(map(self._size_of, given)) > taken:
                return list(dict.fromkeys(map(label, given)))
        return []

    def given_at(self, piece: BoundaryPiece, points: Collocation) -> Int[np.ndarray, " n"]:
        """How many scalar conditions hold at each of a piece's points."""
        counts = np.zeros(len(points.x), int)
        for condition in self._covering(piece):
            where = getattr(condition, "where", None)
            counts += self._size_of(condition) * (not where or self._selected([where], points))
        return counts

    def _bare_axes(self) -> list[str]:
        """Those along which the equation has a derivative, and that no condition could be on."""
        axes = self._problem.domain.axes
        named = {getattr(condition, "axis", None) for condition in self._problem.conditions}
        if not named <= set(axes):  # A point, or a part of a shape, may serve any axis.
            return []
        derived = {axes[axis] for index in self._indices for axis in index}
        return [f"either end of {axis}" for axis in axes if axis in derived - named]

    def _covering(self, piece: BoundaryPiece) -> list[AnyCondition]:
        """The conditions on a piece of the boundary, or with `where` on some of it."""
        return [condition for condition in self._on_boundary if _covers(condition, piece)]

    def _inside_along(self, axis: str) -> list[At]:
        conditions = self._problem.conditions
        return [
            each for each in conditions if isinstance(each, At) and [*each.coordinates] == [axis]
        ]

    def _size_of(self, condition: AnyCondition) -> int:
        """How many scalar conditions it is."""
        if isinstance(condition, At | Condition):
            return next(term.size for term in self._terms.values() if term.condition is condition)
        covered = 1 if getattr(condition, "field", None) else len(self._problem.field_names)
        return covered * (1 if getattr(condition, "velocity", None) is None else 2)

    def _given_along(self, axis: str) -> float:
        """The conditions per field elsewhere on an axis. Enough of them make an initial value."""
        at_ends = [condition for condition in self._on_boundary if condition.axis == axis]
        count = sum(map(self._size_of, [*at_ends, *self._inside_along(axis)]))
        return count / len(self._problem.field_names)

    def _selected(self, wheres: list[Any], points: Collocation) -> Bool[np.ndarray, " n"]:
        def chosen(x: Float[Array, " dim"]) -> Bool[Array, ""]:
            return jnp.array([where(self._problem.domain.point(x)) for where in wheres]).any()

        if not wheres:
            return np.zeros(len(points.x), bool)
        return kernels.jit(jax.vmap(chosen))(points.x)

    def _order_at(self, points: Collocation) -> Int[np.ndarray, " n"]:
        """The equation's, along the normal. Zero where the face is singular, as r = 0 is."""
        extent = self._geometry.upper - self._geometry.lower
        normals = np.where(np.abs(points.normals) > 1e-6, points.normals, 0)
        along = np.stack([normals[:, index].all(axis=1) for index in self._indices], axis=1)
        if points.weights.sum() <= 1e-12 * extent.prod() / extent.max():
            return np.zeros(len(normals), int)
        on_face = self._partials(points.x, points.material)
        inside = self._partials(points.x - 1e-2 * extent * normals, points.material)
        acting = along & np.isfinite(on_face) & (on_face > 1e-9 * inside)
        return (acting * [len(index) for index in self._indices]).max(axis=1)

    def _partials(self, x: Any, material: Any) -> Float[np.ndarray, "n derivatives"]:
        """How much each derivative counts in the residual, or NaN where that is not finite."""
        assert self._equation is not None
        problem = self._problem
        shape = len(self._indices), len(problem.field_names)
        jets = np.broadcast_to(
            np.random.default_rng(0).uniform(0.3, 0.7, shape), (len(x), 1, *shape)
        )
        unknowns = parameters.off_zero(problem, parameters.initial(problem), 0.5)
        values = self._equation(CollocationPoints.inside(x, material), jets, unknowns)
        sizes = np.abs(values.partials[:, :, 0]).max(axis=(1, 3))
        return np.where(np.isfinite(values.residuals).all(axis=1, keepdims=True), sizes, np.nan)


def too_many(names: list[str]) -> str:
    """The note for surplus conditions that have left a residual."""
    return (
        f"There are too many conditions: the equation takes fewer than {' and '.join(names)}, "
        "and they contradict each other. Drop one, or make them agree."
    )


def _covers(condition: OnBoundary, piece: BoundaryPiece) -> bool:
    ends = [(condition.axis, "upper" if upper else "lower") for upper in faces(condition)]
    return condition.axis in piece.names or piece.end in ends
