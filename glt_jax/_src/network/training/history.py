"""The layout of a run's history: a table with a row for each stride."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms import data_terms
from glt_jax._src.network.training.stage import Losses
from glt_jax._src.problems import parameters
from glt_jax._src.problems.problem import Problem


class Columns(NamedTuple):
    """The table, cut into its parts: the step, the seconds, and the `Losses`."""

    step: Float[np.ndarray, " strides"]
    seconds: Float[np.ndarray, " strides"]
    physics: Float[np.ndarray, " strides"]
    misfit: Float[np.ndarray, "strides observed"]
    unknowns: Float[np.ndarray, "strides unknowns"]

    @property
    def loss(self) -> Float[np.ndarray, " strides"]:
        """The loss of the equation, the conditions and the data together."""
        return self.physics + self.misfit.sum(axis=1)


def empty(problem: Problem) -> Float[np.ndarray, "0 columns"]:
    """The table before the first step."""
    return np.zeros((0, 3 + sum(_widths(problem))))


def rows(first: int, last: int, stride: int, logged: Losses, seconds: float) -> np.ndarray:
    """The rows for the steps after `first`, up to `last`."""
    steps = np.arange(first + stride, last + stride, stride).clip(max=last)
    parts = (np.asarray(part[: len(steps)], float) for part in logged)
    return np.column_stack([steps, np.full(len(steps), seconds), *parts])


def columns(problem: Problem, table: Float[np.ndarray, "strides columns"]) -> Columns:
    """Views of the table's parts."""
    return Columns(*table.T[:3], *np.split(table[:, 3:], np.cumsum(_widths(problem))[:-1], axis=1))


def _widths(problem: Problem) -> tuple[int, int]:
    return len(data_terms.columns(problem)), parameters.count(problem)
