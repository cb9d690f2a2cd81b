"""A first guess at the level of a field that no condition gives a value.

A radiating body balances its load at +559 K, and just as well at −559 K. The body's own dynamics
tell them apart. With u constant, F(u) = ∫ −sign(a) R + ∮ |a| B / b is the net loss, where a and b
are the slopes of the equation R by Δu and of the conditions B by ∂u/∂n. Following u′ = −F(u) ends
on a stable balance.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from glt_jax._src.objective.terms import EQUATION, Role
from glt_jax._src.patches import blocks
from glt_jax._src.patches.laws import Values
from glt_jax._src.patches.norms import PerField
from glt_jax._src.patches.system import System
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.problems.conditions import Dirichlet, Initial
from glt_jax._src.problems.problem import field_bounds
from glt_jax._src.training.run_state import WHOLE
from glt_jax._src.training.setup import Setup

_STEPS = 2.0 ** np.arange(-12, 50)  # From the start, in the field's scale.
_BISECTIONS = 30


def open_fields(setup: Setup) -> list[int]:
    """Those of a steady problem whose level only its balance can tell."""
    problem = setup.problem
    evolves = any(isinstance(condition, Initial) for condition in problem.conditions)
    local = all(term.indices is not None for term in setup.terms.values())
    diffuses = any(len(index) == 2 for index in setup.terms[EQUATION].indices or ())
    if evolves or not local or not diffuses:
        return []
    if setup.plugins.guess or not setup.settings.model.rescale:
        return []
    pinned = {each.field for each in problem.conditions if isinstance(each, Dirichlet)}
    return [k for k, name in enumerate(problem.field_names) if not {None, name} & pinned]


def balanced(shop: Workshop) -> PerField | None:
    """NaN for the fields that it says nothing of, or None if that is all of them."""
    setting = shop.setting
    fields = [k for k in open_fields(setting.setup) if setting.orders[k].max() == 2]
    if not fields or setting.laws[0].size != len(setting.orders):
        return None
    system = shop.system(shop.first_mesh(), WHOLE, None)
    system.held = np.r_[setting.unknowns, setting.held]
    levels = np.array(setting.frame.offset)
    found = np.full(len(levels), np.nan)
    with np.errstate(all="ignore"):
        if _is_linear(system, levels, setting.frame.scale):
            return None
        for field in fields:
            loss = functools.partial(_net_loss, system, levels, field)
            bounds = field_bounds(setting.setup.problem)[:, field]
            found[field] = _root(loss, levels[field], setting.frame.scale[field], bounds)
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
    for law, at in zip(system.layout.laws, system.places, strict=True):
        jets = np.zeros((len(at.x), law.sides, len(law.orders), len(levels)))
        jets[:, :, 0] = levels
        values.append(law(at, jets, system.held))
    return values


def _is_linear(system: System, levels: PerField, scale: PerField) -> bool:
    pairs = zip(_at(system, levels), _at(system, levels + 1e3 * scale), strict=True)
    return all(np.array_equal(a.slopes, b.slopes) for a, b in pairs)


def _net_loss(system: System, levels: PerField, field: int, level: float) -> float:
    layout = system.layout
    equation, *others = _at(system, np.where(np.arange(len(levels)) == field, level, levels))
    second = layout.laws[0].orders.max(axis=1) == 2
    slopes = blocks.finite(equation.slopes[:, field, 0, second, field])
    diffusion = slopes.sum(axis=1) / max(slopes.any(axis=0).sum(), 1)
    volumes = layout.volumes * system.extent.prod()
    loss = -volumes @ (np.sign(diffusion) * equation.residuals[:, field])
    patch = layout.sites[0].owners[:, 0]
    by_patch = np.bincount(patch, np.abs(diffusion)) / np.bincount(patch)
    for law, sites, values in zip(layout.laws[1:], layout.sites[1:], others, strict=True):
        if law.role is not Role.BOUNDARY:
            continue
        first = law.orders.sum(axis=1) == 1
        across = sites.normal @ law.orders[first].T
        flux = np.einsum("nei,ni->ne", values.slopes[:, :, 0, first, field], across)
        outflow = np.where(flux != 0, values.residuals / flux, 0).sum(axis=1)
        sides = (layout.upper - layout.lower)[sites.owners[:, 0]] * system.extent
        areas = sites.share * sides.prod(axis=1) / np.linalg.norm(sites.normal * sides, axis=1)
        loss += (areas * by_patch[sites.owners[:, 0]]) @ outflow
    return float(loss)
