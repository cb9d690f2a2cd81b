"""Evidence that a problem has no solution, as opposed to one that is hard to find.

With every wall insulated, the mean of Δu + f plus the mean outflow is the mean of f for any u
whatever, so the two cannot both vanish. We look for such a combination of the terms' means: one
that is the same for many different functions, to rounding, and is not zero.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import kernels
from glt_jax._src.forms.assembly import terms_of
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.scales import Scales
from glt_jax._src.forms.terms import Points, Term

_ORDERS = (0, 40, 24, 14, 9)  # Of the quadrature, by the number of axes.
_WAVES = 4
_ROUNDING = 1e-9


def defect(
    constraints: HardConstraints, scales: Scales, unknowns: Any, more_points: int = 0
) -> tuple[float, list[str]]:
    """A floor under the root of the loss that holds for every function, and the terms behind it."""
    dim = len(constraints.problem.domain.axes)
    if dim >= len(_ORDERS):
        return 0.0, []
    learned = dataclasses.replace(constraints.options, boundary_factor=False, blend_start=False)
    with jax.enable_x64(True):
        every = terms_of(HardConstraints(constraints.problem, learned)).values()
        terms = [term for term in every if term.physical]
        count = 16 + 4 * sum(term.size * len(term.regions) * term.groups for term in terms)
        trials = _trials(constraints, count, np.asarray(unknowns, float))
        means = [_means(term, scales, trials, _ORDERS[dim] + more_points) for term in terms]
    owners = np.repeat([term.name for term in terms], [part.shape[1] for part in means])
    table = np.hstack(means)
    if not np.isfinite(table).all():
        return 0.0, []
    _, variations, combinations = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
    constant = combinations[variations < _ROUNDING * count**0.5]
    unmet = table.mean(axis=0) @ constant.T @ constant
    involved = owners[np.abs(unmet) > 1e-3 * np.abs(unmet).max()]
    return float(np.linalg.norm(unmet)), list(dict.fromkeys(involved.tolist()))


def _trials(
    constraints: HardConstraints, count: int, unknowns: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Smooth waves about levels of many sizes, which wake terms that act only far from zero."""
    random = np.random.default_rng(0)
    problem = constraints.problem
    shape = count, constraints.materials, len(problem.field_names)
    wavenumbers = random.uniform(-2, 2, (*shape, _WAVES, len(problem.domain.axes)))
    periodic = wavenumbers[..., constraints.embedded]
    wavenumbers[..., constraints.embedded] = np.pi * np.round(periodic * 0.7)
    levels = random.choice([-1, 1], shape) * 10 ** random.uniform(-1, 3, shape)
    varied = unknowns + np.abs(unknowns) * random.uniform(0, 1, (count, len(unknowns)))
    return levels, wavenumbers, random.uniform(0, 2 * np.pi, (*shape, _WAVES)), varied


def _means(term: Term, scales: Scales, trials: tuple, order: int) -> Float[np.ndarray, "trials n"]:
    """For each trial function, the weighted mean of each component over each region and group."""
    frame = scales.frame
    # A hard constraint has no weight yet. It is a value, so its size is the fields'.
    default = np.full(term.groups * term.size, 1 / np.max(frame.scale))
    weights = np.reshape(scales.weights.get(term.name, default), (term.groups, term.size))

    def mean(points: Points, trial: tuple) -> Float[Array, "groups size"]:
        levels, wavenumbers, phases, unknowns = trial

        def fields(x: Array, material: Any) -> Array:
            scaled = 2 * (x - frame.lower) / (frame.upper - frame.lower)
            waves = jnp.sin(wavenumbers @ scaled + phases).mean(axis=-1)
            return frame.offset + frame.scale * (levels + waves)[material]

        rows = jax.vmap(lambda at: term.on(fields, at, unknowns))(points)
        return weights * ((jax.nn.one_hot(points.group, term.groups).T * points.share) @ rows)

    def on_all(placed: list) -> Array:
        parts = [term.points(at, i, at.weights / at.weights.sum()) for i, at in enumerate(placed)]
        return jax.lax.map(lambda trial: jnp.stack([mean(at, trial) for at in parts]), trials)

    placed = [region.quadrature(order) for region in term.regions]
    found = kernels.jit(on_all)(placed)
    return np.asarray(found).reshape(len(found), -1)
