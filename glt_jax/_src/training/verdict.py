"""Turns linearizations into an error estimate, standard errors, and reasons for doubt."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.objective.linearization import Linearization
from glt_jax._src.problems.problem import unknown_bounds
from glt_jax._src.training.setup import Setup, unknown_values
from glt_jax._src.training.stage import State

TRUSTED_ERROR = 3e-3
_FLAT = 1e-3  # A field that varies by less than this share of its scale counts as constant.
_UNSATISFIED = 1e-2
_GUESSED = 0.3
_TIED = 0.95
_ON_BOUND = 1e-6


class Errors(NamedTuple):
    """One window's errors. The relative ones are the worst field's, over its own spread.

    Attributes:
        own: What more training of this window could remove.
        amplified: The part of that which a linear correction finds, as it does errors that grow.
        numerical: Its own error, and what earlier windows hand down.
        statistical: What the noise in the data leaves open.
        absolute: All of it, by field, in the user's units.
    """

    own: float
    amplified: float
    numerical: float
    statistical: float
    absolute: Float[np.ndarray, " fields"]


class Verdict(NamedTuple):
    """How far a result can be trusted. `notes` are the warnings for the user."""

    error_estimate: float
    converged: bool
    notes: list[str]
    uncertainty: dict[str, float]


def errors(setup: Setup, state: State, linear: Linearization) -> Errors:
    """The errors that a linearization about the best state implies."""
    has_data = setup.data is not None
    # Without data, scatter is how loosely the residuals hold the solution: a numerical error.
    loose, noisy = (0.0, linear.scatter) if has_data else (linear.scatter, 0.0)
    local = np.hypot(linear.unresolved / 15, loose / 5)
    own, numerical = np.hypot(linear.correction, local), np.hypot(linear.inherited, local)
    if not np.isfinite(linear.losses).all():
        return Errors(math.inf, math.inf, math.inf, 0.0, np.full(len(own), np.inf))
    # The spread, unlike the norm, is the same in kelvin and in Celsius.
    scale = state.scales.frame.scale
    unit = np.where(linear.spread < _FLAT * scale, scale, linear.spread)
    if _physics(setup, linear).sum() > _UNSATISFIED**2:
        unit = np.where(linear.spread < _FLAT * scale, linear.spread.max(), unit)
    elif _vanishes(state, linear):
        unit = np.asarray(linear.size)

    def worst(error: Any) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.nan_to_num(np.max(error / unit), nan=np.inf, posinf=np.inf))

    absolute = np.hypot(numerical, noisy)
    return Errors(worst(own), worst(linear.correction), worst(numerical), worst(noisy), absolute)


def judge(
    setup: Setup, windows: Sequence[tuple[float, State, Linearization]], stopped_by: str
) -> Verdict:
    """The verdict on a solution made of windows, each with its share of the domain."""
    found = [errors(setup, state, linear) for _, state, linear in windows]
    shares = np.array([share for share, _, _ in windows])
    squared_error = shares @ [np.sum(each.absolute**2) for each in found]
    squared_size = shares @ [np.sum(linear.size**2) for _, _, linear in windows]
    estimate = math.sqrt(squared_error / squared_size) if squared_size > 0 else math.inf
    estimate = math.inf if math.isnan(estimate) else estimate
    worst = int(np.argmax([each.numerical for each in found]))
    _, state, linear = windows[worst]
    error = found[worst].numerical
    # Steps fit the fields to one batch of the data at a time, and so to a batch's noise.
    noise = found[worst].statistical * math.sqrt(_batches(setup))
    converged = error <= max(setup.settings.tolerance, TRUSTED_ERROR, min(noise, _UNSATISFIED))
    notes = [] if converged else [_why_not(setup, state, linear, error, stopped_by)]
    fields = np.array(setup.problem.field_names)
    if linear.floating.any():
        notes.append(
            f"Nothing fixes the level of {_listed(fields[linear.floating])}: the solution holds "
            "up to an added constant. Give its value on a face to pin it."
        )
    uncertainty, doubts, determined = _unknowns(setup, state, linear)
    return Verdict(estimate, bool(converged and determined), notes + doubts, uncertainty)


def _physics(setup: Setup, linear: Linearization) -> Float[np.ndarray, " blocks"]:
    """The losses of the equation and the conditions."""
    return np.asarray(linear.losses[: len(setup.blocks) - (setup.data is not None)])


def _vanishes(state: State, linear: Linearization) -> bool:
    """Whether this is the trivial solution, which satisfies so many equations."""
    return bool((linear.size < _FLAT * state.scales.frame.scale).all())


def _why_not(
    setup: Setup, state: State, linear: Linearization, error: float, stopped_by: str
) -> str:
    physics = _physics(setup, linear)
    residual, worst = math.sqrt(physics.sum()), setup.blocks[int(np.argmax(physics))].name
    head = f"The solution has not converged: its error may be {error:.1g} of its variation. "
    if not math.isfinite(residual):
        return head + f"The residual of {worst} is NaN or infinite at some points."
    if stopped_by in ("steps", "seconds"):
        return head + f"Training was cut short: raise `{stopped_by}`, or leave it out."
    if _vanishes(state, linear) and residual < _UNSATISFIED:
        return head + (
            "It is zero almost everywhere. If that is not what you expect, add the source, start "
            "or boundary value that drives it."
        )
    if residual > _UNSATISFIED:
        return head + (
            f"The residual stays at {residual:.1g} of the size of its terms, most of all in "
            f"{worst}. The equation and the conditions may contradict each other, so that there "
            "is no solution (a source with every face insulated, say), or the solution has a "
            "jump or detail too fine for the network."
        )
    if error > 100 * residual:
        return head + (
            f"The residual is only {residual:.1g}, but it does not hold the solution in place: a "
            "condition may be missing, or the equation amplifies small errors."
        )
    return head + (
        f"The residual, largest in {worst}, stopped falling at {residual:.1g}. Allow more "
        "`seconds`, or smooth any jump or corner in the conditions."
    )


def _unknowns(
    setup: Setup, state: State, linear: Linearization
) -> tuple[dict[str, float], list[str], bool]:
    """Standard errors, warnings, and whether the data determine every unknown."""
    names, units = np.array(list(setup.problem.unknowns)), state.scales.units
    deviations = np.sqrt(np.diag(linear.covariance))
    standard_errors = units * np.hypot(deviations, pending_change(setup, linear)[1])
    bounds = unknown_bounds(setup.problem)
    on_bound = np.abs(unknown_values(state) - bounds) <= _ON_BOUND * units
    open_ones = (linear.guessed > _GUESSED) & ~on_bound.any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        tied = np.abs(linear.covariance / np.outer(deviations, deviations)) > _TIED
    notes = []
    for group in sorted({tuple(names[row & open_ones]) for row in tied[open_ones]}):
        notes.append(
            f"The data cannot tell {_listed(group)} apart: only a combination of them is "
            "determined. Fix one of them, or measure something that separates them."
            if len(group) > 1
            else f"The data do not determine {_listed(group)}: fix it, or add measurements."
        )
    for side, unknown in np.argwhere(on_bound):
        notes.append(
            f"{_listed([names[unknown]])} ended on its {('lower', 'upper')[side]} bound, "
            f"{bounds[side, unknown]:g}, so it has no standard error. Widen the bounds, or check "
            "the equation."
        )
    standard_errors = np.where(open_ones | on_bound.any(axis=0), np.inf, standard_errors)
    return (
        dict(zip(names.tolist(), standard_errors.tolist(), strict=True)),
        notes,
        not open_ones.any(),
    )


def pending_change(setup: Setup, linear: Linearization) -> tuple[np.ndarray, np.ndarray]:
    """The correction of the unknowns, as the part to apply and the part that counts as error.

    Steps see only a batch of a large data set. The correction sees all of it, so it is applied.
    """
    change = np.where(linear.guessed > _GUESSED, 0, linear.step.unknowns)
    return (change, 0 * change) if _batches(setup) > 1 else (0 * change, change)


def _batches(setup: Setup) -> float:
    """How many of a step's batches the data would fill."""
    return 1.0 if setup.data is None else len(setup.data.x) / setup.sizes[0].training.data_n


def _listed(names: Sequence[str] | np.ndarray) -> str:
    return " and ".join(repr(str(name)) for name in names)
