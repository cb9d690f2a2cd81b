"""An operator's inputs on the command line: a config's solved cases, and tables of values."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
import numpy as np

from glt_jax._src.common.names import unknown_name
from glt_jax._src.problems import inputs
from glt_jax._src.problems.problem import Problem
from glt_jax._src.problems.random_function import RandomFunction
from glt_jax._src.readers.tables import read_table
from glt_jax._src.solution.operator import Operator

_MOST_SCATTERED = 5000
_SLACK = 0.02  # Of a range, that a table may leave to extrapolation at each end.
_CASE = (
    "An operator's `reference` is a function that yields (inputs, points, values): the arguments "
    "of the operator, those of its answer, and the true values there."
)

Cases = Callable[[], Iterable[tuple[dict[str, Any], dict[str, Any], Any]]]


def checked(reference: Any) -> Cases | None:
    """A config's `reference`, for an operator."""
    if reference is not None and not callable(reference):
        raise ValueError(f"{_CASE} It is {reference!r:.60}.")
    return reference


def mean_errors(reference: Cases, problem: Problem, operators: Sequence[Operator]) -> list[float]:
    """For each operator, the mean over the cases of what its `error_estimate` estimates."""
    errors = []
    fields = len(problem.field_names)
    with jax.enable_x64(True):
        for case in reference():
            if not isinstance(case, tuple) or len(case) != 3:
                raise ValueError(f"{_CASE} It yields {case!r:.60}.")
            given, points, values = case
            found = np.array([operator(**given)(**points) for operator in operators])
            if found.shape[1:] != np.shape(values):
                raise ValueError(
                    f"{_CASE} They have shape {np.shape(values)}, not {found.shape[1:]}."
                )
            true = np.reshape(values, (-1, fields))
            gaps = np.sqrt(np.mean((found.reshape(-1, *true.shape) - true) ** 2, axis=1))
            errors.append((gaps / true.std(axis=0)).max(axis=1))
    return np.mean(errors, axis=0).tolist() if errors else []


def from_files(given: str | None, problem: Problem) -> dict[str, Callable[..., np.ndarray]]:
    """The functions that `--inputs=f=source.csv,g=...` stands for."""
    wanted = inputs.of(problem)
    usage = f"--inputs={','.join(f'{name}={name}.csv' for name in wanted)}"
    paths = dict(pair.partition("=")[::2] for pair in re.split(r",(?=\w+=)", given or ""))
    if not all(paths.values()):
        raise ValueError(f"An operator needs a table for each of its inputs, as in {usage}.")
    for name in paths.keys() - wanted.keys():
        raise unknown_name("input", name, wanted)
    for name in wanted.keys() - paths.keys():
        raise ValueError(f"The input {name!r} is missing: give each a table, as in {usage}.")
    return {name: _interpolated(paths[name], name, wanted[name]) for name in wanted}


def _interpolated(path: str, name: str, kind: RandomFunction) -> Callable[..., np.ndarray]:
    """A cubic spline through the table's rows."""
    from scipy.interpolate import CubicSpline, RBFInterpolator

    box = kind._box
    table = read_table(path, box.axes, (name,))

    def shares(columns: Any) -> np.ndarray:
        x = np.stack([columns[axis] for axis in box.axes], axis=1)
        return (x - box.lower) / np.subtract(box.upper, box.lower)

    values = table.values[name]
    if not np.isfinite(values).all():
        raise ValueError(f"{path}: {name!r} has a gap or a NaN. Give a number in every row.")
    x, rows = np.unique(shares(table.points), axis=0, return_index=True)
    if len(x) < len(values):
        raise ValueError(f"{path}: a point is listed twice. Give {name!r} one value at each.")
    if (x.min(axis=0) > _SLACK).any() or (x.max(axis=0) < 1 - _SLACK).any():
        raise ValueError(f"{path}: the points do not span the ranges of {name!r}, {box}. Add rows.")
    if len(box.axes) == 1:
        return lambda **at: CubicSpline(x[:, 0], values[rows])(shares(at)[:, 0])
    if len(x) > _MOST_SCATTERED:
        raise ValueError(f"{path}: an input of several axes has at most {_MOST_SCATTERED:,} rows.")
    return lambda **at: RBFInterpolator(x, values[rows], kernel="cubic")(shares(at))
