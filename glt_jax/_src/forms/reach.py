"""Checks where terms read the solution, and how well their integrals are resolved."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from glt_jax._src.common import kernels
from glt_jax._src.forms import jets
from glt_jax._src.forms.terms import Points, Remote, Term, Terms
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import integral, parameters, probes
from glt_jax._src.problems.conditions import Periodic
from glt_jax._src.problems.problem import Problem, geometry

_PROBES = 64
_SAFETY = 3.0  # The finer rule has an error too.


def strays(problem: Problem, terms: Terms) -> list[str]:
    """Warns of the terms that read u outside the domain, and refuses an integral that does."""
    found = []
    for term in terms.values():
        if (place := _stray_place(problem, term)) is None:
            continue
        what = f"The residual of {term.name} reads u at {place}, outside the domain"
        if term.integrates:
            raise ValueError(f"{what}: keep the limits of its integral within {problem.domain}.")
        warnings.warn(
            f"{what}, where nothing determines it. Give a delay its history, as in "
            "jnp.where(p.t < 1, history, u(p._replace(t=p.t - 1))).",
            stacklevel=5,  # The line that calls `solve`.
        )
        found.append(term.name)
    return found


def quadrature_error(
    terms: Terms,
    fields: Callable[[Array, Any], Array],
    unknowns: Sequence[float],
    weights: Mapping[str, np.ndarray],
) -> float:
    """How far the weighted residuals of a solution move when its integrals take more nodes."""

    def residual(term: Term, at: Points, finer: bool) -> Array:
        remote = term.finer() if finer else term.remote
        if remote is not None:
            return _as_on_patches(remote, fields, at, jnp.asarray(unknowns))
        with integral.quadrature(finer):
            return term.on(fields, at, jnp.asarray(unknowns))

    def gap(term: Term, at: Collocation) -> Array:
        here = Points(jnp.asarray(at.x), 1.0, at.normals, at.material)
        own = jnp.asarray(weights[term.name]).reshape(term.groups, -1)[at.material]
        return own * (residual(term, here, finer=True) - residual(term, here, finer=False))

    gaps = (_at_probes(gap, term)[1] for term in terms.values() if term.integrates and term.regions)
    return _SAFETY * max((float(np.sqrt(np.mean(np.nan_to_num(g) ** 2))) for g in gaps), default=0)


def _as_on_patches(
    remote: Remote, fields: Callable[[Array, Any], Array], at: Points, unknowns: Array
) -> Array:
    """The residual, from what it reads of the fields."""

    def jet(x: Array, indices: Sequence[jets.Index]) -> jets.Jet:
        return jets.of_function(lambda y: fields(y, at.material), x, indices)

    # In one call, as each would compile the solution anew.
    indices = jets.closure([*remote.indices, *remote.reads])
    found = jax.vmap(lambda x: jet(x, indices))(jnp.vstack([remote.places(at), at.x]))
    table = jnp.stack([found[index] for index in indices])
    far = table[np.array(list(map(indices.index, remote.reads))), np.arange(len(remote.reads))]
    return remote.residual({index: found[index][-1] for index in remote.indices}, far, at, unknowns)


def _stray_place(problem: Problem, term: Term) -> str | None:
    if (remote := term.remote) is None:
        return None
    count, layout = len(problem.field_names), geometry(problem)
    unknowns = parameters.off_zero(problem, parameters.initial(problem), 0.5)

    def read(_: Term, at: Collocation) -> tuple[Array, Array]:
        here = Points(jnp.asarray(at.x), 1.0, at.normals, at.material)
        jet = dict.fromkeys(remote.indices, jnp.linspace(0.4, 0.7, count))
        far = np.random.default_rng(0).uniform(0.3, 0.7, (len(remote.reads), count))
        slopes = jax.jacrev(lambda far: remote.residual(jet, far, here, jnp.asarray(unknowns)))(far)
        return remote.places(here), (jnp.nan_to_num(slopes) != 0).any(axis=(0, 2))

    at, (places, counts) = _at_probes(read, term)
    periodic = [c.axis for c in problem.conditions if isinstance(c, Periodic)]
    places = np.where(np.isin(problem.domain.axes, periodic), at.x[:, None], places)[counts]
    if len(places) and (outside := layout.outside(places)).any():
        beyond = np.maximum(layout.lower - places, places - layout.upper).max(axis=1)
        return probes.describe(
            problem.domain.axes, places[np.where(outside, beyond, -np.inf).argmax()]
        )
    return None


def _at_probes(function: Callable[[Term, Collocation], Any], term: Term) -> tuple[Collocation, Any]:
    parts = (probes.points(region, _PROBES) for region in term.regions)
    at = jax.tree.map(lambda *columns: np.concatenate(columns), *parts)
    with jax.enable_x64(True):
        return at, kernels.jit(jax.vmap(lambda at: function(term, at)))(at)
