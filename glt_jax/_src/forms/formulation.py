"""A problem as terms, forms and scales: all that does not depend on how it is discretized."""

import copy
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from glt_jax._src.forms import assembly, data_terms, reach
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.coverage import Coverage
from glt_jax._src.forms.jets import Derivative
from glt_jax._src.forms.loads.quadrature import NarrowLoads
from glt_jax._src.forms.loads.survey import Surveyor
from glt_jax._src.forms.prior import Prior
from glt_jax._src.forms.remote_form import form_of
from glt_jax._src.forms.sample import Sample
from glt_jax._src.forms.scales import Frame, Scales
from glt_jax._src.forms.scaling import Scaler
from glt_jax._src.forms.terms import PRIOR, Role
from glt_jax._src.problems.guesses import Guess
from glt_jax._src.problems.parameters import Vector
from glt_jax._src.problems.problem import Problem, start_axis
from glt_jax._src.run.options import ModelOptions

NO_WALLS = ModelOptions(boundary_factor=False)
"""Periodicity is the only hard constraint, as on patches."""


class Formulation:
    """What every method needs of a problem.

    Attributes:
        terms: By name. There is none for a hard constraint.
        forms: Of the terms that read the fields at places that are known beforehand.
        data: The measurements, if there are any.
        guess: The user's.
        levels: Offsets of the fields that are known to be good, and NaN for the others.
    """

    def __init__(self, problem: Problem, options: ModelOptions = NO_WALLS) -> None:
        self.problem = problem
        self.guess: Guess | None = None
        self.constraints = HardConstraints(problem, options)
        self.geometry = self.constraints.geometry
        self.terms = assembly.terms_of(self.constraints)
        self.data = as_floats(data_terms.measurements(problem))
        self.levels = np.full(len(problem.field_names), np.nan)
        every = (form_of(term, self.constraints) for term in self.terms.values())
        self.forms = {form.name: form for form in every if form is not None}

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
    def coverage(self) -> Coverage:
        """The count of its conditions."""
        return Coverage(self.problem, self.terms, self.forms)

    @functools.cached_property
    def strays(self) -> list[str]:
        """The terms that read u outside the domain. Asking warns of them, or refuses them."""
        return reach.strays(self.problem, self.forms)

    @functools.cached_property
    def survey(self) -> Surveyor:
        """Called with the unknowns, it says where the data jump or are steep."""
        return Surveyor(self.problem, self.terms, self.forms)

    @functools.cached_property
    def sample(self) -> Sample:
        """The points of the whole domain that scales are read on."""
        return self.sample_on((self.geometry.lower, self.geometry.upper), None)

    @functools.cached_property
    def whole_domain(self) -> tuple[Scales, Vector]:
        """The scales that the problem suggests, and the first guess at its unknowns."""
        unknowns = Scaler(self.sample).first_guess()
        return self.scales_at(unknowns), unknowns

    def starting_from(
        self, guess: Guess | None, levels: Float[np.ndarray, " fields"] | None = None
    ) -> "Formulation":
        """The same with the user's guess, and these offsets of the fields where not NaN."""
        other = copy.copy(self)
        other.guess = guess
        other.levels = self.levels if levels is None else levels
        vars(other).pop("whole_domain", None)
        return other

    def sample_on(self, box: tuple[np.ndarray, np.ndarray], earlier: Derivative | None) -> Sample:
        """Such points on a window of time, which starts where `earlier` ends."""
        return Sample(self.constraints, self.terms, self.forms, self.data, box, earlier)

    def scales_at(self, unknowns: Vector) -> Scales:
        """Those that the problem would suggest on the whole domain, with these unknowns."""
        scaler = Scaler(self.sample)
        narrow = NarrowLoads(self.forms, self.survey(unknowns).loads)
        frame = scaler.frame(unknowns, self.levels, functools.partial(narrow, unknowns=unknowns))
        if self.guess and self.constraints.options.rescale:
            # Conditions do not show the size of a branch that they do not drive.
            gaps = self.guess(self.sample.inside) - frame.offset
            frame = frame._replace(scale=np.maximum(frame.scale, np.sqrt(np.mean(gaps**2, 0))))
        scales = scaler.scales(frame, unknowns)
        if PRIOR in self.terms:  # Until the data have been heard, as if they were all noise.
            prior = Prior(self.problem, np.asarray(scales.units))
            scales.weights[PRIOR] = len(self.data.x) ** -0.5 / prior.deviations(prior.centre)
        return scales

    def gain_at(self, frame: Frame, unknowns: Vector) -> np.ndarray | None:
        """The frame's gain, but also for contrasts that a network needs no help with."""
        return None if frame.gain is None else Scaler(self.sample).gain(frame, unknowns)


def as_floats(tree: Any) -> Any:
    """The leaves as NumPy arrays, in the precision that is in force."""
    return jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), tree)
