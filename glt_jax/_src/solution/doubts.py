"""What can be wrong with a finished solution although its residuals are small, by either method."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt import growth
from glt_jax._src.forms import causes, counting
from glt_jax._src.forms.checks import check_coverage
from glt_jax._src.forms.form import CollocationPoints, Form
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.jets import Orders, orders_of
from glt_jax._src.forms.loads import quadrature
from glt_jax._src.forms.loads.survey import Load
from glt_jax._src.forms.terms import EQUATION
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import parameters, probes
from glt_jax._src.problems.conditions import At
from glt_jax._src.problems.problem import field_bounds, start_axis
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.solution.evaluation import Evaluator
from glt_jax._src.spaces.patchwork import Patchwork

_PROBES = 4096
_SMALL_TILE = 1e-3  # Of the region. A network's own points see larger ones.
_FAR_ABOVE = 10.0  # Times the error estimate.
_LEAST_CONFLICT = 1e-4
_FOLLOWED = 1e3  # The growth of errors that a network can follow.
_MOMENTS, _ACROSS = 256, 16
_SLOW = 1e-4  # Of the fastest characteristic: a slower one brings next to nothing in.


class Doubt(NamedTuple):
    """A reason to distrust a solution, and the error that it may cause.

    Attributes:
        of_problem: Whether the fault is the problem's, so that no other method could do better.
        grave: If not, it only raises the estimate, which then decides.
    """

    note: str
    error: float
    of_problem: bool
    grave: bool = True


class Doubts:
    """Examines the outcomes of one problem."""

    def __init__(
        self,
        formulation: Formulation,
        tolerance: float,
        evaluator: Evaluator,
        equation: Form | None,
    ) -> None:
        """`equation` is the compiled one, if patches have it."""
        self._formulation = formulation
        self._tolerance = tolerance
        self._problem = formulation.problem
        self._geometry = formulation.geometry
        self._evaluator = evaluator
        self._given_equation = equation

    def of(self, found: Outcome) -> Iterator[Doubt]:
        """Those that a run which has stopped gives rise to."""
        if math.isnan(found.status.error_estimate):  # The user asked for no checks.
            return
        if self._problem.observations is None:  # Data may stand in for a condition.
            yield from self._missing_conditions(found)
        yield from self._out_of_bounds(found)
        on_patches = isinstance(found.pieces[0], Patchwork)
        for load in self._formulation.survey(parameters.flat(found.unknowns)).loads:
            if not load.tiles.complete:
                note = (
                    f"The data of {load.term.name} have more fine detail than can be searched, and "
                    "may hold a load that no point has seen. Widen it, or state it as a material."
                )
                yield Doubt(note, math.inf, True)
            elif not on_patches:
                yield from self._missed_load(found, load)
        if not on_patches:  # Patches see these by themselves.
            yield from self._conflict(found)
            yield from self._regrowth(found)

    def _missing_conditions(self, found: Outcome) -> Iterator[Doubt]:
        if self._bare_parts:
            note = f"It is one of many: {causes.of_bare(self._bare_parts)}."
            yield Doubt(note, math.inf, True)
        elif self._scarce_axis:
            yield Doubt(f"A condition is missing: {self._scarce_axis}.", math.inf, True)
        elif place := self._inflow(found):
            note = (
                f"A condition is missing on {place}: the equation carries values in there, and "
                "nothing says which. Give them, as with Dirichlet."
            )
            yield Doubt(note, math.inf, True)

    @functools.cached_property
    def _bare_parts(self) -> list[str]:
        return check_coverage.bare_parts(self._problem)

    @functools.cached_property
    def _scarce_axis(self) -> str:
        indices = self._formulation.terms[EQUATION].indices or [()]
        return check_coverage.scarce_axis(self._problem, indices)

    @functools.cached_property
    def _inside(self) -> Float[np.ndarray, "n dim"]:
        return np.asarray(probes.points(self._geometry.interior(), _PROBES).x)

    @functools.cached_property
    def _orders(self) -> Orders:
        indices = self._formulation.terms[EQUATION].indices or [()]
        return orders_of(indices, len(self._problem.domain.axes))

    @functools.cached_property
    def _equation(self) -> Form:
        term = self._formulation.terms[EQUATION]
        return self._given_equation or Form(term, len(self._problem.domain.axes))

    def _inflow(self, found: Outcome) -> str:
        """A place where more characteristics enter than there are conditions."""
        problem = self._problem
        fields = len(problem.field_names)
        time = start_axis(problem)
        first_order = self._orders.max(axis=0) == 1
        pinned_inside = any(isinstance(condition, At) for condition in problem.conditions)
        if (
            pinned_inside
            or not first_order.any()
            or self._formulation.terms[EQUATION].size != fields
        ):
            return ""
        evolves = time is not None and first_order[time]
        if not evolves and (fields > 1 or self._orders.sum(axis=1).max() > 1):
            return ""
        # Without a direction of time, a condition may stand at either end of a characteristic.
        lacking = {1: "", -1: "" if not evolves else "the start"}
        for piece in check_coverage.pieces(problem):
            at = probes.points(piece.region)
            given = check_coverage.given_at(problem, piece, at)
            along = np.abs(at.normals) > 1e-9
            open_ = (given < fields) & ~(along & (self._orders.max(axis=0) > 1)).any(axis=1)
            if not open_.any() or (evolves and along[:, time].all()):
                continue
            for sign in lacking:
                speeds = self._speeds(found, at, sign, time if evolves else None)
                short = open_ & ((speeds > _SLOW).sum(axis=1) > given)
                if short.any() and not lacking[sign]:
                    example = probes.describe(problem.domain.axes, at.x[short.argmax()])
                    lacking[sign] = f"{piece.label}, as at {example}"
        return lacking[1] if lacking[-1] else ""

    def _speeds(
        self, found: Outcome, at: Collocation, sign: int, time: int | None
    ) -> Float[np.ndarray, "n fields"]:
        """At which the characteristics enter, in shares of the domain."""
        indices = self._formulation.terms[EQUATION].indices or ()
        x = np.asarray(at.x)
        jets = np.stack([self._evaluator.derivative(found.pieces, x, i) for i in indices], 1)
        material = np.asarray(at.material, np.int32)
        places = CollocationPoints(x, 0 * x, material, np.zeros(len(x), int))
        partials = self._equation(places, jets[:, None], parameters.flat(found.unknowns)).partials
        extent = self._geometry.upper - self._geometry.lower
        first = self._orders * (self._orders.sum(axis=1, keepdims=True) == 1)
        by_axis = np.einsum("neif,ia->naef", np.nan_to_num(partials[:, :, 0]), first / extent)
        normals = at.normals * extent
        normals = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
        across = sign * np.einsum("naef,na->nef", by_axis, normals)
        if time is None:
            return -across[:, 0] / np.abs(by_axis).max().clip(1e-300)
        speeds = counting.entering(by_axis[:, time], across)
        return speeds / max(np.abs(speeds).max(), 1)

    def _out_of_bounds(self, found: Outcome) -> Iterator[Doubt]:
        if not self._problem.bounds:
            return
        x = self._inside
        values = self._evaluator.derivative(found.pieces, x, ())
        excess = values - values.clip(*field_bounds(self._problem))
        sizes = np.maximum(values.std(axis=0), 1e-6 * self._formulation.whole_domain[0].frame.scale)
        shares = np.sqrt(np.mean(excess**2, axis=0)) / sizes
        field = shares.argmax()
        if shares[field] > max(_FAR_ABOVE * found.status.error_estimate, 1e-6):
            row = np.abs(excess[:, field]).argmax()
            note = (
                f"{self._problem.field_names[field]!r} is {values[row, field]:.6g} at "
                f"{probes.describe(self._problem.domain.axes, x[row])}, outside its bounds. They "
                "choose among solutions, and none was found within them: widen them, or give a "
                "`guess`. An obstacle belongs in the equation."
            )
            yield Doubt(note, found.status.error_estimate, True)

    def _conflict(self, found: Outcome) -> Iterator[Doubt]:
        residual = math.sqrt(found.loss)
        if residual > max(_LEAST_CONFLICT, _FAR_ABOVE * self._tolerance):
            orders = np.tile(self._orders.max(axis=0), (len(self._problem.field_names), 1))
            if self._orders.any() and (names := counting.surplus(self._problem, orders)):
                yield Doubt(counting.too_many(names), residual, False)

    def _regrowth(self, found: Outcome) -> Iterator[Doubt]:
        """A network's own estimate sees only the growth that a change of its weights can follow."""
        time = start_axis(self._problem)
        if time not in self._geometry.straight or self._formulation.terms[EQUATION].indices is None:
            return
        if self._problem.observations is not None or not self._orders[:, time].any():
            return
        frame = self._formulation.whole_domain[0].frame
        extent = self._geometry.upper - self._geometry.lower
        across = probes.points(self._geometry.interior(), _ACROSS)
        x = np.tile(across.x, (_MOMENTS, 1, 1))
        x[..., time] = frame.lower[time] + extent[time] * (np.c_[:_MOMENTS] + 0.5) / _MOMENTS
        x = x.reshape(-1, len(extent))
        material = np.tile(across.material, _MOMENTS).astype(np.int32)
        places = CollocationPoints(x, 0 * x, material, np.zeros(len(x), int))
        unknowns = parameters.flat(found.unknowns)
        in_time = self._equation.orders_by_field(places, frame, unknowns)[0][:, time]

        def dynamics(values: np.ndarray) -> np.ndarray:
            jets = np.zeros((len(x), 1, len(self._orders), len(in_time)))
            jets[:, 0, 0] = values
            partials = self._equation(places, jets, unknowns).partials[:, :, 0] * frame.scale
            return growth.dynamics(partials, self._orders, in_time, time, extent)

        # Most equations grow nowhere, which spares compiling the network once more.
        typical = np.random.default_rng(0).normal(frame.offset, frame.scale, (len(x), len(in_time)))
        if np.linalg.eigvals(dynamics(typical)).real.max() < math.log(_FOLLOWED):
            return
        values = self._evaluator.derivative(found.pieces, x, ())
        matrices = np.mean(np.split(dynamics(values), _MOMENTS), axis=1)
        factor = growth.amplification(matrices, in_time.cumsum() - in_time)
        spread = np.clip(values.std(axis=0) / frame.scale, 1e-2, None).min()
        error = factor * math.sqrt(found.loss) / spread
        if factor > _FOLLOWED and error > _FAR_ABOVE * found.status.error_estimate:
            note = (
                f"The equation amplifies its early errors about {factor:.0e} times, which a "
                "network cannot follow. Shorten the time, or solve for the logarithm of what grows."
            )
            yield Doubt(note, error, False, grave=False)

    def _missed_load(self, found: Outcome, load: Load) -> Iterator[Doubt]:
        """The integral of a network's weighted residual over the small tiles."""
        term = load.term
        at, shares, tiles = quadrature.rule_of(load)
        small = tiles < _SMALL_TILE
        if not small.any():
            return
        at = Collocation(*(column[small] for column in at))
        scales = self._formulation.whole_domain[0]
        u = self._evaluator.function(found.pieces)
        residuals = quadrature.residuals_of(term, lambda _, x: u(self._problem.domain.point(x)))
        rows = residuals(at, None, parameters.flat(found.unknowns))
        weights = np.reshape(scales.weights[term.name], (term.groups, -1))[at.material]
        sizes = np.abs(weights * rows).max(axis=1)
        parts = shares[small] * sizes * (sizes > _FAR_ABOVE * math.sqrt(found.loss))
        variation = self._evaluator.derivative(found.pieces, self._inside, ()).std(axis=0)
        error = parts.sum() / np.clip(variation / scales.frame.scale, 1e-2, 1).min()
        if error > max(found.status.error_estimate, self._tolerance):
            place = probes.describe(self._problem.domain.axes, at.x[parts.argmax()])
            note = (
                f"The network has not resolved the data of {term.name} near {place}. Patches "
                "follow narrow loads, in up to three axes: set method to 'patches'."
            )
            yield Doubt(note, float(error), False, grave=False)
