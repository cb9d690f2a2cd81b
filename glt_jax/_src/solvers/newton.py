"""Gauss–Newton on one mesh: w ← w − α J⁺ r(w), for the weighted residuals r.

The length α is halved until |r| does not rise. A factor of J serves for as long as its steps keep
shrinking fast, which also regains the digits that it loses.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.solvers import policy
from glt_jax._src.spaces.jacobian import Linearized
from glt_jax._src.spaces.norms import Norm, spread
from glt_jax._src.spaces.system import Iterate, System, by_patch

_ROUNDING = 1e-9  # Of the loss: a jump in the data leaves a constant that hides any less.
_NOISE = 1e-9  # Steps below this that no longer shrink are rounding.
_NOISE_OF_SIZE = 1e-11  # The same, of fields that are far larger than their scales.
_MOST_CORRECTIONS = 8
_OVERSHOOT = 1e-2  # Of a field's scale, by which it may leave its bounds.


class Fit(NamedTuple):
    """The last iterate of Gauss–Newton on a system.

    Attributes:
        residuals: The norm of each patch's weighted rows.
        pending: How far the fields may still have to move, in their scales.
        settled: Whether that is negligible.
        steps, factors: How many it took.
    """

    system: System
    point: Iterate
    residuals: Float[np.ndarray, " patches"]
    pending: float
    settled: bool
    steps: int
    factors: int

    @property
    def indicators(self) -> Float[np.ndarray, " patches"]:
        """The error indicator: how much each patch is thought to add to the error."""
        return self.residuals * self.system.layout.importance


class Limits(NamedTuple):
    """How far it may go. If `strict`, it gives up at the first sign that it is not near a root."""

    bounds: Float[np.ndarray, "2 unknowns"]
    field_bounds: Float[np.ndarray, "2 fields"]
    goal: float
    most_factors: int
    strict: bool


def fit(
    system: System,
    point: Iterate,
    linearize: Callable[[Iterate], Linearized],
    scale: Float[np.ndarray, " fields"],
    limits: Limits,
) -> tuple[Fit, Linearized]:
    """Steps until the mesh's own error, or the goal, is far larger than a step.

    The last Jacobian comes apart from the fit, so that its memory can be let go.
    Raises `FloatingPointError` if it cannot begin.
    """
    bounds, field_bounds, goal, most_factors, strict = limits
    layout = system.layout
    steps = 0
    factors = 0
    pending = math.inf
    first = math.inf
    if not np.isfinite(point.rows).all():
        raise FloatingPointError("The residuals are not finite.")

    linear: Linearized

    def residuals(point: Iterate) -> np.ndarray:
        return by_patch(layout, linear.row_weights * point.rows)

    def loss(point: Iterate) -> float:
        return np.sum((linear.row_weights * point.rows) ** 2)

    def moved(change: np.ndarray, moves: np.ndarray, length: float) -> Iterate:
        unknowns = np.clip(point.unknowns + length * moves, *bounds)
        return system.at(point.weights + length * change, unknowns)

    def result(pending: float, settled: bool) -> tuple[Fit, Linearized]:
        return Fit(system, point, residuals(point), pending, settled, steps, factors), linear

    while factors < most_factors:
        factors += 1
        linear = None  # type: ignore[assignment]  # Two factors may not fit in memory.
        linear = linearize(point)
        last = math.inf
        for correction in range(_MOST_CORRECTIONS):
            steps += 1
            rows = linear.row_weights * point.rows
            change, moves = linear.step(rows, np.ones(len(point.unknowns), bool))
            at_bound = (point.unknowns == bounds) & (moves * [[-1], [1]] > 0)
            if at_bound.any():
                change, moves = linear.step(rows, ~at_bound.any(axis=0))
            length = 1.0
            trial = moved(change, moves, length)
            norm = Norm(system, linear.null_constants, trial.fields)
            size = (norm.of_values(trial.fields - point.fields) / scale).max()
            magnitude = np.abs(point.fields).mean(axis=0) / scale
            noise = max(_NOISE, _NOISE_OF_SIZE * magnitude.max())
            limit = (1 + _ROUNDING) * (rows @ rows)

            if np.isfinite(field_bounds).any():
                # A coarse mesh overshoots by about the residual that it cannot cancel.
                left = by_patch(layout, rows + linear.apply(change))
                room = (_OVERSHOOT + 10 * math.sqrt(layout.shares @ left**2)) * scale
                length = _length_within(system, point, trial, field_bounds, room)
                trial = trial if length == 1 else moved(change, moves, length)
            better = loss(trial) <= limit
            if strict and not correction and not size <= policy.NEARLY_SETTLED:
                if not better or size > policy.STRICT_CONTRACTION * first:
                    return result(size, False)
                first = size
            while not (better or correction or size < noise or length <= policy.SHORTEST_STEP):
                length /= 2
                trial = moved(change, moves, length)
                better = loss(trial) <= limit

            point = trial if better else point
            ratio = size / last
            last = size
            pending = size * min(2 * ratio, 1) if correction and better else size
            own_error = math.sqrt(layout.shares @ residuals(point) ** 2)
            enough = policy.SETTLED * max(own_error, goal) / 10
            if pending <= enough or (size < noise and (ratio > 0.5 or not better)):
                return result(pending, True)
            if not better and not correction:
                return result(pending, False)
            if not better or length < 1 or ratio > policy.CONTRACTION:
                break
    return result(pending, False)


def _length_within(
    system: System, point: Iterate, trial: Iterate, bounds: np.ndarray, room: np.ndarray
) -> float:
    """The longest step, by halving, after which the fields are no further outside their bounds."""

    def excess(length: float) -> np.ndarray:
        fields = point.fields + length * (trial.fields - point.fields)
        return np.hypot(*spread(system, fields - fields.clip(*bounds)))

    allowed = np.maximum(excess(0.0), room)
    length = 1.0
    while length > _NOISE and not (excess(length) <= allowed).all():
        length /= 2
    return length
