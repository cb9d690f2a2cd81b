"""Checks where terms read the solution, and how well their integrals are resolved."""

import warnings
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import kernels
from glt_jax._src.forms.form import CollocationPoints, Form, point_of
from glt_jax._src.forms.jets import Derivative
from glt_jax._src.forms.remote_form import RemoteForm
from glt_jax._src.forms.terms import Term
from glt_jax._src.problems import integral, parameters, probes
from glt_jax._src.problems.conditions import Periodic
from glt_jax._src.problems.problem import Problem, geometry

_PROBES = 64
_SAFETY = 3.0  # The finer rule has an error too.


def strays(problem: Problem, forms: Mapping[str, Form]) -> list[str]:
    """Warns of the terms that read u outside the domain, and refuses an integral that does."""
    found = []
    for form in forms.values():
        term = form.term
        place = _stray_place(problem, form) if isinstance(form, RemoteForm) else None
        if place is None:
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
    term: Term,
    form: Form | None,
    fields: Callable[[Array], Array],
    derivative: Derivative,
    unknowns: np.ndarray,
    weights: np.ndarray,
) -> float:
    """How far a term's weighted residuals move when its integrals take more nodes.

    The solution comes twice: as a JAX function of one point, and with its derivatives in NumPy.
    """
    at = _probes(term)
    if isinstance(form, RemoteForm):
        finer, plain = (_residuals(each, at, derivative, unknowns) for each in (form.finer(), form))
        gaps = finer - plain
    else:
        gaps = _traced_gaps(term, at, fields, unknowns)
    weighted = np.reshape(weights, (term.groups, -1))[at.material] * np.nan_to_num(gaps)
    return _SAFETY * float(np.sqrt(np.mean(weighted**2)))


def _residuals(
    form: RemoteForm, at: CollocationPoints, derivative: Derivative, unknowns: np.ndarray
) -> Float[np.ndarray, "n size"]:
    x, orders, _ = form.arguments(at)
    values = np.empty((*x.shape[:2], form.fields))
    for own in np.unique(orders, axis=0):
        chosen = (orders == own).all(axis=1)
        index = tuple(np.repeat(np.arange(len(own)), own).tolist())
        found = derivative(x[:, chosen].reshape(-1, len(own)), index)
        values[:, chosen] = found.reshape(len(x), -1, form.fields)
    jets, far = np.split(values, [len(form.orders)], axis=1)
    return form.residuals(at._replace(given=far), jets[:, None], unknowns)


def _traced_gaps(
    term: Term, at: CollocationPoints, fields: Callable[[Array], Array], unknowns: np.ndarray
) -> Float[np.ndarray, "n size"]:
    def residual(at: CollocationPoints, finer: bool) -> Array:
        with integral.quadrature(finer):
            return term.on(lambda x, _: fields(x), point_of(term, at), jnp.asarray(unknowns))

    with jax.enable_x64(True):
        return kernels.jit(jax.vmap(lambda at: residual(at, True) - residual(at, False)))(at)


def _stray_place(problem: Problem, form: RemoteForm) -> str | None:
    domain = geometry(problem)
    at = _probes(form.term)
    periodic = [c.axis for c in problem.conditions if isinstance(c, Periodic)]
    places = np.where(np.isin(problem.domain.axes, periodic), at.x[:, None], form.asked(at))
    # What is read in a branch that is not taken has no effect.
    shape = len(form.orders) + form.reads, form.fields
    values = np.broadcast_to(np.random.default_rng(0).uniform(0.3, 0.7, shape), (len(at.x), *shape))
    unknowns = parameters.off_zero(problem, parameters.initial(problem), 0.5)
    partials = np.nan_to_num(np.asarray(form.of_arguments(at, values, unknowns)[0].far))
    places = places[partials.any(axis=(1, 3))]
    if not len(places) or not domain.outside(places).any():
        return None
    places = places[domain.outside(places)]
    beyond = np.maximum(domain.lower - places, places - domain.upper).max(axis=1)
    return probes.describe(problem.domain.axes, places[beyond.argmax()])


def _probes(term: Term) -> CollocationPoints:
    return CollocationPoints.of(probes.points_of(term.regions, _PROBES))
