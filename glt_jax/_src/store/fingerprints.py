"""A user's functions as their values at fixed arguments, which shows if they have changed.

Each value is a pair: a weighted sum, and the size of its terms. The arguments are irrational steps,
since a random generator's numbers may change with its version.
"""

import contextlib
import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from glt_jax._src.common import kernels
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.formulation import NO_WALLS, Formulation
from glt_jax._src.forms.loads.survey import Load
from glt_jax._src.forms.terms import Points, Role, Term, term_of
from glt_jax._src.geometry import boxes
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.problems import parameters, probes
from glt_jax._src.problems.conditions import Periodic, faces, with_normal
from glt_jax._src.problems.data import columns_of
from glt_jax._src.problems.problem import Problem
from glt_jax._src.problems.problem import geometry as geometry_of

QUANTITY = "the quantity "
_PROBES = 16
_NUDGE = 1 - 2**-48

Sums = list[list[float]]


def of_problem(problem: Problem) -> tuple[dict[str, Sums], dict[str, list[float]], dict[str, Sums]]:
    """Each term's values for fixed smooth functions, at points of the box around the domain.

    Also how far each sum moves with the last bits of the points: a value that cancels to zero on a
    wall is all rounding, and can be told in no other way from one that is small. And last, the
    moments of the narrow loads, which those points miss.
    """
    plain = dataclasses.replace(problem, observations=None)
    ansatz = HardConstraints(plain, NO_WALLS)
    box = problem.domain.box
    count = len(problem.field_names)
    geometry = ansatz.geometry
    chart: Any = problem.domain if geometry.mapped else box
    fractions = np.outer(np.arange(1, _PROBES + 1), np.sqrt(np.arange(len(box.axes)) + 1.3)) % 1
    rates = np.sqrt(1.5 + np.add.outer(np.arange(count), np.arange(len(box.axes))))
    unknowns = np.sqrt(0.3 + np.arange(parameters.count(problem)))
    unknowns = np.where(parameters.leading(problem), unknowns, 1e-3 * np.sin(unknowns))

    def places(term: Term, q: jax.Array, material: jax.Array, nudge: jax.Array) -> list[Points]:
        found = [(q, jnp.ones_like(q) / len(q) ** 0.5)]
        name = getattr(term.condition, "axis", None)
        if name in box.axes:
            axis = box.axes.index(name)
            sides = (False,) if isinstance(term.condition, Periodic) else faces(term.condition)
            ends = [(q.at[axis].set((box.lower, box.upper)[side][axis]), side) for side in sides]
            found = [(end, boxes.normal(chart, end, axis, side)) for end, side in ends]
        placed = [
            Collocation(chart.physical(q) * nudge, jnp.ones(()), n, q, material) for q, n in found
        ]
        return [
            Points(jnp.asarray(at.x), 1.0, at.normals, material, 0, term.prepare(at))
            for at in placed
        ]

    def values(term: Term, points: list[Points], level: jax.Array) -> jax.Array:
        def fields(x: jax.Array, _: Any) -> jax.Array:
            fraction = (x - geometry.lower) / (geometry.upper - geometry.lower)
            return level * (1 + 0.3 * jnp.sin(rates @ fraction))

        found = [term.on(fields, at, jnp.asarray(unknowns)) for at in points]
        # A small given value would be lost beside the function's own.
        found += jax.tree.leaves([at.given for at in points])
        if where := getattr(term.condition, "where", None):
            found += [jnp.asarray(where(problem.domain.point(at.x)), float) for at in points]
        return jnp.concatenate([part.ravel() for part in found])

    def probe(q: jax.Array, material: jax.Array, nudge: jax.Array) -> list[jax.Array]:
        points = {term: places(term, q, material, nudge) for term in terms}
        # Some terms show only where the fields have the size that the conditions give them.
        pinned = jnp.zeros(count)
        for term in terms:
            if term.pins is not None and term.pins[0] == ():
                pinned = pinned.at[term.pins[1]].set(points[term][0].given)
        levels = jnp.stack([jnp.full(count, 0.6), jnp.where(jnp.abs(pinned) > 1e-10, pinned, 0.1)])
        return [jax.vmap(values, (None, None, 0))(t, points[t], levels).ravel() for t in terms]

    with jax.enable_x64(True):
        formulation = Formulation(plain)
        loads = formulation.survey(parameters.initial(plain)).loads
        terms = [term for term in formulation.terms.values() if term.role is not Role.INTERFACE]
        terms += [
            term_of(plain, f"{QUANTITY}{column.label}", Role.DATA, with_normal(column.quantity), ())
            for column in columns_of(problem.observations, problem.field_names)
            if column.quantity
        ]
        in_box = (1 - fractions) * box.lower + fractions * box.upper
        materials = np.arange(_PROBES, dtype=np.int32) % ansatz.materials
        nudges = np.repeat([1, _NUDGE], _PROBES)
        tables = _quickly(jax.vmap(probe), np.tile(in_box, (2, 1)), np.tile(materials, 2), nudges)
    sums: dict[str, Sums] = {}
    errors: dict[str, list[float]] = {}
    for term, table in zip(terms, tables, strict=True):
        name = term.name.partition(" #")[0]
        exact, nudged = np.split(np.nan_to_num(table, posinf=0, neginf=0), 2)
        own = _sums(exact)
        sums.setdefault(name, []).extend(own)
        most = 1e-12 * max((size for _, size in own), default=0)  # More is a jump, not rounding.
        errors.setdefault(name, []).extend(min(size, most) for _, size in _sums(nudged - exact))
    moments: dict[str, Sums] = {}
    for load in loads:
        moments.setdefault(load.term.name, []).extend(_moments(load))
    return sums, errors, moments


def of_model(ansatz: Ansatz) -> Sums:
    """The model's outputs for fixed weights and inputs."""

    def outputs(x: jax.Array) -> jax.Array:
        shapes = jax.eval_shape(lambda: ansatz.model.init(jax.random.key(0), 1))
        flat, unravel = ravel_pytree(jax.tree.map(jnp.zeros_like, shapes))
        weights = unravel(0.3 * jnp.asarray(_steps(len(flat))))
        return ansatz.model.jet(weights, lambda y: y, x, [()])[()]

    with jax.enable_x64(True):
        return _sums(
            _quickly(jax.vmap(outputs), _steps(_PROBES * ansatz.inputs).reshape(_PROBES, -1))
        )


def of_optimizer(given: Any) -> Sums:
    """Its first steps on a small problem, if it can take them without the true parameters."""
    from glt_jax._src.network.optimizers import base, transformation  # Optax is slow to import.

    optimizer = transformation.from_user(given)
    task = base.LeastSquares(lambda params: jnp.sinh(params["weights"]).ravel(), None)  # type: ignore[arg-type]

    def path(params: Any) -> jax.Array:
        def step(carry: tuple, _: None) -> tuple:
            moved = optimizer.step(carry[0], carry[1], task)[:2]
            return moved, (moved[0]["weights"] - carry[0]["weights"]).ravel()

        return jax.lax.scan(step, (params, optimizer.init(params)), length=4)[1]

    with contextlib.suppress(Exception), jax.enable_x64(True):
        return _sums(_quickly(path, {"weights": _steps(4).reshape(2, 2)}))
    return [[0.0, 0.0]]


def of_sampler(draw: Any) -> Sums:
    """Its points for one key."""
    with jax.enable_x64(True):
        return _sums(_quickly(draw, jax.random.key(0)))


def of_guess(problem: Problem, guess: Any) -> Sums:
    """Its values at points of the domain."""
    region = geometry_of(problem).interior()
    unit = np.outer(np.arange(1, _PROBES + 1), np.sqrt(np.arange(len(region.axes)) + 1.3)) % 1
    return _sums(guess(probes.place(region, unit).x))


def _moments(load: Load) -> Sums:
    """Of its data, by the midpoint rule on its tiles, with a weight that rises along each axis."""
    lower, upper = load.tiles[:2]
    footprint = load.footprint
    extent = np.where(footprint.flat, np.inf, footprint.upper - footprint.lower)
    shares = np.where(footprint.flat, 1, (upper - lower) / extent).prod(axis=1)
    middles = (lower + upper) / 2
    weights = shares * (1 + (middles - footprint.lower) / extent).prod(axis=1)
    values = load.data.at(middles)
    # Less its commonest value, or a small load would be lost beside a large background.
    values -= values[:, [shares.argmax()]]
    return np.stack([values @ weights, np.abs(values) @ weights], axis=1).tolist()


def _steps(count: int) -> np.ndarray:
    return 2 * (np.arange(1, count + 1) * 2**0.5 % 1) - 1


def _quickly(function: Any, *arguments: Any) -> Any:
    return kernels.jit(function)(*arguments)


def _sums(table: np.ndarray) -> Sums:
    finite = np.nan_to_num(table, posinf=0, neginf=0).clip(-1e300, 1e300)
    weights = np.linspace(1, 2, len(table))
    return np.stack([weights @ finite, weights @ np.abs(finite)], axis=1).tolist()
