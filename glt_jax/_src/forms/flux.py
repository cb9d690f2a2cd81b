"""What is continuous where two materials meet, read from the equations.

Integrating Σ Aᵢ ∂fᵢ/∂aᵢ + B = 0 across an interface with normal n shows that the normal flux
Σ Aᵢ n[aᵢ] fᵢ is continuous, provided that the Aᵢ are. Only the fᵢ that can jump are counted: those
that hold a Piecewise value, a normal derivative, or a field that may itself jump.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.common.point import Point
from glt_jax._src.forms.divergence import (
    DerivativeTerm,
    InterfaceJacobians,
    Jacobians,
    nonzero,
    with_terms,
)
from glt_jax._src.problems.conditions import BoundaryResidual
from glt_jax._src.problems.problem import Problem, geometry


class _Reading(NamedTuple):
    axes: set[str]
    counted: Bool[np.ndarray, " entries"]
    has_flux: Bool[np.ndarray, " equations"]
    continuous: Bool[np.ndarray, " fields"]


def normal_flux(problem: Problem) -> BoundaryResidual | None:
    """`flux(u, p, c, n)`, with an entry for each equation that has one. None if none has.

    Raises `ValueError` where the flux cannot be read.
    """
    if not geometry(problem).interfaces or not (reading := _read(problem)).has_flux.any():
        return None

    def flux(u: Any, p: Point, c: Any, n: Point) -> Float[Array, " fluxes"]:
        def residual(amount: Float[Array, ""]) -> Float[Array, " equations"]:
            def replace(term: DerivativeTerm) -> Array:
                counted = reading.counted[term.start :][: term.f.size]
                if not counted.any():
                    return term.derivative
                across = getattr(n, term.axis) * jnp.where(counted, term.f, 0)
                return term.derivative + amount * across

            return with_terms(problem, reading.axes, replace, u, p, c)

        zero = jnp.zeros((), jnp.result_type(float, *p))
        return jax.jvp(residual, (zero,), (zero + 1,))[1][np.flatnonzero(reading.has_flux)]

    return flux


def continuous_fields(problem: Problem) -> Int[np.ndarray, " count"]:
    """The numbers of the fields that are continuous across the interfaces.

    These are the fields of second order there, and those that the first-order equations leave no
    way to jump. Any other, such as a pressure or a stress, is held by the flux alone.
    """
    if not geometry(problem).interfaces:
        return np.arange(len(problem.field_names))
    return np.flatnonzero(_read(problem).continuous)


def read_anew() -> None:
    """Forgets what has been read. By the next solve, a residual may close over other values."""
    _read.cache_clear()


@functools.lru_cache(maxsize=8)
def _read(problem: Problem) -> _Reading:
    # The solver may first ask while it is tracing.
    with jax.enable_x64(True), jax.core.eval_context():
        linearize = InterfaceJacobians(problem)
        here = linearize()
        used, holds = nonzero(here.factors), nonzero(here.of_f)
        holds[~used.any(axis=0)] = False
        counted = nonzero(here.f_varies) | holds[:, 1].any(axis=1)
        first_order = ~(used & counted).any(axis=1)
        continuous = np.array(holds[:, 1].any(axis=0))
        symbols = here.of_residual[:, first_order, 1][..., ~continuous]
        continuous[~continuous] = ~_may_jump(symbols)
        counted |= holds[:, 0, ~continuous].any(axis=1)
        has_flux = np.array((used & counted).any(axis=1))
        reading = _Reading(linearize.axes, counted, has_flux, continuous)
        _require_divergence_form(problem, linearize, here, reading)
    return reading


def _may_jump(symbols: Float[np.ndarray, "n equations fields"]) -> Bool[np.ndarray, " fields"]:
    """The fields with a share in the null space of M, where M [u] = 0 is all that binds jumps."""
    symbols = symbols[np.isfinite(symbols).all(axis=(1, 2))]
    if not symbols.size:
        return np.ones(symbols.shape[2], bool)
    for axis in (1, 2, 1, 2):  # Equilibrated, the rank does not depend on units.
        largest = np.abs(symbols).max(axis=axis, keepdims=True)
        symbols = symbols / np.where(largest > 0, largest, 1)
    bound = np.einsum("nij,nji->ni", np.linalg.pinv(symbols, rcond=1e-12), symbols)
    return (bound < 1 - 1e-3).any(axis=0)


def _require_divergence_form(
    problem: Problem, linearize: InterfaceJacobians, here: Jacobians, reading: _Reading
) -> None:
    used = nonzero(here.factors)
    # What may differ between the two sides: the derivatives, and some of the fields.
    jumps = np.vstack([~reading.continuous, np.ones((3, len(reading.continuous)), bool)])
    one_order_up = np.vstack([np.zeros_like(jumps[0]), jumps[:-1]])

    def factors_differ(there: Jacobians) -> Bool[np.ndarray, " equations"]:
        with np.errstate(invalid="ignore"):
            differ = np.abs(there.factors - here.factors) > 1e-9 * np.abs(here.factors)
        return (differ & (here.factors != 0) & reading.counted).any(axis=(0, 2))

    faults = {
        "is of higher than second order across an interface. Split it into equations of second "
        "order with a field for each, such as a beam's deflection w and moment m: "
        "m / c.stiffness - w_xx and m_xx - load.": (
            (used & nonzero(here.of_f)[:, 2].any(axis=1)).any(axis=1)
            | nonzero(here.of_rest)[:, 3].any(axis=1)
        ),
        "takes its outer derivative across an interface with jax.grad, or inside jit, vmap, cond "
        "or another derivative. Take that one with d, and outermost.": (
            (nonzero(here.of_rest) & one_order_up).any(axis=(1, 2))
        ),
        "has a Piecewise coefficient under two derivatives. Put it between them.": (
            (used & nonzero(here.innermost_varies)).any(axis=1)
        ),
        "has a Piecewise coefficient in front of its outer derivative. If that belongs to the "
        "flux, as a conductivity does, move it inside. If not, as with a heat capacity, multiply "
        "or divide the equation through, so that it stands with the other terms.": (
            factors_differ(linearize(other_side=True))
        ),
        "multiplies its outer derivative by a derivative, or by a field that may jump.": (
            factors_differ(linearize(change=0.1 * jumps))
        ),
    }
    axis = next(axis for axis in problem.domain.axes if axis in reading.axes)
    for fault, equations in faults.items():
        if equations.any():
            which = f"entry {equations.argmax()} of the residual" if len(used) > 1 else "it"
            raise ValueError(
                f"The flux between materials cannot be read from the equation, as {which} {fault} "
                f"The divergence form is {divergence_form(axis)}."
            )


def divergence_form(axis: str) -> str:
    """How to write (k u')', for messages."""
    return f"d(lambda q: c.k * d(u, {axis!r})(q), {axis!r})(p)"
