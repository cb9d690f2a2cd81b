"""The checks before a solve that have to run a problem's functions. Constructors do the rest."""

import warnings
from collections.abc import Callable, Mapping

import jax
import numpy as np
from jaxtyping import Float

from glt_jax._src.forms import flux, trial_functions
from glt_jax._src.forms.checks.check_map import check_map
from glt_jax._src.forms.checks.check_regions import check_regions
from glt_jax._src.forms.checks.check_residuals import check_quantity, check_residual
from glt_jax._src.forms.checks.check_values import check_values
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.terms import Role
from glt_jax._src.geometry.domain import Domain, Mapped
from glt_jax._src.geometry.layout import geometry_of
from glt_jax._src.problems import inputs, parameters, probes
from glt_jax._src.problems.conditions import At, Condition, takes_coefficients
from glt_jax._src.problems.data import columns_of, sets_of
from glt_jax._src.problems.problem import Problem


def check(problem: Problem) -> Formulation:
    """Raises `ValueError` for a mistake, and warns of conditions that clash or are missing.

    Returns what was checked: the formulation in float64, with a term for every condition.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"Expected a Problem(domain, residual, ...), but got {problem!r:.80}.")
    if names := list(inputs.of(problem)):
        raise ValueError(
            f"The coefficient {names[0]!r} is a RandomFunction, so the problem has a solution for "
            "each draw: use learn_operator(problem). To solve for one function, call that in the "
            "residual instead."
        )
    stated = [c for c in problem.conditions if isinstance(c, Condition | At)]
    with jax.enable_x64(True):
        if isinstance(problem.domain, Mapped):
            check_map(problem.domain)
        check_regions(problem)
        for number, own in enumerate(sets := sets_of(problem.observations)):
            noun = f"points of observations[{number}]" if sets[1:] else "observations"
            check_inside(problem.domain, own.points, noun, "index {}".format)
        flux.read_anew()
        formulation = Formulation(problem)
        prescribed, used = check_values(formulation)
        trials = trial_functions.draw(problem, np.vstack([prescribed, _observed(problem)]))
        for term in formulation.terms.values():
            if term.role is Role.EQUATION or term.condition in stated:
                check_residual(formulation, term, trials)
                used |= term.unknowns
        for column in columns_of(problem.observations, problem.field_names):
            if column.quantity:
                used |= check_quantity(formulation, column, trials).unknowns
    if unused := [name for name in problem.unknowns if name not in used]:
        raise ValueError(
            f"No residual uses the Unknown {', '.join(map(repr, unused))}, so nothing can "
            f"determine it: use c.{unused[0].partition('[')[0]} in the equation or in a "
            "condition, or remove it."
        )
    names = list(parameters.functions(problem))
    if names and problem.observations is None:
        raise ValueError(
            f"There are no observations to determine the UnknownFunction {names[0]!r}: pass "
            "observations=Observations(points, values). If an equation determines it, make it a "
            "field."
        )
    # A value that takes an unknown can pin it, on a boundary that has a second condition.
    pinned = stated or any(
        takes_coefficients(getattr(c, "value", None)) for c in problem.conditions
    )
    if problem.unknowns and problem.observations is None and not pinned:
        raise ValueError(
            f"There are no observations to determine the Unknown "
            f"{', '.join(map(repr, problem.unknowns))}: pass observations=Observations(points, "
            "values), add a Condition that pins it, or give a number in its place."
        )
    with jax.enable_x64(True):
        check_coverage(formulation)
    return formulation


def check_coverage(formulation: Formulation) -> None:
    """Warns of a boundary with no condition, unless data may stand in for one."""
    listed = formulation.coverage.bare_parts if formulation.data is None else []
    if listed:
        warnings.warn(
            f"There is no condition on {'; '.join(listed[:6])}{'; ...' * (len(listed) > 6)}. The "
            "equation needs one there, or else it has many solutions. No condition does not mean "
            "an insulated or free boundary: state that with Neumann or Condition, and select a "
            "curved part with shape.named(...).",
            stacklevel=4,  # The line that calls `solve`.
        )


def check_inside(
    domain: Domain, points: Mapping[str, np.ndarray], noun: str, locate: Callable[[int], str]
) -> None:
    """Refuses points outside the domain, saying how many, and where the first few are."""
    stacked = np.stack([points[axis] for axis in domain.axes], axis=1)
    rows = np.flatnonzero(geometry_of(domain, ()).outside(stacked))
    if rows.size:
        first = "; ".join(
            f"{locate(row)} at {probes.describe(domain.axes, stacked[row])}"
            for row in rows[:3].tolist()
        )
        region = f"the image of {domain.box}" if isinstance(domain, Mapped) else domain
        raise ValueError(
            f"{rows.size} of {len(stacked)} {noun} lie outside the domain, {region}: "
            f"{first}{'; ...' if rows.size > 3 else '.'} Check their units, drop them, or widen "
            "the domain."
        )


def _observed(problem: Problem) -> Float[np.ndarray, "n fields"]:
    """A few hundred rows of the measured values, with NaN for what is not measured."""
    rows = [np.empty((0, len(problem.field_names)))]
    for own in sets_of(problem.observations):
        gaps = np.full(len(next(iter(own.points.values()))), np.nan)
        stride = max(1, len(gaps) // probes.COUNT)
        rows.append(np.stack([own.values.get(f, gaps)[::stride] for f in problem.field_names], 1))
    return np.vstack(rows)
