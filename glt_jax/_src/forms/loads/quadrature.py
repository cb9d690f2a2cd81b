"""Integrals of a term's residual over a load's tiles, which no load can slip through."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import kernels
from glt_jax._src.forms.form import CollocationPoints, Form
from glt_jax._src.forms.loads.survey import Load
from glt_jax._src.forms.terms import Points, Term
from glt_jax._src.geometry.regions import Collocation

_MOST_TILES = 4096
_CHUNK = 1024

Fields = Callable[[Any, Float[Array, " dim"]], Float[Array, " fields"]]
"""Of some parameters, and a physical point."""


class Rule(NamedTuple):
    """Points of a region.

    Attributes:
        weights: Their shares of the region.
        tiles: The share of the tile that each lies in.
    """

    at: Collocation
    weights: Float[np.ndarray, " n"]
    tiles: Float[np.ndarray, " n"]


def rule_of(load: Load) -> Rule:
    """A few points in each tile, or in an even sample of many."""
    footprint = load.footprint
    stride = len(load.tiles.lower) // _MOST_TILES + 1
    lower = load.tiles.lower[::stride]
    upper = load.tiles.upper[::stride]
    extent = np.where(footprint.flat, np.inf, footprint.upper - footprint.lower)
    sides = np.sort((upper - lower) / extent, axis=1)
    shares = sides[:, sides.shape[1] - len(footprint.region.axes) :].prod(axis=1)
    at, tile = footprint.points_in(lower, upper)
    weights = shares[tile] / np.bincount(tile, minlength=1)[tile]
    return Rule(at, weights / weights.sum(), shares[tile])


def residuals_of(term: Term, fields: Fields) -> Callable[[Collocation, Any, Any], np.ndarray]:
    """A function of points, the fields' parameters and the unknowns, which compiles once."""

    def residual(at: Collocation, parameters: Any, unknowns: Array) -> Array:
        given = term.prepare(at)
        here = Points(jnp.asarray(at.x), 1.0, at.normals, at.material, at.material, given)
        return term.on(lambda x, _: fields(parameters, x), here, unknowns)

    compiled = kernels.jit(jax.vmap(residual, (0, None, None)))

    def residuals(at: Collocation, parameters: Any, unknowns: Any) -> np.ndarray:
        rows = kernels.in_chunks(compiled, _CHUNK, at, parameters, unknowns)
        return np.nan_to_num(rows, posinf=0, neginf=0)

    return residuals


class Narrow(NamedTuple):
    """Of each component of a residual at constant fields, if it is concentrated, and else NaN.

    Attributes:
        mean, deviation: Its mean, and the mean magnitude of its difference from that.
    """

    mean: Float[np.ndarray, " size"]
    deviation: Float[np.ndarray, " size"]


class NarrowLoads:
    """Sizes the loads that a sample of points would miss, or take for far larger than they are."""

    _CONCENTRATED = 0.05  # The mean deviation over the largest.

    def __init__(self, forms: Mapping[str, Form], loads: list[Load]) -> None:
        self._forms = forms
        self._rules = [
            (load.term, rule_of(load)) for load in loads if load.term.indices is not None
        ]

    def __call__(
        self, levels: Float[np.ndarray, " fields"], unknowns: np.ndarray
    ) -> dict[str, Narrow]:
        """By the term's name."""
        found: dict[str, Narrow] = {}
        for term, rule in self._rules:
            if not rule.tiles.min(initial=1) < self._CONCENTRATED:
                continue
            form = self._forms[term.name]
            jets = np.zeros((len(rule.weights), 1, len(form.orders), len(levels)))
            jets[:, 0, 0] = levels
            rows = form(CollocationPoints.of(rule.at), jets, unknowns).residuals
            rows = np.nan_to_num(rows, posinf=0, neginf=0)
            mean = rule.weights @ rows
            gaps = np.abs(rows - mean)
            deviation = rule.weights @ gaps
            narrow = deviation < self._CONCENTRATED * gaps.max(axis=0)
            own = Narrow(np.where(narrow, mean, np.nan), np.where(narrow, deviation, np.nan))
            found[term.name] = Narrow(*np.fmax(own, found.get(term.name, own)))
        return found
