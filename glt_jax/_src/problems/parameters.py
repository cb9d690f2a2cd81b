"""A problem's unknowns as one vector: an entry for a number, and the weights of a function."""

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.problems import unknown_function
from glt_jax._src.problems.problem import Problem
from glt_jax._src.problems.unknown_function import UnknownFunction

Vector = Float[np.ndarray, " unknowns"]


def functions(problem: Problem) -> dict[str, UnknownFunction]:
    """The unknowns that are functions."""
    return {name: c for name, c in problem.unknowns.items() if isinstance(c, UnknownFunction)}


def spans(problem: Problem) -> dict[str, slice]:
    """Which entries are each unknown's."""
    series = functions(problem)
    sizes = (len(unknown_function.modes(series[n])) if n in series else 1 for n in problem.unknowns)
    ends = itertools.pairwise(itertools.accumulate(sizes, initial=0))
    return dict(zip(problem.unknowns, itertools.starmap(slice, ends), strict=True))


def initial(problem: Problem) -> Vector:
    """The user's first guess."""
    return at_levels(problem, {name: each.initial for name, each in problem.unknowns.items()})


def at_levels(problem: Problem, levels: Mapping[str, float]) -> Vector:
    """With these values for the numbers, and constant functions that have them."""
    parts = [np.zeros(0)]
    for name, unknown in problem.unknowns.items():
        if isinstance(unknown, UnknownFunction):
            parts.append(unknown_function.constant_weights(unknown, levels[name]))
        else:
            parts.append(np.array([levels[name]]))
    return np.concatenate(parts)


def count(problem: Problem) -> int:
    """The length of the vector."""
    return len(initial(problem))


def leading(problem: Problem) -> Bool[np.ndarray, " unknowns"]:
    """The first entry of each unknown: a number, or a function's level."""
    return np.isin(np.arange(count(problem)), [span.start for span in spans(problem).values()])


def off_zero(problem: Problem, values: Vector, by: Any) -> Vector:
    """With `by` for the numbers and levels that are zero, where they would hide their terms."""
    return values + by * ((values == 0) & leading(problem))


def bounds(problem: Problem) -> Float[np.ndarray, "2 unknowns"]:
    """Lower and upper, infinite where there is none. A function keeps to its own by its form."""
    limits = np.full((count(problem), 2), np.nan)
    free = functions(problem)
    for name, span in spans(problem).items():
        if name not in free:
            limits[span] = np.array(problem.unknowns[name].bounds or (None, None), float)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits).T


def named(problem: Problem, vector: Any, only: Collection[str] | None = None) -> dict[str, Any]:
    """By unknown: a scalar for a number, and the weights for a function."""
    series = functions(problem)
    return {
        name: vector[at if name in series else at.start]
        for name, at in spans(problem).items()
        if only is None or name in only
    }


def stored(problem: Problem, vector: Vector) -> dict[str, Any]:
    """The same, with Python's floats."""
    return {name: v if v.ndim else float(v) for name, v in named(problem, vector).items()}


def flat(unknowns: Mapping[str, Any]) -> Vector:
    """The inverse of `named`."""
    return np.hstack([np.zeros(0), *unknowns.values()])


def history(problem: Problem, table: Float[np.ndarray, "rows unknowns"]) -> dict[str, np.ndarray]:
    """The columns of a run's history that follow the numbers."""
    columns = named(problem, table.T).items()
    return {f"unknown {name}": column for name, column in columns if column.ndim == 1}
