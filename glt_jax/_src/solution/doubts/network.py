"""What the error estimate of a network misses, and that of patches sees."""

import math
from collections.abc import Iterator

import numpy as np

from glt_jax._src.adapt import growth
from glt_jax._src.forms.coverage import too_many
from glt_jax._src.forms.form import CollocationPoints
from glt_jax._src.forms.loads import quadrature
from glt_jax._src.forms.loads.survey import Load
from glt_jax._src.forms.terms import EQUATION
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import parameters, probes
from glt_jax._src.problems.problem import start_axis
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Code
from glt_jax._src.solution.doubts.context import FAR_ABOVE, Context, Doubt

_SMALL_TILE = 1e-3  # Of the region. A network's own points see larger ones.
_LEAST_CONFLICT = 1e-4
_FOLLOWED = 1e3  # The growth of errors that a network can follow.
_MOMENTS = 256
_ACROSS = 16


def doubts(context: Context, found: Outcome) -> Iterator[Doubt]:
    """A narrow load that it has missed, too many conditions, or errors that grow."""
    for load in context.formulation.survey(parameters.flat(found.unknowns)).loads:
        if load.tiles.complete:
            yield from _missed_load(context, found, load)
    yield from _conflict(context, found)
    yield from _regrowth(context, found)


def _conflict(context: Context, found: Outcome) -> Iterator[Doubt]:
    residual = math.sqrt(found.loss)
    if residual > max(_LEAST_CONFLICT, FAR_ABOVE * context.tolerance):
        orders = np.tile(context.orders.max(axis=0), (len(context.problem.field_names), 1))
        names = context.formulation.coverage.surplus(orders) if context.orders.any() else []
        if names:
            yield Doubt(Code.CONTRADICTION, too_many(names), residual)


def _regrowth(context: Context, found: Outcome) -> Iterator[Doubt]:
    """A network's own estimate sees only the growth that a change of its weights can follow."""
    time = start_axis(context.problem)
    if time not in context.geometry.straight or context.formulation.terms[EQUATION].indices is None:
        return
    if context.problem.observations is not None or not context.orders[:, time].any():
        return
    frame = context.formulation.whole_domain[0].frame
    extent = context.geometry.upper - context.geometry.lower
    across = probes.points(context.geometry.interior(), _ACROSS)
    x = np.tile(across.x, (_MOMENTS, 1, 1))
    x[..., time] = frame.lower[time] + extent[time] * (np.c_[:_MOMENTS] + 0.5) / _MOMENTS
    x = x.reshape(-1, len(extent))
    material = np.tile(across.material, _MOMENTS).astype(np.int32)
    points = CollocationPoints(x, 0 * x, material, np.zeros(len(x), int))
    unknowns = parameters.flat(found.unknowns)
    in_time = context.equation.orders_by_field(points, frame, unknowns)[0][:, time]

    def dynamics(values: np.ndarray) -> np.ndarray:
        jets = np.zeros((len(x), 1, len(context.orders), len(in_time)))
        jets[:, 0, 0] = values
        partials = context.equation(points, jets, unknowns).partials[:, :, 0] * frame.scale
        return growth.dynamics(partials, context.orders, in_time, time, extent)

    # Most equations grow nowhere, which spares compiling the network once more.
    typical = np.random.default_rng(0).normal(frame.offset, frame.scale, (len(x), len(in_time)))
    if np.linalg.eigvals(dynamics(typical)).real.max() < math.log(_FOLLOWED):
        return
    values = context.evaluator.derivative(found.pieces, x, ())
    matrices = np.mean(np.split(dynamics(values), _MOMENTS), axis=1)
    factor = growth.amplification(matrices, in_time.cumsum() - in_time)
    spread = np.clip(values.std(axis=0) / frame.scale, 1e-2, None).min()
    error = factor * math.sqrt(found.loss) / spread
    if factor > _FOLLOWED and error > FAR_ABOVE * found.status.error_estimate:
        text = (
            f"The equation amplifies its early errors about {factor:.0e} times, which a "
            "network cannot follow. Shorten the time, or solve for the logarithm of what grows."
        )
        yield Doubt(Code.NOT_CONVERGED, text, error, grave=False)


def _missed_load(context: Context, found: Outcome, load: Load) -> Iterator[Doubt]:
    """The integral of a network's weighted residual over the small tiles."""
    term = load.term
    at, shares, tiles = quadrature.rule_of(load)
    small = tiles < _SMALL_TILE
    if not small.any():
        return
    at = Collocation(*(column[small] for column in at))
    scales = context.formulation.whole_domain[0]
    u = context.evaluator.function(found.pieces)
    residuals = quadrature.residuals_of(term, lambda _, x: u(context.problem.domain.point(x)))
    rows = residuals(at, None, parameters.flat(found.unknowns))
    weights = np.reshape(scales.weights[term.name], (term.groups, -1))[at.material]
    sizes = np.abs(weights * rows).max(axis=1)
    parts = shares[small] * sizes * (sizes > FAR_ABOVE * math.sqrt(found.loss))
    variation = context.evaluator.derivative(found.pieces, context.inside, ()).std(axis=0)
    error = parts.sum() / np.clip(variation / scales.frame.scale, 1e-2, 1).min()
    if error > max(found.status.error_estimate, context.tolerance):
        place = probes.describe(context.problem.domain.axes, at.x[parts.argmax()])
        text = (
            f"The network has not resolved the data of {term.name} near {place}. Patches "
            "follow narrow loads, in up to three axes: set method to 'patches'."
        )
        yield Doubt(Code.NOT_CONVERGED, text, float(error), grave=False)
