"""The terms of initial and boundary conditions, and of conditions at a place."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.forms import jets
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.jets import Index
from glt_jax._src.forms.terms import Derivatives, Points, Role, Term, coefficients, term_of
from glt_jax._src.geometry import boxes
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import conditions, parameters, probes
from glt_jax._src.problems.conditions import At, Condition, Dirichlet, Initial, Neumann, Periodic
from glt_jax._src.problems.problem import Problem, geometry, regions

Valued = Initial | Dirichlet | Neumann


def build(constraints: HardConstraints, equation: Term) -> Iterator[Term]:
    """A term for each condition that is not a hard constraint."""
    for condition in constraints.problem.conditions:
        for term in _terms_of(constraints, condition, equation):
            yield dataclasses.replace(term, condition=condition)


def _terms_of(
    constraints: HardConstraints, condition: conditions.AnyCondition, equation: Term
) -> Iterator[Term]:
    problem = constraints.problem
    name = conditions.label(condition)
    match condition:
        case _ if constraints.enforces(condition):
            pass
        case Initial() | Dirichlet():
            yield _pin(problem, condition, name, condition.value, ())
        case Neumann():
            yield _slope(problem, condition, name, condition.value, lambda at: at.normals)
        case Periodic():
            yield from _periodic(problem, condition, equation)
        case Condition():
            residual = conditions.with_normal(condition.residual)
            yield term_of(problem, name, Role.BOUNDARY, residual, regions(problem, condition))
        case At():
            yield _constraint(problem, condition, name)
    if isinstance(condition, Initial) and condition.velocity is not None:
        yield _velocity(problem, condition, f"{name} velocity")


def _constraint(problem: Problem, condition: At, name: str) -> Term:
    """One that is the same all along an axis, as an integral along it is, is stated only once."""
    residual = conditions.with_normal(condition.residual)
    layout = geometry(problem)
    term = term_of(problem, name, Role.CONSTRAINT, residual, regions(problem, condition))
    if term.remote is None or layout.mapped or len(layout.memberships) > 1:
        return term
    idle = np.flatnonzero(np.logical_not(term.remote.varies))
    idle = np.intersect1d(idle, layout.straight) if any(term.remote.varies) else idle
    x = probes.points(term.regions[0]).x[0]
    held = {problem.domain.axes[axis]: float(x[axis]) for axis in idle} | dict(
        condition.coordinates
    )
    return dataclasses.replace(term, regions=(layout.interior(held),))


def _pin(problem: Problem, condition: Valued, name: str, value: Any, index: Index) -> Term:
    """One derivative, or the value, equals a given function."""
    columns = np.flatnonzero([condition.field in (None, each) for each in problem.field_names])
    guesses = parameters.initial(problem)

    def target(at: Points | Collocation, unknowns: Any = guesses) -> Float[Array, " size"]:
        c = coefficients(problem, unknowns, at.material)
        return conditions.evaluate_value(value, problem.domain.point(at.x), len(columns), c)

    def residual(derivatives: Derivatives, at: Points, unknowns: Array) -> Array:
        varies = len(guesses) and conditions.takes_coefficients(value)
        found = derivatives(at.x, at.material)[index][columns]
        return found - (target(at, unknowns) if varies else at.given)

    return Term(
        name,
        Role.INITIAL if isinstance(condition, Initial) else Role.BOUNDARY,
        len(columns),
        residual,
        jets.closure([index]),
        regions(problem, condition),
        target,
        (index, columns),
        len(geometry(problem).memberships),
    )


def _slope(
    problem: Problem,
    condition: Valued,
    name: str,
    value: Any,
    direction: Callable[[Collocation], Any],
) -> Term:
    """The derivative along a direction equals a given function."""
    axes = problem.domain.axes
    pinned = _pin(problem, condition, name, value, ())
    flat = condition.axis in axes and not geometry(problem).mapped
    along = [axes.index(condition.axis)] if flat else range(len(axes))

    def residual(derivatives: Derivatives, at: Points, unknowns: Array) -> Array:
        jet = derivatives(at.x, at.material)
        (target, vector) = at.given
        slope: jets.Jet = {(): jets.total(vector[i] * jet[(i,)] for i in along)}
        return pinned.residual(lambda x, material=None: slope, at._replace(given=target), unknowns)

    return dataclasses.replace(
        pinned,
        residual=residual,
        indices=jets.closure((i,) for i in along),
        prepare=lambda at: (pinned.prepare(at), direction(at)),
        pins=None,
    )


def _velocity(problem: Problem, condition: Initial, name: str) -> Term:
    domain, velocity = problem.domain, condition.velocity
    if condition.axis in domain.axes:
        return _pin(problem, condition, name, velocity, (domain.axes.index(condition.axis),))

    def tangent(at: Collocation) -> Float[Array, " dim"]:
        return jax.jacfwd(domain.physical)(at.in_box)[:, domain.box.axes.index(condition.axis)]

    return _slope(problem, condition, name, velocity, tangent)


def _periodic(problem: Problem, condition: Periodic, equation: Term) -> Iterator[Term]:
    """The two ends agree in value, and in the normal derivatives below the equation's order."""
    mapped = geometry(problem).mapped
    chart: Any = problem.domain if mapped else problem.domain.box
    axis = chart.box.axes.index(condition.axis)
    if boxes.closes(chart, axis):
        return  # The ends are one physical place, so any function of the place is periodic.
    indices = [(axis, axis)] if equation.indices is None else equation.indices
    order = max(1, *(len(index) if mapped else index.count(axis) for index in indices))

    def prepare(at: Collocation) -> tuple[Array, Array, Array]:
        opposite = jnp.asarray(at.in_box).at[axis].set(chart.box.upper[axis])
        return (
            chart.physical(opposite),
            -jnp.asarray(at.normals),
            boxes.normal(chart, opposite, axis, True),
        )

    def residual(derivatives: Derivatives, at: Points, _: Array) -> Array:
        def across(x: Array, normal: Array) -> Array:
            orders = [(0,) * k for k in range(order)]
            line = jets.of_function(lambda s: derivatives(x + s * normal)[()], jnp.zeros(1), orders)
            return jnp.concatenate(list(line.values()))

        opposite, normal, opposite_normal = at.given
        return across(at.x, normal) - across(opposite, opposite_normal)

    size = order * len(problem.field_names)
    lower = regions(problem, condition)
    name = conditions.label(condition)
    yield Term(name, Role.BOUNDARY, size, residual, None, lower, prepare, groups=equation.groups)
