"""Warns about a part of the boundary that has no condition where the equation needs one."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.common import kernels
from glt_jax._src.forms import tracing
from glt_jax._src.geometry.regions import Collocation, Piece
from glt_jax._src.problems import probes
from glt_jax._src.problems.conditions import (
    AnyCondition,
    At,
    Condition,
    Initial,
    OnBoundary,
    Periodic,
    faces,
    with_normal,
)
from glt_jax._src.problems.problem import Problem, coefficient_values, geometry


def check_coverage(problem: Problem) -> None:
    """Warns, unless data may stand in for the missing conditions."""
    if problem.observations is None and (listed := bare_parts(problem)):
        warnings.warn(
            f"There is no condition on {'; '.join(listed[:6])}{'; ...' * (len(listed) > 6)}. The "
            "equation needs one there, or else it has many solutions. No condition does not mean "
            "an insulated or free boundary: state that with Neumann or Condition, and select a "
            "curved part with shape.named(...).",
            stacklevel=4,  # The line that calls `solve`.
        )


def bare_parts(problem: Problem) -> list[str]:
    """Those with no condition, where the equation is of second or higher order along the normal."""
    times = {"t", *(c.axis for c in problem.conditions if isinstance(c, Initial))}
    order_at, bare = _Order(problem), []
    for piece in pieces(problem):
        wheres = [getattr(condition, "where", None) for condition in covering(problem, piece)]
        if None in wheres or piece.end in [(time, "upper") for time in times]:
            continue
        if not order_at.indices:
            return []
        points = probes.points(piece.region)
        left = ~_selected(problem, wheres, points)
        if not left.any() or (order := order_at(points)[left].max()) < 2:
            continue
        if wheres:
            example = probes.describe(problem.domain.axes, points.x[left.argmax()])
            bare.append(f"the rest of {piece.label}, as at {example}")
        elif piece.end is None or _given_along(problem, piece.end[0]) <= order - 1:
            bare.append(piece.label)
    return list(dict.fromkeys(bare))


def scarce_axis(problem: Problem, indices: Sequence[tracing.Index]) -> str:
    """In words, an axis with fewer conditions than one field's order along it, if there is one."""
    if len(problem.field_names) > 1 or problem.unknowns or geometry(problem).mapped:
        return ""
    if any(isinstance(condition, At) for condition in problem.conditions):
        return ""
    for axis in geometry(problem).straight:
        name = problem.domain.axes[axis]
        ends = {own.end: own for own in pieces(problem) if own.end and own.end[0] == name}.values()
        given = [condition for piece in ends for condition in covering(problem, piece)]
        if any(isinstance(condition, Periodic) for condition in given):
            continue
        order = max(len(index) for index in indices if set(index) <= {axis})
        count = sum(size_of(problem, condition) for condition in given)
        if order < 2 or count >= order:
            continue
        order_at = _Order(problem)  # A singular end, as r = 0 is, takes fewer.
        if all((order_at(probes.points(piece.region)) >= order).all() for piece in ends):
            return f"the equation is of order {order} along {name}, but has {count} there"
    return ""


def pieces(problem: Problem) -> tuple[Piece, ...]:
    """The boundary, divided so that a condition names each part whole or not at all."""
    named = [condition.axis for condition in problem.conditions if not isinstance(condition, At)]
    return geometry(problem).pieces(named)


def covering(problem: Problem, piece: Piece) -> list[AnyCondition]:
    """The conditions on a piece of the boundary, or with `where` on some of it."""
    return [c for c in problem.conditions if not isinstance(c, At) and _covers(c, piece)]


def given_at(problem: Problem, piece: Piece, points: Collocation) -> Int[np.ndarray, " n"]:
    """How many scalar conditions hold at each of a piece's points."""
    counts = np.zeros(len(points.x), int)
    for condition in covering(problem, piece):
        where = getattr(condition, "where", None)
        counts += size_of(problem, condition) * (not where or _selected(problem, [where], points))
    return counts


def size_of(problem: Problem, condition: AnyCondition) -> int:
    """How many scalar conditions it is."""
    fields = len(problem.field_names)
    if isinstance(condition, At | Condition):
        residual = with_normal(condition.residual)
        u = _as_u(problem, lambda q: jnp.zeros(fields))
        p = problem.domain.point(geometry(problem).lower)
        return jax.eval_shape(lambda p: jnp.asarray(residual(u, p, _starts(problem), p)), p).size
    covered = fields if getattr(condition, "field", None) is None else 1
    return covered * (1 if getattr(condition, "velocity", None) is None else 2)


def _covers(condition: OnBoundary, piece: Piece) -> bool:
    ends = [(condition.axis, "upper" if upper else "lower") for upper in faces(condition)]
    return condition.axis in piece.names or piece.end in ends


def _selected(problem: Problem, wheres: list[Any], points: Collocation) -> Bool[np.ndarray, " n"]:
    def chosen(x: Float[Array, " dim"]) -> Bool[Array, ""]:
        return jnp.array([where(problem.domain.point(x)) for where in wheres]).any()

    if not wheres:
        return np.zeros(len(points.x), bool)
    return kernels.jit(jax.vmap(chosen))(points.x)


def _given_along(problem: Problem, axis: str) -> float:
    """The conditions per field elsewhere on an axis. Enough of them make an initial value."""

    def is_along(condition: AnyCondition) -> bool:
        if isinstance(condition, At):
            return list(condition.coordinates) == [axis]
        return condition.axis == axis

    along = filter(is_along, problem.conditions)
    return sum(size_of(problem, condition) for condition in along) / len(problem.field_names)


def _as_u(problem: Problem, field: tracing.Field) -> tracing.Field:
    return (lambda q: field(q)[0]) if isinstance(problem.fields, str) else field


def _starts(problem: Problem, material: Any = 0) -> Any:
    # An unknown that starts at zero would hide its term.
    starts = {name: unknown.initial or 0.5 for name, unknown in problem.unknowns.items()}
    return coefficient_values(problem, starts, material)


class _Order:
    """The equation's order along the normal. Nothing is traced or compiled until it is asked."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._compiled = kernels.jit(jax.vmap(self._sizes))

    @functools.cached_property
    def _pointwise(self) -> tracing.Pointwise | None:
        problem, domain = self._problem, self._problem.domain

        def residual(field: tracing.Field, x: Sequence[Array], material: Array) -> Array:
            u, c = _as_u(problem, field), _starts(problem, material)
            return jnp.ravel(jnp.asarray(problem.residual(u, domain.point(x), c)))  # type: ignore[arg-type]

        return tracing.as_pointwise(
            tracing.trace(residual, len(domain.axes), len(problem.field_names), np.int32(0))
        )

    @property
    def indices(self) -> list[tracing.Index]:
        """Of the equation's second and higher derivatives. None are known for an integral one."""
        return [i for i in self._pointwise.indices if len(i) > 1] if self._pointwise else []

    def __call__(self, points: Collocation) -> np.ndarray:
        """Zero where it is below two, and where the face is singular or collapsed, as r = 0 is."""
        layout = geometry(self._problem)
        extent = layout.upper - layout.lower
        normals = np.where(np.abs(points.normals) > 1e-6, points.normals, 0)
        along = np.stack([normals[:, index].all(axis=1) for index in self.indices], axis=1)
        if not along.any() or points.weights.sum() <= 1e-12 * extent.prod() / extent.max():
            return np.zeros(len(normals), int)
        within = points.x - 1e-2 * extent * normals
        on_face, inside = (
            np.asarray(self._compiled(x, points.material)) for x in (points.x, within)
        )
        acting = along & np.isfinite(on_face) & (on_face > 1e-9 * inside)
        return (acting * [len(index) for index in self.indices]).max(axis=1)

    def _sizes(self, x: Float[Array, " dim"], material: Array) -> Float[Array, " indices"]:
        """How much each derivative counts in the residual, or NaN where that is not finite."""
        assert self._pointwise is not None
        evaluate, fields = self._pointwise.evaluate, len(self._problem.field_names)
        rng = np.random.default_rng(0)
        jet = {index: rng.uniform(0.3, 0.7, fields) for index in self._pointwise.indices}
        slopes = jax.jacfwd(evaluate)(jet, list(x), material)
        sizes = jnp.stack([jnp.abs(slopes[index]).max() for index in self.indices])
        return jnp.where(jnp.isfinite(evaluate(jet, list(x), material)).all(), sizes, jnp.nan)  # type: ignore[arg-type]
