"""A problem with random inputs, as an ordinary one in which they are given functions."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.problems.conditions import (
    AnyCondition,
    At,
    Condition,
    takes_coefficients,
    with_normal,
)
from glt_jax._src.problems.problem import Coefficients, Problem
from glt_jax._src.problems.random_function import RandomFunction, in_order

Evaluate = Callable[[str, Float[Array, " axes"], Coefficients], Float[Array, ""]]
"""An input's value, from its name, its arguments scaled to [-1, 1], and the bound problem's `c`."""


def of(problem: Problem) -> dict[str, RandomFunction]:
    """The inputs, by name."""
    return {name: c for name, c in problem.coefficients.items() if isinstance(c, RandomFunction)}


def bind(problem: Problem, evaluate: Evaluate, extra: Mapping[str, Any] | None = None) -> Problem:
    """The problem in which `evaluate` gives the inputs. Only it sees the `extra` coefficients."""
    inputs = of(problem)
    others = {name: c for name, c in problem.coefficients.items() if name not in inputs}

    def as_function(name: str, c: Coefficients) -> Callable[..., Array]:
        box = inputs[name]._box
        centre, half = np.add(box.upper, box.lower) / 2, np.subtract(box.upper, box.lower) / 2

        def at(x: Float[Array, " axes"]) -> Float[Array, ""]:
            return evaluate(name, (x - centre) / half, c)

        def function(*unnamed: Any, **named: Any) -> Array:
            x = jnp.broadcast_arrays(*in_order(f"c.{name}", box.axes, unnamed, named))
            return jnp.vectorize(at, signature="(a)->()")(jnp.stack(x, axis=-1))

        return function

    def seen(c: Coefficients) -> Coefficients:
        functions = {name: as_function(name, c) for name in inputs}
        return Coefficients({name: getattr(c, name) for name in others} | functions)

    def bound_residual(residual: Callable[..., Any]) -> Callable[..., Any]:
        return lambda u, p, c: _real(residual(u, p, seen(c)))

    def value(given: Any) -> Any:
        if takes_coefficients(given):
            return lambda p, c: _real(given(p, seen(c)))
        return (lambda p: _real(given(p))) if callable(given) else _real(given)

    def bound(condition: AnyCondition) -> AnyCondition:
        if isinstance(condition, At):
            return At(bound_residual(condition.residual), **condition.coordinates)
        if isinstance(condition, Condition):
            full = with_normal(condition.residual)
            return dataclasses.replace(
                condition, residual=lambda u, p, c, n: _real(full(u, p, seen(c), n))
            )
        parts = (part for part in ("value", "velocity") if hasattr(condition, part))
        return dataclasses.replace(condition, **{p: value(getattr(condition, p)) for p in parts})

    return dataclasses.replace(
        problem,
        residual=bound_residual(problem.residual),
        conditions=[bound(condition) for condition in problem.conditions],
        coefficients=others | dict(extra or {}),
    )


def example(problem: Problem, name: str, local: Float[Array, " axes"]) -> Float[Array, ""]:
    """A fixed smooth function for each input: positive, periodic, and zero at no special place."""
    phases = np.sqrt(2 + np.arange(len(local)) + 3 * sorted(of(problem)).index(name))
    return 0.5 + 0.3 * jnp.sin(jnp.pi * local + phases).prod()


def with_examples(problem: Problem) -> Problem:
    """The problem with `example` for its inputs, if it has any."""
    return bind(problem, lambda name, x, c: example(problem, name, x)) if of(problem) else problem


def _real(result: Any) -> Any:
    if any(map(np.iscomplexobj, jax.tree.leaves(result))):
        raise ValueError(
            "An operator takes no complex numbers: split u in two fields, as in "
            "fields=('re', 'im'), and state the real and the imaginary part."
        )
    return result
