"""The term of measurements, which makes an inverse problem. All sets share it, a column each."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.forms import jets
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.terms import OBSERVATIONS, Derivatives, Points, Role, Term, term_of
from glt_jax._src.problems.conditions import with_normal
from glt_jax._src.problems.data import Column, columns_of, sets_of
from glt_jax._src.problems.problem import Problem


def build(constraints: HardConstraints, equation: Term) -> Iterator[Term]:
    """The misfit, if there are observations."""
    problem = constraints.problem
    measured = columns(constraints.problem)
    fields = observed_fields(problem)
    quantities = [
        term_of(problem, column.label, Role.DATA, with_normal(column.quantity), ())
        for column in measured[len(fields) :]
    ]

    def residual(derivatives: Derivatives, at: Points, unknowns: Array) -> Array:
        fitted = derivatives(at.x)[()][fields]
        if quantities:
            material = constraints.geometry.material(at.x) if at.material is None else at.material
            at = at._replace(normal=0 * at.x, material=material)
            others = (each.residual(derivatives, at, unknowns) for each in quantities)
            fitted = jnp.concatenate([fitted, *others])
        return jnp.where(jnp.isnan(at.given), 0, fitted - jnp.nan_to_num(at.given))

    needed = [each.indices for each in quantities]
    indices = None if None in needed else jets.closure(i for own in needed for i in own or ())
    integrates = any(each.integrates for each in quantities)
    term = functools.partial(Term, pins=((), fields), integrates=integrates)
    if measured:
        yield term(OBSERVATIONS, Role.DATA, len(measured), residual, indices)


def columns(problem: Problem) -> list[Column]:
    """What has at least one measured value: the fields of each set, and then the quantities."""
    return columns_of(problem.observations, problem.field_names)


def observed_fields(problem: Problem) -> np.ndarray:
    """For each column that is a field, the number of that field."""
    names = [column.name for column in columns(problem) if column.quantity is None]
    return np.array([problem.field_names.index(name) for name in names], int)


def stated_noise(problem: Problem) -> Float[np.ndarray, " observed"]:
    """The noise that was given for each column, or NaN."""
    return np.array([column.noise for column in columns(problem)])


class Measurements(NamedTuple):
    """Where, and what: NaN marks a missing value."""

    x: Float[Any, "n dim"]
    values: Float[Any, "n observed"]

    def points(self) -> Points:
        """As the term's collocation points."""
        count = len(self.x)
        share = jnp.full(count, 1 / count, self.x.dtype)
        group = jnp.zeros(count, jnp.int32)
        return Points(self.x, share, group=group, given=self.values)


def measurements(problem: Problem) -> Measurements | None:
    """All of them, in an order in which any run of rows is a fair sample."""
    sets = sets_of(problem.observations)
    if not sets:
        return None
    places = [np.stack([own.points[axis] for axis in problem.domain.axes], 1) for own in sets]
    starts = np.cumsum([0, *map(len, places)])
    measured = columns(problem)
    given = np.full((starts[-1], len(measured)), np.nan)
    for own, column in zip(given.T, measured, strict=True):
        own[starts[column.set] : starts[column.set + 1]] = sets[column.set].values[column.name]
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(given).all(axis=1)))
    return Measurements(np.concatenate(places)[rows], given[rows])
