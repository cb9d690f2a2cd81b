"""Refuses what is no linear eigenvalue problem."""

import dataclasses
import numbers
from typing import Any

import numpy as np

from glt_jax._src.common.names import unknown_name
from glt_jax._src.problems import complex_fields
from glt_jax._src.problems.problem import Problem, resolved
from glt_jax._src.spaces.system import System, by_form

MOST_MODES = 100
_ROUNDING = 1e-9


def with_trial_value(problem: Any, name: Any, count: Any) -> Problem:
    """The problem with a number for its eigenvalue, for the usual checks."""
    if not isinstance(problem, Problem):
        raise ValueError(f"Expected a Problem(domain, residual, ...), but got {problem!r:.80}.")
    if not isinstance(count, numbers.Integral) or not 1 <= int(count) <= MOST_MODES:
        raise ValueError(f"count must be a whole number from 1 to {MOST_MODES}, not {count!r:.60}.")
    if not isinstance(name, str) or name not in problem.unknowns:
        if isinstance(name, str) and name in problem.coefficients:
            raise ValueError(f"The eigenvalue {name!r} must be an Unknown: write Unknown(1.0).")
        raise unknown_name("Unknown", name, problem.unknowns)
    if others := [other for other in problem.unknowns if other != name]:
        raise ValueError(
            f"Only the eigenvalue {name!r} can be an Unknown: give a number for {others[0]!r}."
        )
    if problem.observations is not None:
        raise ValueError("Eigenmodes take no observations: leave them out, or use solve.")
    if complex_fields.is_split(complex_fields.as_real(problem)):
        raise ValueError(
            "Eigenmodes take a real problem: state a real and an imaginary field, with which each "
            "mode comes twice."
        )
    trial = {name: problem.unknowns[name].initial or 1.0}
    return dataclasses.replace(problem, coefficients=resolved(problem, trial))


def require_linear(system: System, name: str, size: float) -> None:
    """Every term must be homogeneous and linear in the fields, and affine in the eigenvalue."""
    layout = system.layout
    random = np.random.default_rng(0)
    first, second = random.normal(size=(2, *layout.shape))

    def rows(weights: np.ndarray, value: float) -> np.ndarray:
        return system.at(weights, np.r_[value * size]).rows

    def refuse(gaps: np.ndarray, sizes: np.ndarray, fault: str) -> None:
        each = zip(layout.forms, by_form(layout, gaps), by_form(layout, sizes), strict=False)
        for form, gap, own in each:
            if not np.abs(gap).max() <= _ROUNDING * np.abs(np.nan_to_num(own)).max():
                what = "The equation" if form is layout.forms[0] else form.name
                raise ValueError(f"{what} is not {fault}")

    with np.errstate(all="ignore"):
        one = rows(first, 1)
        other = rows(second, 1)
        far = rows(first, 1e9)
        refuse(
            rows(0 * first, 1),
            1e-15 * one,
            "homogeneous: u = 0 does not satisfy it. Eigenmodes have no source, no boundary value "
            "but zero, and need no condition on their size. Remove it, or use solve.",
        )
        refuse(
            rows(first - 1e4 * second, 1) - (one - 1e4 * other),
            1e4 * other,
            "linear in u. Linearize it, or use solve with a guess and a condition on the size.",
        )
        refuse(
            rows(first, -3e8) - (one + (far - one) * (-3e8 - 1) / (1e9 - 1)),
            far,
            f"linear in {name!r}. Make its power the Unknown, such as k² in place of k.",
        )
    if np.array_equal(one, far):
        raise ValueError(f"No residual uses {name!r}: multiply a field by c.{name}.")
