"""The layout of a seed's history: a table with a row for each stride."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.training.setup import Setup
from glt_jax._src.training.stage import Report, State


class Columns(NamedTuple):
    """The table, cut into its parts."""

    step: Float[np.ndarray, " strides"]
    seconds: Float[np.ndarray, " strides"]
    physics: Float[np.ndarray, " strides"]
    misfit: Float[np.ndarray, "strides observed"]
    reach: Float[np.ndarray, "strides fields"]
    unknowns: Float[np.ndarray, "strides unknowns"]

    @property
    def loss(self) -> Float[np.ndarray, " strides"]:
        """The loss of the equation, the conditions and the data together."""
        return self.physics + self.misfit.sum(axis=1)


def empty(setup: Setup) -> Float[np.ndarray, "0 columns"]:
    """The table before the first step."""
    return np.zeros((0, 3 + sum(_widths(setup))))


def rows(setup: Setup, first_step: int, state: State, report: Report, seconds: float) -> np.ndarray:
    """The rows for the steps from `first_step` to where `state` is."""
    stride, last_step = setup.optimizer.stride, int(state.step)
    steps = np.arange(first_step + stride, last_step + stride, stride).clip(max=last_step)
    losses, reach, unknowns = (np.asarray(part[: len(steps)], float) for part in report)
    physics, misfit = np.split(losses, [losses.shape[1] - _widths(setup)[0]], axis=1)
    times = np.full(len(steps), seconds)
    return np.column_stack([steps, times, physics.sum(axis=1), misfit, reach, unknowns])


def columns(setup: Setup, table: Float[np.ndarray, "strides columns"]) -> Columns:
    """Views of the table's parts."""
    return Columns(*table.T[:3], *np.split(table[:, 3:], np.cumsum(_widths(setup))[:-1], axis=1))


def _widths(setup: Setup) -> tuple[int, int, int]:
    observed = 0 if setup.data is None else setup.blocks[-1].size
    return observed, len(setup.problem.field_names), len(setup.problem.unknowns)
