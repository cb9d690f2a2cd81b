"""A doubt, and what the checks for one share."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.form import Form
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.jets import Orders, orders_of
from glt_jax._src.forms.terms import EQUATION
from glt_jax._src.problems import probes
from glt_jax._src.run.status import Code
from glt_jax._src.solution.evaluation import Evaluator

_PROBES = 4096
FAR_ABOVE = 10.0  # Times the error estimate.


class Doubt(NamedTuple):
    """A reason to distrust a solution, and the error that it may cause.

    Attributes:
        grave: If not, it only raises the estimate, which then decides.
    """

    code: Code
    text: str
    error: float
    grave: bool = True


class Context:
    """What the checks need of one problem, each part computed once."""

    def __init__(self, formulation: Formulation, tolerance: float, evaluator: Evaluator) -> None:
        self.formulation = formulation
        self.tolerance = tolerance
        self.evaluator = evaluator
        self.problem = formulation.problem
        self.geometry = formulation.geometry

    @functools.cached_property
    def inside(self) -> Float[np.ndarray, "n dim"]:
        """Points all over the domain."""
        return np.asarray(probes.points(self.geometry.interior(), _PROBES).x)

    @functools.cached_property
    def orders(self) -> Orders:
        """Those of the derivatives in the equation."""
        indices = self.formulation.terms[EQUATION].indices or [()]
        return orders_of(indices, len(self.problem.domain.axes))

    @functools.cached_property
    def equation(self) -> Form:
        """Its pointwise residual and partial derivatives."""
        return self.formulation.forms[EQUATION]

    @functools.cached_property
    def lacking_condition(self) -> str:
        """The sentence on a condition that counting alone shows to be missing, if one is."""
        coverage = self.formulation.coverage
        if coverage.bare_parts:
            return f"It is one of many: {coverage.missing}."
        return f"A condition is missing: {coverage.scarce_axis}." if coverage.scarce_axis else ""
