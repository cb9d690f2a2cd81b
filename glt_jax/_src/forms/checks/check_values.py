"""Checks the values that conditions prescribe, singly and where two of them meet."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import jaxprs
from glt_jax._src.common.calls import explained
from glt_jax._src.forms.form import CollocationPoints, Form
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import parameters, probes
from glt_jax._src.problems.conditions import (
    Dirichlet,
    Initial,
    Neumann,
    label,
    takes_coefficients,
)
from glt_jax._src.problems.problem import (
    Problem,
    coefficient_values,
    geometry,
    regions,
)
from glt_jax._src.problems.statement import boundary_axes

_USAGE = "A value is a function of `p` or of `(p, c)`, and returns one number per covered field."


class _Prescribed(NamedTuple):
    """A checked value, with the unknowns at their start. Fields that it does not cover are NaN."""

    condition: Initial | Dirichlet | Neumann
    at: Callable[[Collocation], Float[np.ndarray, "n fields"]]
    samples: Float[np.ndarray, "m fields"]
    unknowns: set[str]


def check_values(formulation: Formulation) -> tuple[Float[np.ndarray, "n fields"], set[str]]:
    """Checks every value.

    Returns samples of those that `u` itself takes, with NaN in gaps, and the unknowns in use.
    """
    problem = formulation.problem
    of_u: list[_Prescribed] = []
    of_slopes: list[_Prescribed] = []
    for term in formulation.terms.values():
        if isinstance(term.condition, Initial | Dirichlet | Neumann):
            is_value = term.pins is not None and term.pins[0] == ()
            part = "velocity" if isinstance(term.condition, Initial) and not is_value else "value"
            checked = _checked(problem, formulation.forms[term.name], part)
            (of_u if is_value else of_slopes).append(checked)
    samples = np.concatenate([np.empty((0, len(problem.field_names))), *(v.samples for v in of_u)])
    for start, boundary in itertools.product(of_u, of_u):
        known = not start.unknowns and not boundary.unknowns
        kinds = type(start.condition), type(boundary.condition)
        if known and kinds == (Initial, Dirichlet):
            _compare_at_corners(problem, start, boundary, samples)
    return samples, {name for value in of_u + of_slopes for name in value.unknowns}


def _checked(problem: Problem, form: Form, part: str) -> _Prescribed:
    domain = problem.domain
    condition = form.term.condition
    value = getattr(condition, part)
    what = f"The {part} of {label(condition)}"
    covered = np.array([condition.field in (None, name) for name in problem.field_names])
    with explained(what, _USAGE):
        _ = form.trace

    def at(points: Collocation) -> Float[np.ndarray, "n fields"]:
        table = np.full((len(points.x), len(covered)), np.nan)
        if callable(value):
            table[:, covered] = form.prescribed(CollocationPoints.of(points), starts)
        else:
            table[:, covered] = value
        return table

    starts = parameters.initial(problem)
    samples = []
    for points in map(probes.points, form.regions):
        samples.append(at(points))
        finite = np.isfinite(samples[-1][:, covered]).all(axis=1)
        if not finite.all():
            raise ValueError(
                f"{what} is NaN or infinite at "
                f"{probes.describe(domain.axes, points.x[finite.argmin()])}. Look for a division "
                "by zero, an overflow, or a log, root or power of a negative number."
            )
    return _Prescribed(condition, at, np.concatenate(samples), _unknowns_in(problem, value))


def _unknowns_in(problem: Problem, value: Any) -> set[str]:
    if not problem.unknowns or not takes_coefficients(value):
        return set()

    def evaluate(unknowns: dict[str, Array], x: Array, material: Array) -> Any:
        return value(problem.domain.point(x), coefficient_values(problem, unknowns, material))

    starts = {name: unknown.initial for name, unknown in problem.unknowns.items()}
    traced = jaxprs.trace(evaluate, starts, geometry(problem).lower, np.int32(0))
    return set(itertools.compress(sorted(starts), jaxprs.used_inputs(traced)))


def _compare_at_corners(
    problem: Problem,
    start: _Prescribed,
    boundary: _Prescribed,
    samples: Float[np.ndarray, "n fields"],
) -> None:
    domain = problem.domain
    interior = probes.points(geometry(problem).interior())
    time = boundary_axes(domain).index(start.condition.axis)
    beginning = probes.points(regions(problem, start.condition)[0]).in_box[0, time]
    slack = 1e-9 * np.ptp(interior.in_box[:, time])
    # The spread of the values, unlike their size, is the same in kelvin and in Celsius. The second
    # term allows for rounding, even in a formula like sin(πx) that is zero all over its faces.
    spread = np.fmax.reduce(samples) - np.fmin.reduce(samples)
    inside = np.nan_to_num(boundary.at(interior), posinf=0, neginf=0)
    size = np.fmax(np.fmax.reduce(np.abs(samples)), 1e-6 * np.median(np.abs(inside), axis=0))
    allowed = 1e-3 * spread + 1e-6 * size
    for region in regions(problem, boundary.condition):
        corner = probes.points(region, start=time)
        first, second = start.at(corner), boundary.at(corner)
        with np.errstate(invalid="ignore"):  # A value may be singular at the corner itself.
            gap = np.nan_to_num(np.abs(first - second) - allowed)
        gap[corner.in_box[:, time] > beginning + slack] = 0
        row, field = np.unravel_index(gap.argmax(), gap.shape)
        if gap[row, field] > 0:
            warnings.warn(
                f"{label(start.condition)} and {label(boundary.condition)} disagree at the corner "
                f"{probes.describe(domain.axes, corner.x[row])}: {problem.field_names[field]} is "
                f"{first[row, field]:.6g} at the start and {second[row, field]:.6g} on the "
                "boundary. The solution jumps there, which costs time or accuracy; if that is "
                "not meant, make the two values meet.",
                stacklevel=5,  # The line that calls `solve`.
            )
            return
