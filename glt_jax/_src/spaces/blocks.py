"""The weighted Jacobian's entries: one patch's block, or all of them as a sparse matrix."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.form import Values
from glt_jax._src.linalg.operator import Matrix
from glt_jax._src.spaces.layout import Group
from glt_jax._src.spaces.system import Rows, System, by_form


class Blocks:
    """Each patch's block, as `frontal` wants it: the shared rows last, times √2 and their signs.

    The entry for a point x and a feature φ is Σ c(x) ∂φ(x) over the derivatives ∂, where c is the
    residual's partial derivative by ∂u, times the row's weight.
    """

    def __init__(self, system: System, partials: Sequence[np.ndarray], row_weights: Rows) -> None:
        self._layout = layout = system.layout
        *by_point, of_faces = by_form(layout, row_weights)
        self._face_weights = 2**0.5 * of_faces
        self._coefficients: list[Float[np.ndarray, "n size sides derivatives fields"]] = []
        each = zip(partials, by_point, system.stretch, layout.unit_points, strict=True)
        for own, weights, stretch, unit_points in each:
            count, size, sides = own.shape[:3]
            signs = np.array([1.0] if sides == 1 else [2**0.5, -(2**0.5)])[:, None]
            coefficients = own * weights.reshape(count, size, 1, 1, 1)
            coefficients *= (signs * stretch[unit_points.owners])[:, None, :, :, None]
            self._coefficients.append(coefficients)

    def key(self, patch: int) -> Hashable:
        """The same for patches with equal blocks, on any mesh. It costs far less than a block."""
        layout = self._layout
        parts: list[Hashable] = [layout.patches[patch].degrees]
        for group in layout.groups[patch]:
            coefficients = self._of(group)
            arrays = layout.forms[group.form].orders, group.local, coefficients
            parts += [coefficients.shape, *(array.tobytes() for array in arrays)]
        for face, side, span in layout.faces[patch]:
            parts += [face.traces[side].key, self._face_weights[span].tobytes()]
        return hash(tuple(parts))

    def matrix(self, patch: int) -> Matrix:
        """With a column for each weight, field by field."""
        layout = self._layout
        rows = layout.sparsity.spans[patch]
        width = layout.first_columns[patch + 1] - layout.first_columns[patch]
        columns = np.zeros((layout.fields, width, rows.stop - rows.start))
        start = 0
        for group in layout.groups[patch]:
            coefficients = self._of(group)
            end = start + len(coefficients) * len(group.points)
            part = columns[..., start:end].reshape(layout.fields, width, len(coefficients), -1)
            group.features.combine(group.place, layout.patches[patch].degrees, coefficients, part)
            start = end
        for face, side, span in layout.faces[patch]:
            first = span.start
            trace = face.traces[side].matrix.T
            for field, count in enumerate(face.counts):
                weights = self._face_weights[first : first + count]
                np.multiply(trace[:, :count], weights, out=columns[field, :, start : start + count])
                first += count
                start += count
        return columns.reshape(-1, columns.shape[2]).T

    def _of(self, group: Group) -> Float[np.ndarray, "size fields derivatives n"]:
        own = self._coefficients[group.form][group.points, :, group.side]
        return np.ascontiguousarray(own.transpose(1, 3, 2, 0))


def assembled(system: System, values: Sequence[Values], row_weights: Rows) -> Any:
    """With a column for each weight, field by field. Sparse, unless some form reads elsewhere."""
    import scipy.sparse  # Slow to import.

    layout = system.layout
    sparsity = layout.sparsity
    blocks = Blocks(system, [finite(own.partials) for own in values], row_weights)
    by_field: list[list] = [[] for _ in range(layout.fields)]
    for patch, span in enumerate(sparsity.spans):
        block = blocks.matrix(patch) * sparsity.factors[span, None]
        for parts, part in zip(by_field, np.hsplit(block, layout.fields), strict=True):
            used = part.any(axis=1)
            width = part.shape[1]
            rows = np.tile(sparsity.rows[span][used], width)
            parts.append((part[used].T.ravel(), rows, np.full(width, used.sum())))
    every = (part for parts in by_field for part in parts)
    entries, rows, heights = map(np.concatenate, zip(*every, strict=True))
    matrix = scipy.sparse.csc_array((entries, rows, np.r_[0, heights.cumsum()]), sparsity.shape)
    if not system.reads:
        return matrix
    matrix = matrix.toarray()
    for number, reads in system.reads.items():
        span = slice(*layout.starts[number : number + 2])
        matrix[span] += row_weights[span, None] * reads.jacobian(finite(values[number].far))
    return matrix


def finite(partials: Any) -> np.ndarray:
    """Where a partial derivative does not exist, the residual is left to the other points."""
    exists = np.isfinite(partials)
    return partials if exists.all() else np.where(exists, partials, 0)
