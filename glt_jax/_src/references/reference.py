"""A true solution at fixed points, and the relative error of a prediction against it."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

import numpy as np
from jaxtyping import ArrayLike, Float

Columns: TypeAlias = dict[str, Float[np.ndarray, " n"]]

_CHUNK = 65_536


@dataclasses.dataclass(frozen=True, eq=False)
class Reference:
    """A table of points and true values, whose rows are made on demand.

    Attributes:
        size: The number of rows.
        rows: The points and the values, by name, of a slice of rows.
        modulus: Whether errors compare the Euclidean norm over fields, not the fields.
    """

    size: int
    rows: Callable[[slice], tuple[Columns, Columns]] = dataclasses.field(repr=False)
    modulus: bool = False

    @property
    def points(self) -> Columns:
        """Every point, by axis. For millions of rows, `score` needs far less memory."""
        return self.rows(slice(None))[0]

    @property
    def values(self) -> Columns:
        """The true value at every point, by field."""
        parts = [self.rows(span)[1] for span in self._spans()]
        return {field: np.concatenate([part[field] for part in parts]) for field in parts[0]}

    def score(self, predict: Callable[[Columns], Float[ArrayLike, "n fields"]]) -> float:
        """The relative L2 error of `predict`, which is called on one chunk of points at a time."""
        return self._error(lambda _, points: predict(points))

    def relative_error(self, predicted: Float[ArrayLike, "n fields"]) -> float:
        """The relative L2 error of predictions at `points`. One field needs no last axis."""
        table = np.atleast_1d(np.asarray(predicted))
        if len(table) != self.size:
            raise ValueError(f"Expected {self.size} rows, one per point, but got {len(table)}.")
        return self._error(lambda span, _: table[span])

    def _spans(self) -> Iterator[slice]:
        return (slice(start, start + _CHUNK) for start in range(0, self.size, _CHUNK))

    def _error(self, predict: Callable[[slice, Columns], ArrayLike]) -> float:
        squared_error = squared_norm = 0.0
        for span in self._spans():
            points, values = self.rows(span)
            truth = np.stack(list(values.values()), axis=-1)
            predicted = np.asarray(predict(span, points), np.float64)
            if predicted.ndim == 1:
                predicted = predicted[:, None]
            if predicted.shape != truth.shape:
                raise ValueError(
                    f"Expected predictions of shape {truth.shape}, with a column for each of "
                    f"{', '.join(values)}, but got {predicted.shape}."
                )
            if self.modulus:
                truth, predicted = np.linalg.norm(truth, axis=1), np.linalg.norm(predicted, axis=1)
            known = ~np.isnan(truth)
            squared_error += np.sum((predicted - truth)[known] ** 2)
            squared_norm += np.sum(truth[known] ** 2)
        if squared_norm == 0:
            raise ValueError("The reference is zero everywhere, so no error is relative to it.")
        return math.sqrt(squared_error / squared_norm)


def from_table(
    points: Mapping[str, ArrayLike], values: Mapping[str, ArrayLike], modulus: bool = False
) -> Reference:
    """From arrays that broadcast together: columns, or a grid's nodes and its values."""
    arrays = np.broadcast_arrays(*points.values(), *values.values())
    columns = [np.array(array, np.float64).ravel() for array in arrays]
    for column in columns:
        column.flags.writeable = False
    axes, fields = tuple(points), tuple(values)

    def rows(span: slice) -> tuple[Columns, Columns]:
        cut = [column[span] for column in columns]
        return (
            dict(zip(axes, cut[: len(axes)], strict=True)),
            dict(zip(fields, cut[len(axes) :], strict=True)),
        )

    return Reference(len(columns[0]), rows, modulus)


def from_formula(nodes: Columns, solution: Callable[[Columns], Columns]) -> Reference:
    """From a formula on the grid with these nodes, which is never held in memory whole."""
    shape = tuple(map(len, nodes.values()))
    size = math.prod(shape)

    def rows(span: slice) -> tuple[Columns, Columns]:
        indices = np.unravel_index(np.arange(*span.indices(size)), shape)
        points = {axis: nodes[axis][index] for axis, index in zip(nodes, indices, strict=True)}
        return points, solution(points)

    return Reference(size, rows)
