"""How well a generated answer meets its own problem, by autodiff and with no solver."""

import inspect
import types

import jax
import jax.numpy as jnp
import numpy as np
from generator import at_rows, points

import glt_jax as glt
from glt_jax import d

ALLOWED = 1e-7  # Derivatives within a narrow load lose digits that the answer keeps.
ALLOWED_IN_SERIES = 1e-2  # At the very start, where the terms fall only as 1/n².


def defects(case):
    """For each equation and condition, its largest residual as a share of what is allowed.

    A residual is measured against that of a disturbed answer.
    """
    rng = np.random.default_rng(0)
    domain = case.problem.domain
    anywhere = points(case, 32)
    loaded = anywhere.copy()
    for axis, places in case.inside.items():
        loaded[:, domain.axes.index(axis)] = places[: len(loaded)]
    rows = np.r_[anywhere, loaded]
    disturbed = _disturbed(case, anywhere, rng)

    def defect(residual, rows, normals):
        def both(p, n):
            return jnp.stack([jnp.asarray(residual(u, p, n)) for u in (case.answer, disturbed)])

        own, other = np.split(np.abs(at_rows(case, both, rows, normals)), 2, axis=1)
        return float((own / (other + np.median(other, axis=0))).max())

    found = {}
    for material, own in _by_material(case, rows):

        def equation(u, p, n, c=material):
            return case.problem.residual(u, p, c)

        found[f"equation {len(found)}"] = defect(equation, own, own) / ALLOWED
    for number, condition in enumerate(case.problem.conditions):
        for name, residual in _residuals(case, condition).items():
            allowed = ALLOWED_IN_SERIES if case.series and name == "start" else ALLOWED
            own = defect(residual, *_boundary(case, condition, rows))
            found[f"{name} {number}"] = own / allowed
    if case.interface:
        found["interface"] = _across_interface(case) / ALLOWED
    return found


def _disturbed(case, rows, rng):
    box = case.problem.domain.box
    values = at_rows(case, case.answer, rows).squeeze()
    wavenumbers = rng.uniform(1, 2, len(box.axes)) / np.subtract(box.upper, box.lower)

    def u(p):
        wave = jnp.sin(1 + wavenumbers @ (jnp.stack(p) - np.array(box.lower)))
        return 2 * case.answer(p) - values.mean(axis=0) + values.std(axis=0) * wave

    return u


def _by_material(case, rows):
    """The coefficients of each material, and the rows that lie in it."""
    if not case.problem.coefficients:
        return [(types.SimpleNamespace(), rows)]
    k = _conductivity(case, rows)
    return [(types.SimpleNamespace(k=each), rows[k == each]) for each in np.unique(k)]


def _conductivity(case, rows):
    k = case.problem.coefficients["k"]
    ((shape, value),) = k.values.items()
    return np.where(shape.contains(**dict(zip(shape.axes, rows.T, strict=True))), value, k.default)


def _across_interface(case):
    """The larger of the jumps in the answer and in its flux."""
    rows, normals = case.interface
    box = case.problem.domain.box
    step = 4 * np.spacing(np.abs([box.lower, box.upper]).max()) * normals
    sides = []
    for sign in (-1, 1):
        own = rows + sign * step
        k = _conductivity(case, rows + sign * 1e-3 * (box.upper[0] - box.lower[0]) * normals)
        slope = at_rows(case, lambda p, n: _outward(case.answer, p, n), own, normals)
        sides.append(np.c_[at_rows(case, case.answer, own), k * slope[:, 0]])
    sizes = at_rows(case, case.answer, points(case, 32)).std(), np.abs(sides[0][:, 1]).max()
    return float((np.abs(sides[0] - sides[1]) / sizes).max())


def _outward(u, p, n):
    return jnp.stack(jax.grad(u)(p)) @ jnp.stack(n)


def _residuals(case, condition):
    """What a condition demands, as functions of the field, a point and its normal."""

    def value(given, p):
        return given(p) if callable(given) else given

    match condition:
        case glt.Initial(velocity=None):
            return {"start": lambda u, p, n: u(p) - value(condition.value, p)}
        case glt.Initial():
            return {
                "start": lambda u, p, n: u(p) - value(condition.value, p),
                "velocity": lambda u, p, n: d(u, "t")(p) - value(condition.velocity, p),
            }
        case glt.Dirichlet():
            return {"value": lambda u, p, n: u(p) - value(condition.value, p)}
        case glt.Neumann():
            return {"flux": lambda u, p, n: _outward(u, p, n) - value(condition.value, p)}
        case glt.Periodic():
            box = case.problem.domain.box
            first, last = box.lower[0], box.upper[0]
            return {"period": lambda u, p, n: u(p._replace(x=first)) - u(p._replace(x=last))}
    if "n" in inspect.signature(condition.residual).parameters:
        return {"law": lambda u, p, n: condition.residual(u, p, None, n)}
    return {"law": lambda u, p, n: condition.residual(u, p, None)}


def _boundary(case, condition, rows):
    """Points and normals where a condition holds."""
    if condition.axis in case.rims:
        return case.rims[condition.axis]
    box = case.problem.domain.box
    axis = box.axes.index(condition.axis)
    along = np.arange(len(box.axes)) == axis
    side = getattr(condition, "side", "lower")
    upper = {"lower": 0, "upper": 1, "both": np.arange(len(rows))[:, None] % 2}[side]
    moved = np.where(along, np.where(upper, box.upper[axis], box.lower[axis]), rows)
    return moved, np.broadcast_to(along * (2.0 * upper - 1), rows.shape)
