"""A problem as terms, forms and scales: all that does not depend on how it is discretized."""

import copy
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from glt_jax._src.common import compiling
from glt_jax._src.forms import assembly, data_terms, reach
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.loads.quadrature import NarrowLoads
from glt_jax._src.forms.loads.survey import Surveyor
from glt_jax._src.forms.prior import Prior
from glt_jax._src.forms.scales import Frame, Scales
from glt_jax._src.forms.scaling import Scaler
from glt_jax._src.forms.terms import EQUATION, PRIOR, Role
from glt_jax._src.network.loss.sampling import Counts, Sampling
from glt_jax._src.problems.guesses import Guess
from glt_jax._src.problems.parameters import Vector
from glt_jax._src.problems.problem import Problem, start_axis
from glt_jax._src.run.options import ModelOptions, SamplerOptions

_SCALING_COUNTS = Counts(610, 89, 4000)
NO_WALLS = ModelOptions(boundary_factor=False)
"""Periodicity is the only hard constraint, as on patches."""


class Formulation:
    """What every method needs of a problem.

    Attributes:
        terms: By name. There is none for a hard constraint.
        data: The measurements, if there are any.
        guess: The user's.
        levels: Offsets of the fields that are known to be good, and NaN for the others.
    """

    def __init__(
        self, problem: Problem, options: ModelOptions = NO_WALLS, guess: Guess | None = None
    ) -> None:
        self.problem = problem
        self.guess = guess
        self.constraints = HardConstraints(problem, options)
        self.geometry = self.constraints.geometry
        self.terms = assembly.terms_of(self.constraints)
        self.data = as_floats(data_terms.measurements(problem))
        self.levels = np.full(len(problem.field_names), np.nan)
        self.scaler = Scaler(self.constraints, self.terms)
        self._narrow = NarrowLoads()
        measured = 0 if self.data is None else len(self.data.x)
        counts = _SCALING_COUNTS._replace(data_n=min(measured, _SCALING_COUNTS.data_n))
        draw = Sampling(
            self.constraints, self.terms, SamplerOptions(fold=False), counts, self.evolving_axis
        ).draw
        self.sample = jax.jit(
            lambda frame, previous=None: (
                draw(jax.random.key(0), frame._replace(gain=None), None, previous, self.data).points
            ),
            compiler_options=compiling.quick(),
        )

    @functools.cached_property
    def evolving_axis(self) -> int | None:
        """The axis along which it can be solved a stretch at a time, for known unknowns."""
        axis = start_axis(self.problem)
        marches = (
            axis in self.geometry.straight
            and self.constraints.start is None
            # These may hold at some times only, or look outside the window.
            and not any(getattr(condition, "where", None) for condition in self.problem.conditions)
            and all(term.role is not Role.CONSTRAINT for term in self.terms.values())
        )
        return axis if marches else None

    @functools.cached_property
    def marching_axis(self) -> int | None:
        """The same, unless unknowns or data tie all times together."""
        return None if self.problem.unknowns or self.data is not None else self.evolving_axis

    @functools.cached_property
    def strays(self) -> list[str]:
        """The terms that read u outside the domain. Asking warns of them, or refuses them."""
        return reach.strays(self.problem, self.terms)

    @functools.cached_property
    def survey(self) -> Surveyor:
        """Called with the unknowns, it says where the data jump or are steep."""
        return Surveyor(self.problem, self.terms)

    @functools.cached_property
    def whole_domain(self) -> tuple[Scales, Vector]:
        """The scales that the problem suggests, and the first guess at its unknowns."""
        return self.scales_on(self.geometry.lower, self.geometry.upper)

    def with_levels(self, levels: Float[np.ndarray, " fields"]) -> "Formulation":
        """The same with these as the fields' offsets, where they are not NaN."""
        other = copy.copy(self)
        other.levels = levels
        vars(other).pop("whole_domain", None)
        return other

    def scales_at(self, unknowns: Vector) -> Scales:
        """Those that the problem would suggest on the whole domain, with these unknowns."""
        return self.scales_on(self.geometry.lower, self.geometry.upper, None, unknowns)[0]

    def gain_at(self, frame: Frame, unknowns: Vector) -> np.ndarray | None:
        """The frame's gain, but also for contrasts that a network needs no help with."""
        if frame.gain is None:
            return None
        return self.scaler.gain(frame, self.sample(frame), unknowns)

    def scales_on(
        self, lower: np.ndarray, upper: np.ndarray, previous: Any = None, unknowns: Any = None
    ) -> tuple[Scales, Vector]:
        """On a box that starts where `previous` ends."""
        whole = (lower == self.geometry.lower).all() and (upper == self.geometry.upper).all()
        fields = len(self.problem.field_names)
        region = as_floats(Frame(lower, upper, np.zeros(fields), np.ones(fields)))
        points = self.sample(region, previous)
        unknowns = self.scaler.first_guess(region, points) if unknowns is None else unknowns
        loads = self.survey(unknowns).loads if whole else []
        narrow = functools.partial(self._narrow, loads, unknowns=unknowns)
        frame = self.scaler.frame(region, points, unknowns, self.levels, narrow)
        if self.guess and whole and self.constraints.options.rescale:
            # Conditions do not show the size of a branch that they do not drive.
            gaps = self.guess(np.asarray(points[EQUATION].x)) - frame.offset
            frame = frame._replace(scale=np.maximum(frame.scale, np.sqrt(np.mean(gaps**2, 0))))
        scales = self.scaler.scales(frame, points, unknowns)
        if PRIOR in self.terms:  # Until the data have been heard, as if they were all noise.
            prior = Prior(self.problem, np.asarray(scales.units))
            scales.weights[PRIOR] = len(self.data.x) ** -0.5 / prior.deviations(prior.centre)
        return scales, unknowns


def as_floats(tree: Any) -> Any:
    """The leaves as NumPy arrays, in the precision that is in force."""
    return jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), tree)
