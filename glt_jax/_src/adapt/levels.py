"""A first guess at the level of a field that no condition gives a value.

A radiating body balances its load at +559 K, and just as well at −559 K. The body's own dynamics
tell them apart. With u constant, F(u) = ∫ −sign(a) R + ∮ |a| B / b is the net loss, where a and b
are the derivatives of the equation R by Δu and of the conditions B by ∂u/∂n. Following u′ = −F(u)
ends on a stable balance.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.forms.form import Values
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.terms import EQUATION, Role
from glt_jax._src.problems.conditions import Dirichlet, Initial
from glt_jax._src.problems.problem import field_bounds
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.spaces import blocks
from glt_jax._src.spaces.norms import PerField
from glt_jax._src.spaces.system import System

_STEPS = 2.0 ** np.arange(-12, 50)  # From the start, in the field's scale.
_BISECTIONS = 30


def open_fields(formulation: Formulation) -> list[int]:
    """Those of a steady problem whose level only its balance can tell."""
    problem = formulation.problem
    evolves = any(isinstance(condition, Initial) for condition in problem.conditions)
    local = all(term.indices is not None for term in formulation.terms.values())
    diffuses = any(len(index) == 2 for index in formulation.terms[EQUATION].indices or ())
    if evolves or not local or not diffuses:
        return []
    if formulation.guess or not formulation.constraints.options.rescale:
        return []
    pinned = {each.field for each in problem.conditions if isinstance(each, Dirichlet)}
    return [k for k, name in enumerate(problem.field_names) if not {None, name} & pinned]


def balanced(discretization: Discretization) -> PerField | None:
    """NaN for the fields that it says nothing of, or None if that is all of them."""
    patch_problem = discretization.patch_problem
    fields = [
        k for k in open_fields(patch_problem.formulation) if patch_problem.orders[k].max() == 2
    ]
    if not fields or patch_problem.forms[0].size != len(patch_problem.orders):
        return None
    system = discretization.system(discretization.first_mesh(), WHOLE, None)
    system = replace(system, held=np.r_[patch_problem.unknowns, patch_problem.held])
    levels = np.array(patch_problem.frame.offset)
    found = np.full(len(levels), np.nan)
    with np.errstate(all="ignore"):
        if _is_linear(system, levels, patch_problem.frame.scale):
            return None
        for field in fields:
            loss = functools.partial(_net_loss, system, levels, field)
            bounds = field_bounds(patch_problem.formulation.problem)[:, field]
            found[field] = _root(loss, levels[field], patch_problem.frame.scale[field], bounds)
            levels = np.where(np.isnan(found), levels, found)
    return None if np.isnan(found).all() else found


def _root(loss: Callable[[float], float], start: float, scale: float, bounds: np.ndarray) -> float:
    """The first stable one downhill, or else uphill. Within bounds, an unstable one will do."""
    downhill = -1 if loss(start + _STEPS[0] * scale) > 0 else 1
    unstable = []
    for direction in (downhill, -downhill):
        places = np.r_[start - direction * _STEPS[0] * scale, start + direction * _STEPS * scale]
        places = places.clip(*bounds)
        before = loss(places[0])
        for last, place in itertools.pairwise(places):
            if place == last:
                continue
            here = loss(place)
            if direction * before < 0 <= direction * here:
                return _bisected(loss, last, place)
            if direction * here <= 0 < direction * before and np.isfinite(bounds).any():
                unstable.append((last, place))
            before = here
    return _bisected(loss, *unstable[0]) if unstable else np.nan


def _bisected(loss: Callable[[float], float], first: float, second: float) -> float:
    sign = np.sign(loss(first))
    for _ in range(_BISECTIONS):
        middle = (first + second) / 2
        if np.sign(loss(middle)) == sign:
            first = middle
        else:
            second = middle
    return second


def _at(system: System, levels: PerField) -> list[Values]:
    values = []
    for form, at in zip(system.layout.forms, system.places, strict=True):
        jets = np.zeros((len(at.x), form.sides, len(form.orders), len(levels)))
        jets[:, :, 0] = levels
        values.append(form(at, jets, system.held))
    return values


def _is_linear(system: System, levels: PerField, scale: PerField) -> bool:
    pairs = zip(_at(system, levels), _at(system, levels + 1e3 * scale), strict=True)
    return all(np.array_equal(a.partials, b.partials) for a, b in pairs)


def _net_loss(system: System, levels: PerField, field: int, level: float) -> float:
    layout = system.layout
    equation, *others = _at(system, np.where(np.arange(len(levels)) == field, level, levels))
    second = layout.forms[0].orders.max(axis=1) == 2
    partials = blocks.finite(equation.partials[:, field, 0, second, field])
    diffusion = partials.sum(axis=1) / max(partials.any(axis=0).sum(), 1)
    volumes = layout.volumes * system.extent.prod()
    loss = -volumes @ (np.sign(diffusion) * equation.residuals[:, field])
    patch = layout.unit_points[0].owners[:, 0]
    by_patch = np.bincount(patch, np.abs(diffusion)) / np.bincount(patch)
    for form, unit_points, values in zip(
        layout.forms[1:], layout.unit_points[1:], others, strict=True
    ):
        if form.role is not Role.BOUNDARY:
            continue
        first = form.orders.sum(axis=1) == 1
        across = unit_points.normal @ form.orders[first].T
        flux = np.einsum("nei,ni->ne", values.partials[:, :, 0, first, field], across)
        outflow = np.where(flux != 0, values.residuals / flux, 0).sum(axis=1)
        sides = (layout.upper - layout.lower)[unit_points.owners[:, 0]] * system.extent
        areas = (
            unit_points.share
            * sides.prod(axis=1)
            / np.linalg.norm(unit_points.normal * sides, axis=1)
        )
        loss += (areas * by_patch[unit_points.owners[:, 0]]) @ outflow
    return float(loss)
