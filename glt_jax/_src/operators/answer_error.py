"""The error of one answer, from its residual: how far a Gauss–Newton step would move it.

Every answer gets a step in a few low modes. That is quick, but blind to fine detail, which shows
only in the size of the residual. If either is suspect, a step in many more modes decides.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.operators import policy
from glt_jax._src.operators.branch import Branch
from glt_jax._src.operators.gauss_newton import GramFactor
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.system import OperatorJacobian, OperatorSystem, PerField
from glt_jax._src.operators.trunk import Outputs, Trunk

_TYPICAL = 16  # Inputs that show the usual sizes of the fields and of the residual.
_LEAST_POINTS = 256


class Error(NamedTuple):
    """Root mean squares for each field, and of all weighted residuals in units of `usual`."""

    size: PerField
    variation: PerField
    usual: PerField
    residual: float

    @property
    def relative(self) -> PerField:
        """An answer that is zero or constant has only the usual variation to be compared with."""
        return self.size / self._yardstick

    @property
    def relative_residual(self) -> float:
        """The residual, for fields of this answer's variation."""
        return self.residual * float((self.usual / self._yardstick).max())

    @property
    def _yardstick(self) -> PerField:
        return np.maximum(self.variation, policy.SMALLEST_ANSWER * self.usual)


class AnswerCheck:
    """For one model with this `estimate` of its mean error. It is made and used in float64."""

    def __init__(
        self, operator_problem: OperatorProblem, trunk: Trunk, branch: Branch, estimate: float
    ) -> None:
        self._z = np.random.default_rng(0).standard_normal((_TYPICAL, operator_problem.modes))
        self._typical = branch(self._z)
        self._estimate = estimate
        self._step = functools.cache(
            functools.partial(_Step, operator_problem, trunk, self._typical)
        )
        gross = max(policy.GROSS_ERROR, policy.GROSS_TIMES * estimate)
        self._limit = max(min(policy.FAR_TIMES * estimate, gross), policy.HARMLESS_ERROR)

    def excess(self, z: Float[np.ndarray, " modes"], outputs: Outputs) -> Error | None:
        """The error of this answer if it is far above the estimate. NaN if its residual is."""
        with np.errstate(all="ignore"):
            quick = self._step(policy.QUICK_WEIGHTS).error(z, outputs)
            by_residual = self._estimate * quick.relative_residual / self._usual_residual
            guess = np.maximum(quick.relative, by_residual)
            if (guess < policy.SUSPECT * self._limit).all():
                return None
            found = self._step(policy.THOROUGH_WEIGHTS).error(z, outputs)
        return None if (found.relative <= self._limit).all() else found

    @functools.cached_property
    def _usual_residual(self) -> float:
        """That of typical inputs, whose error is about the estimate."""
        found = map(self._step(policy.QUICK_WEIGHTS).error, self._z, self._typical)
        residuals = np.nan_to_num([each.relative_residual for each in found])
        return max(float(np.median(residuals)), policy.TRUNCATION)


class _Step:
    """A step in at most so many weights of a richer trunk, on points that were not trained on."""

    def __init__(
        self, operator_problem: OperatorProblem, trunk: Trunk, typical: Outputs, weights: int
    ) -> None:
        self._trunk = trunk
        rich = trunk.richer()
        moved = _within(rich, weights // operator_problem.fields)
        points = max(math.ceil(operator_problem.points_per_mode * moved.columns), _LEAST_POINTS)
        random = np.random.default_rng(0)
        both = rich._replace(degrees=tuple(map(max, trunk.degrees, moved.degrees)))
        self._system = OperatorSystem(
            operator_problem, both, ("lattice", points), random, placed_for=moved
        )
        self._columns = moved.within(both)
        self._tables = [block.tables.compress(self._columns, -1) for block in self._system.blocks]
        inside = self._system.inside
        self._values = both.matrix(inside.x, inside.material, [0] * len(both.degrees))
        usual = np.median(self._variation(trunk.padded(typical, both)), axis=0)
        self._usual = np.where(usual > 1e-10 * usual.max(), usual, usual.max() or 1)

    def error(self, z: Float[np.ndarray, " modes"], outputs: Outputs) -> Error:
        """Of the answer with these outputs."""
        given = self._trunk.padded(outputs, self._system.trunk)
        linear = OperatorJacobian(self._system, z[None], given[None], self._usual)
        gradient = linear.gradient[0][:, self._columns]
        change = np.zeros(given.shape)
        try:
            step = GramFactor(linear.first_gram(self._tables)).solve(gradient.reshape(1, -1))
        except FloatingPointError:
            step = np.full(gradient.shape, np.nan)
        change[:, self._columns] = -step.reshape(gradient.shape)
        if linear.undefined > policy.UNDEFINED:
            change[:] = np.nan
        size = np.sqrt((change @ self._values.T) ** 2 @ self._system.inside.share)
        variation = self._variation(np.stack([given, given + change])).max(axis=0)
        return Error(size, variation, self._usual, math.sqrt(linear.losses[0]))

    def _variation(self, outputs: Outputs) -> Float[np.ndarray, "inputs fields"]:
        values = outputs @ self._values.T
        shares = self._system.inside.share
        return np.sqrt((values - (values @ shares)[..., None]) ** 2 @ shares)


def _within(trunk: Trunk, columns: int) -> Trunk:
    """With its degrees lowered in proportion, to at most so many columns if that can be done."""
    for share in np.linspace(1, 0, max(trunk.degrees) + 1):
        degrees = tuple(max(2 * round(share * degree / 2), 2) for degree in trunk.degrees)
        coarse = trunk._replace(degrees=degrees)
        if coarse.columns <= columns:
            break
    return coarse
