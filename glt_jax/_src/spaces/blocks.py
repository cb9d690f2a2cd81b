"""The weighted Jacobian's entries: one patch's block, or all of them as a sparse matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from glt_jax._src.forms.form import Values
from glt_jax._src.linalg.frontal import Matrix
from glt_jax._src.spaces.system import Rows, System


def of_patch(
    system: System, partials: Sequence[np.ndarray], row_weights: Rows, patch: int
) -> Matrix:
    """As `frontal` wants it: the shared rows last, times √2 and without their signs."""
    layout = system.layout
    (rows, signs), side = layout.rows[patch], layout.continuity.sides[patch]
    weights = row_weights[rows]
    weights[len(rows) - len(signs) :] *= 2**0.5
    matrix, start = np.zeros((len(rows), layout.fields, side.traces.shape[1])), 0
    for form, own_side, points, features in layout.groups[patch]:
        own = partials[form][points, :, own_side].swapaxes(0, 1)
        span = slice(start, start := start + len(points) * len(own))
        factors = (1 - 2 * own_side) * weights[span].reshape(len(own), -1, 1, 1)
        own = own * factors * system.stretch[form][patch][:, None]
        block, used = matrix[span].reshape(*own.shape[:2], *matrix.shape[1:]), own.any(axis=1)
        for derivative in np.flatnonzero(used.any(axis=(0, 2))).tolist():
            table = features.matrix(derivative)
            for component, field in np.argwhere(used[:, derivative]).tolist():
                block[component, :, field] += own[component, :, derivative, field, None] * table
    tied = np.arange(start, len(rows))
    matrix[tied, side.field] = weights[start:, None] * side.traces[side.row]
    return matrix.reshape(len(rows), -1)


def assembled(system: System, values: Sequence[Values], row_weights: Rows) -> Any:
    """With a column for each weight, field by field. Sparse, unless some law reads other places."""
    matrix = _local(system, [finite(own.partials) for own in values], row_weights)
    matrix = matrix.toarray() if system.reads else matrix
    for number, reads in system.reads.items():
        span = slice(*system.layout.starts[number : number + 2])
        matrix[span] += row_weights[span, None] * reads.jacobian(finite(values[number].far))
    return matrix


def finite(partials: Any) -> np.ndarray:
    """Where a slope does not exist, the residual is left to the other points."""
    return np.nan_to_num(partials, posinf=0, neginf=0)


def _local(system: System, partials: Sequence[np.ndarray], row_weights: Rows) -> Any:
    layout, columns = system.layout, [[] for _ in range(system.layout.fields)]  # type: ignore[var-annotated]
    for patch, (rows, signs) in enumerate(layout.rows):
        block = of_patch(system, partials, row_weights, patch)
        block[len(rows) - len(signs) :] *= signs[:, None] / 2**0.5
        for own, part in zip(columns, np.hsplit(block, layout.fields), strict=True):
            used = part.any(axis=1)
            own.append((part[used].T.ravel(), np.tile(rows[used], part.shape[1]), part.shape[1]))
    entries, numbers, widths = zip(*(part for own in columns for part in own), strict=True)
    heights = np.repeat([len(e) // width for e, width in zip(entries, widths, strict=True)], widths)
    arrays = np.concatenate(entries), np.concatenate(numbers), np.r_[0, heights.cumsum()]
    return scipy.sparse.csc_array(arrays, shape=(len(row_weights), len(heights)))
