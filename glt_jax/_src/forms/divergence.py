"""A residual seen as Σ Aᵢ ∂fᵢ/∂aᵢ + B, and what A, f and B depend on at the interfaces.

The terms are the outermost uses of `d` along an axis aᵢ that crosses an interface. Dependence is
read from Jacobians at trial functions, entry by entry: an entry that does not depend on
an input has an exact zero there, whatever the units.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float

from glt_jax._src.common import kernels
from glt_jax._src.common.point import Point
from glt_jax._src.forms import trial_functions
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.problems import probes
from glt_jax._src.problems.derivative import Function, differentiate, intercepted
from glt_jax._src.problems.materials import Piecewise, entries
from glt_jax._src.problems.problem import Coefficients, Problem, coefficient_values, geometry

_ROWS_PER_INTERFACE = 48


class DerivativeTerm(NamedTuple):
    """One ∂f/∂a, with all its entries in a row.

    Attributes:
        start: How many entries the terms before it have.
        innermost: The function given to `d`, if that one call crosses the interfaces twice.
    """

    start: int
    axis: str
    f: Float[Array, " entries"]
    derivative: Float[Array, " entries"]
    innermost: Float[Array, " entries"]


class Jacobians(NamedTuple):
    """At points of the interfaces, with NaN where a trial function is out of the residual's range.

    Inputs are the changes in u and in its first, second and higher normal derivatives, by field.

    Attributes:
        factors: A n, for each equation and each entry of the terms.
        of_residual, of_rest, of_f: Of the whole residual, of B, and of f.
        f_varies, innermost_varies: Which entries change with the material.
    """

    factors: Float[np.ndarray, "n equations entries"]
    of_residual: Float[np.ndarray, "n equations 4 fields"]
    of_rest: Float[np.ndarray, "n equations 4 fields"]
    of_f: Float[np.ndarray, "n entries 4 fields"]
    f_varies: Float[np.ndarray, "n entries"]
    innermost_varies: Float[np.ndarray, "n entries"]


def with_terms(
    problem: Problem,
    axes: set[str],
    replace: Callable[[DerivativeTerm], Array],
    u: Any,
    p: Point,
    c: Any,
) -> Float[Array, " equations"]:
    """The residual, with `replace(term)` in place of each term along these axes."""
    top = core.get_opaque_trace_state()
    start = 0

    def rule(f: Function, along: tuple[str, ...], q: Point) -> Any:
        nonlocal start
        crossing = [axis for axis in along if axis in axes]
        at_own_point = all(a is b for a, b in zip(p, q, strict=False))
        with intercepted(differentiate):
            derivative = differentiate(f, along, q)
            if not (crossing and at_own_point and core.get_opaque_trace_state() == top):
                return derivative
            others = (*(axis for axis in along if axis not in axes), *crossing[:-1])
            flat, unflatten = ravel_pytree(derivative)
            inner = ravel_pytree(differentiate(f, others, q))[0]
            innermost = ravel_pytree(f(q))[0] if crossing[1:] else jnp.zeros_like(flat)
        term = DerivativeTerm(start, crossing[-1], inner, flat, innermost)
        start += flat.size
        return unflatten(replace(term).astype(flat.dtype))

    with intercepted(rule):
        return jnp.atleast_1d(jnp.asarray(problem.residual(u, p, c)))


class InterfaceJacobians:
    """Evaluates the Jacobians. `axes` are those that cross an interface."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        rng = np.random.default_rng(0)
        sides = []
        for interface in geometry(problem).interfaces:
            placed = probes.points(interface.region, _ROWS_PER_INTERFACE)
            sides.append((placed, np.full(len(placed.x), interface.outer)))
        placed, outer = jax.tree.map(lambda *parts: np.concatenate(parts), *sides)
        placed = placed._replace(normals=np.where(abs(placed.normals) > 1e-9, placed.normals, 0))
        self.axes = set(itertools.compress(problem.domain.axes, placed.normals.any(axis=0)))
        trials = trial_functions.draw(problem, np.empty((0, len(problem.field_names))))
        picks = rng.integers(len(trials.level), size=len(outer))
        self._rows = placed, outer, jax.tree.map(lambda batch: batch[picks], trials)
        # Values that happen to be equal or zero, as the starts of unknowns are, must hide nothing.
        self._values = {
            key: _nearby(getattr(value, "initial", value), rng)
            for name, coefficient in problem.coefficients.items()
            for key, value in entries(name, coefficient).items()
            if isinstance(coefficient, Piecewise) or key in problem.unknowns
        }
        batched = jax.vmap(self._jacobians, (0, 0, 0, None, None))
        self._compiled = kernels.jit(batched)

    def __call__(self, other_side: bool = False, change: Any = 0.0) -> Jacobians:
        """With the other material's coefficients, or with u changed by this share of itself."""
        change = np.broadcast_to(change, (4, len(self._problem.field_names))).astype(float)
        return self._compiled(*self._rows, float(other_side), change)

    def _jacobians(
        self,
        at: Collocation,
        outer: Array,
        trial: trial_functions.TrialFunction,
        side: Array,
        change: Array,
    ) -> Jacobians:
        problem = self._problem
        p, n = problem.domain.point(at.x), problem.domain.point(at.normals)
        inside, outside = (
            vars(coefficient_values(problem, self._values, m)) for m in (at.material, outer)
        )

        def evaluate(side: Array, change: Array, share: Array, nudge: Any) -> tuple[Array, ...]:
            terms = []

            def replace(term: DerivativeTerm) -> Array:
                terms.append(term)
                frozen = jax.lax.stop_gradient(term.derivative)
                nudged = 0 if nudge is None else nudge[term.start :][: frozen.size]
                nudged *= 1 + 0.7j if jnp.iscomplexobj(frozen) else 1  # It must move both parts.
                return frozen + share * (term.derivative - frozen) + getattr(n, term.axis) * nudged

            c = inside | {
                name: inside[name] + side * (outside[name] - inside[name])
                for name, coefficient in problem.coefficients.items()
                if isinstance(coefficient, Piecewise)
            }
            u = _changed(problem, trial, change, at)
            residual = with_terms(problem, self.axes, replace, u, p, Coefficients(c))
            f = jnp.concatenate([jnp.zeros(0), *(term.f for term in terms)])
            return residual, f, jnp.concatenate([jnp.zeros(0), *(t.innermost for t in terms)])

        nudge = jnp.zeros(jax.eval_shape(evaluate, side, change, 1.0, None)[1].shape)
        # With the terms' own changes passed on for the whole residual, and held back for B.
        of_residual, of_f, of_innermost = jax.vmap(
            jax.jacfwd(evaluate, (0, 1, 3)), (None, None, 0, None)
        )(side, change, jnp.array([1.0, 0.0]), nudge)
        (_, (whole, rest), (factors, _)) = of_residual
        (f_varies, by_change, _) = of_f
        return Jacobians(factors, whole, rest, by_change[0], f_varies[0], of_innermost[0][0])


def nonzero(jacobian: Float[np.ndarray, "n *shape"]) -> Bool[np.ndarray, " *shape"]:
    """The entries that are finite and not zero at some point."""
    return (np.isfinite(jacobian) & (jacobian != 0)).any(axis=0)


def _nearby(value: float, rng: np.random.Generator) -> float:
    return value + 1e-3 * (abs(value) or 1.0) * rng.uniform(0.1, 1)


def _changed(
    problem: Problem,
    trial: trial_functions.TrialFunction,
    change: Float[Array, "4 fields"],
    at: Collocation,
) -> Function:
    """The trial function plus Σ changeₖ sᵏ g, where s runs along the normal and g is generic.

    A quantity depends on changeₖ just if it holds a normal derivative of order k or more.
    """
    plain = trial_functions.as_u(problem, trial.at)
    size = np.linalg.norm(geometry(problem).upper - geometry(problem).lower)

    def u(q: Point) -> Array:
        step = jnp.stack(q) - at.x
        s = sum(at.normals[axis] * (x - at.x[axis]) for axis, x in enumerate(q)) / size
        powers = change[0] + s * (change[1] + s * (change[2] + s * change[3]))
        added = trial.amplitude * powers * jnp.exp(trial.wave @ step)
        added = jnp.where((step == 0).all(), added, 0)  # u at other places is no derivative.
        return plain(q) + (added[0] if isinstance(problem.fields, str) else added)

    return u
