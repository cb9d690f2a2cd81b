"""Trial functions, on which residuals are tried before there is a solution.

A residual with log(u) or 1/u is NaN for some `u` through no fault of its own. So there are many
trial functions, of many sizes and both signs, and a residual is blamed only where it fails on all.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.problems.data import Unknown
from glt_jax._src.problems.derivative import Function, KnownDerivatives
from glt_jax._src.problems.problem import Problem, geometry
from glt_jax._src.problems.unknown_function import UnknownFunction

_COUNT = 96
_PLAIN_LEVELS = (0.5, -0.5, 0.05, 0.95, 2.0, -2.0, 30.0, 300.0, 1e-3, 1e-6, 1e4, 1e7)


class TrialFunction(NamedTuple):
    """The fields `level + amplitude * sin(wave @ x + phase)`."""

    level: Float[np.ndarray, "*count fields"]
    amplitude: Float[np.ndarray, "*count fields"]
    wave: Float[np.ndarray, "*count fields dim"]
    phase: Float[np.ndarray, "*count fields"]

    def at(self, x: Sequence[Any]) -> Float[Array, "*count fields"]:
        """Its values at one point, in JAX."""
        angle = self.phase + sum(self.wave[..., axis] * own for axis, own in enumerate(x))
        return self.level + self.amplitude * jnp.sin(angle)


def draw(problem: Problem, seen: Float[np.ndarray, "n fields"]) -> TrialFunction:
    """A batch of trial functions, half of them near the values in `seen`, where NaN is a gap."""
    rng = np.random.default_rng(0)
    shape = (_COUNT, len(problem.field_names))
    level = rng.choice(_PLAIN_LEVELS, shape)
    level[: len(_PLAIN_LEVELS)] = np.array(_PLAIN_LEVELS)[:, None]
    amplitude = np.abs(level) * 10 ** rng.uniform(-8, 0, shape)
    near = slice(_COUNT // 2, None)
    for field, column in enumerate(seen.T):
        known = column[np.isfinite(column)]
        if known.size:
            # Just to either side of a prescribed value, which is often the limit of the valid ones.
            scale = np.ptp(known) or np.abs(known).max() or 1.0
            step = scale * rng.choice([-1, 1], _COUNT) * 10 ** rng.uniform(-6, 0, _COUNT)
            level[near, field] = (rng.choice(known, _COUNT) + step)[near]
            amplitude[near, field] = np.abs(step[near]) / 2
    extent = geometry(problem).upper - geometry(problem).lower
    wave = rng.uniform(-2, 2, (*shape, len(extent))) / extent
    return TrialFunction(level, amplitude, wave, rng.uniform(0, 2 * np.pi, shape))


def draw_unknowns(problem: Problem) -> dict[str, Float[np.ndarray, " count"]]:
    """A value of each unknown for each trial function: its start, or another within its bounds."""
    rng = np.random.default_rng(1)

    def candidates(unknown: Unknown | UnknownFunction) -> Float[np.ndarray, " count"]:
        low, high = unknown.bounds or (None, None)
        step = (abs(unknown.initial) or 1.0) * 10 ** rng.uniform(-3, 3, _COUNT)
        tried = unknown.initial + rng.choice([-1, 0, 1], _COUNT) * step
        # Half way to a bound rather than onto it, where a formula is often singular.
        return np.clip(
            tried,
            -np.inf if low is None else (low + unknown.initial) / 2,
            np.inf if high is None else (high + unknown.initial) / 2,
        )

    return {name: candidates(unknown) for name, unknown in problem.unknowns.items()}


def as_u(
    problem: Problem, fields: Callable[..., Array], knows_derivatives: bool = False
) -> Function:
    """All fields, as a function of one number for each axis, as the `u` that residuals see.

    If it `knows_derivatives`, it takes the index of one as a second argument.
    """
    axes = problem.domain.axes

    def derivative(along: tuple[str, ...], /, *arguments: Any, **named: Any) -> Array:
        p: Any = arguments[0] if len(arguments) == 1 and not named else None
        if getattr(p, "_fields", None) != axes or any(map(jnp.ndim, p)):
            raise ValueError(
                "u takes one whole point with a single number on each axis: write u(p), or "
                f"u(p._replace({axes[0]}=0.0)) for another place, and jax.vmap for many."
            )
        x = [jnp.asarray(coordinate, float) for coordinate in p]
        values = fields(x, tuple(sorted(map(axes.index, along)))) if along else fields(x)
        return values[0] if isinstance(problem.fields, str) else values

    return KnownDerivatives(derivative) if knows_derivatives else functools.partial(derivative, ())
