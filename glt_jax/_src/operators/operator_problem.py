"""What all the seeds of an operator's run share: the inputs' expansions, and the terms."""

import itertools
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.formulation import NO_WALLS, Formulation
from glt_jax._src.geometry.domain import Box
from glt_jax._src.operators import distributions, policy
from glt_jax._src.operators.batched_form import INPUTS_AT_ONCE, BatchedForm
from glt_jax._src.operators.expansion import Expansion
from glt_jax._src.problems import inputs
from glt_jax._src.problems.data import Unknown
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.settings import Settings


def constraints_of(problem: Problem) -> HardConstraints:
    """Periodicity is the only hard constraint."""
    return HardConstraints(problem, NO_WALLS)


class OperatorProblem:
    """The terms are those of `solve`, with the inputs' coefficients in the place of unknowns.

    With the `expansions` of a trained operator, it is made for one input at a time.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        expansions: Mapping[str, Expansion] | None = None,
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.constraints = constraints_of(problem)
        if expansions is None:
            found = {name: distributions.of(name, f) for name, f in inputs.of(problem).items()}
        else:
            found = {name: distributions.Distribution(each) for name, each in expansions.items()}
        self._at_once = INPUTS_AT_ONCE if expansions is None else 1
        self.distributions = list(found.values())
        self.expansions = {name: each.expansion for name, each in found.items()}
        self.fields = len(problem.field_names)
        self.modes = sum(len(each.amplitudes) for each in self.expansions.values())
        self.truncation = max(each.truncation for each in self.expansions.values())
        plain = isinstance(problem.domain, Box) and self.constraints.materials == 1
        self.points_per_mode = policy.POINTS_PER_MODE * (1 if plain else policy.OFF_BOX)
        formulation = Formulation(self._with_unknowns())
        for term in formulation.terms.values():
            if term.indices is None:
                raise ValueError(
                    f"learn_operator needs residuals that use u only at their own point, and "
                    f"{term.name} does not. Restate it, or use `solve` for each input."
                )
        self.forms = [BatchedForm(form, self._at_once) for form in formulation.forms.values()]

    @property
    def prior(self) -> Float[np.ndarray, " modes"]:
        """The share of its own input's variance that each mode has."""
        squares = (each.amplitudes**2 for each in self.expansions.values())
        return np.concatenate([part / part.sum() for part in squares])

    def _with_unknowns(self) -> Problem:
        free = (f"z{k}" for k in itertools.count() if f"z{k}" not in self.problem.coefficients)
        names = {
            name: list(itertools.islice(free, len(each.amplitudes)))
            for name, each in self.expansions.items()
        }

        def evaluate(name: str, local: Float[Array, " axes"], c: Any) -> Float[Array, ""]:
            coefficients = jnp.array([getattr(c, z) for z in names[name]])
            return self.expansions[name].at(coefficients, local, alone=self._at_once == 1)

        unknowns = dict.fromkeys(itertools.chain(*names.values()), Unknown(0.0))
        return inputs.bind(self.problem, evaluate, unknowns)
