"""Faults in the statement of a problem, which no method could make up for."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.form import CollocationPoints
from glt_jax._src.forms.terms import EQUATION
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import parameters, probes
from glt_jax._src.problems.conditions import At
from glt_jax._src.problems.problem import field_bounds, start_axis
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Code
from glt_jax._src.solution.doubts.context import FAR_ABOVE, Context, Doubt

_SLOW = 1e-4  # Of the fastest characteristic: a slower one brings next to nothing in.


def doubts(context: Context, found: Outcome) -> Iterator[Doubt]:
    """A missing condition, a solution outside its bounds, or data too fine to search."""
    if context.problem.observations is None:  # Data may take the place of a condition.
        missing = context.lacking_condition or _of_inflow(context, found)
        if missing:
            yield Doubt(Code.STATEMENT, missing, math.inf)
    yield from _out_of_bounds(context, found)
    for load in context.formulation.survey(parameters.flat(found.unknowns)).loads:
        if not load.tiles.complete:
            text = (
                f"The data of {load.term.name} have more fine detail than can be searched, and "
                "may hold a load that no point has seen. Widen it, or state it as a material."
            )
            yield Doubt(Code.STATEMENT, text, math.inf)


def _of_inflow(context: Context, found: Outcome) -> str:
    place = _inflow(context, found)
    if not place:
        return ""
    return (
        f"A condition is missing on {place}: the equation carries values in there, and "
        "nothing says which. Give them, as with Dirichlet."
    )


def _inflow(context: Context, found: Outcome) -> str:
    """A place where more characteristics enter than there are conditions."""
    problem = context.problem
    fields = len(problem.field_names)
    time = start_axis(problem)
    first_order = context.orders.max(axis=0) == 1
    pinned_inside = any(isinstance(condition, At) for condition in problem.conditions)
    if pinned_inside or not first_order.any() or context.formulation.terms[EQUATION].size != fields:
        return ""
    evolves = time is not None and first_order[time]
    if not evolves and (fields > 1 or context.orders.sum(axis=1).max() > 1):
        return ""
    # Without a direction of time, a condition may stand at either end of a characteristic.
    lacking = {1: "", -1: "" if not evolves else "the start"}
    for piece in context.formulation.coverage.pieces:
        at = probes.points(piece.region)
        given = context.formulation.coverage.given_at(piece, at)
        along = np.abs(at.normals) > 1e-9
        open_ = (given < fields) & ~(along & (context.orders.max(axis=0) > 1)).any(axis=1)
        if not open_.any() or (evolves and along[:, time].all()):
            continue
        for sign in lacking:
            speeds = _speeds(context, found, at, sign, time if evolves else None)
            short = open_ & ((speeds > _SLOW).sum(axis=1) > given)
            if short.any() and not lacking[sign]:
                example = probes.describe(problem.domain.axes, at.x[short.argmax()])
                lacking[sign] = f"{piece.label}, as at {example}"
    return lacking[1] if lacking[-1] else ""


def _speeds(
    context: Context, found: Outcome, at: Collocation, sign: int, time: int | None
) -> Float[np.ndarray, "n fields"]:
    """At which the characteristics enter, in shares of the domain.

    For A ∂u/∂t + Σ Bᵢ ∂u/∂xᵢ, they are the eigenvalues of −A⁻¹ Σ nᵢ Bᵢ.
    """
    indices = context.formulation.terms[EQUATION].indices or ()
    x = np.asarray(at.x)
    jets = np.stack([context.evaluator.derivative(found.pieces, x, i) for i in indices], 1)
    material = np.asarray(at.material, np.int32)
    points = CollocationPoints(x, 0 * x, material, np.zeros(len(x), int))
    partials = context.equation(points, jets[:, None], parameters.flat(found.unknowns)).partials
    extent = context.geometry.upper - context.geometry.lower
    first = context.orders * (context.orders.sum(axis=1, keepdims=True) == 1)
    by_axis = np.einsum("neif,ia->naef", np.nan_to_num(partials[:, :, 0]), first / extent)
    normals = at.normals * extent
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    across = sign * np.einsum("naef,na->nef", by_axis, normals)
    if time is None:
        return -across[:, 0] / np.abs(by_axis).max().clip(1e-300)
    speeds = _entering(by_axis[:, time], across)
    return speeds / max(np.abs(speeds).max(), 1)


def _out_of_bounds(context: Context, found: Outcome) -> Iterator[Doubt]:
    if not context.problem.bounds:
        return
    x = context.inside
    values = context.evaluator.derivative(found.pieces, x, ())
    excess = values - values.clip(*field_bounds(context.problem))
    sizes = np.maximum(values.std(axis=0), 1e-6 * context.formulation.whole_domain[0].frame.scale)
    shares = np.sqrt(np.mean(excess**2, axis=0)) / sizes
    field = shares.argmax()
    if shares[field] > max(FAR_ABOVE * found.status.error_estimate, 1e-6):
        row = np.abs(excess[:, field]).argmax()
        text = (
            f"{context.problem.field_names[field]!r} is {values[row, field]:.6g} at "
            f"{probes.describe(context.problem.domain.axes, x[row])}, outside its bounds. They "
            "choose among solutions, and none was found within them: widen them, or give a "
            "`guess`. An obstacle belongs in the equation."
        )
        yield Doubt(Code.STATEMENT, text, found.status.error_estimate)


def _entering(
    in_time: Float[np.ndarray, "n fields fields"], across: Float[np.ndarray, "n fields fields"]
) -> Float[np.ndarray, "n fields"]:
    """The speeds at which the characteristics of A u_t + B ∂u/∂n enter, fastest first."""
    speeds = np.linalg.eigvals(np.linalg.pinv(in_time, rcond=1e-300) @ across)
    return -np.sort(speeds.real, axis=1)
