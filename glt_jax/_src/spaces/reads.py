"""What remote forms read of a solution on patches, as a sparse matrix."""

from typing import Any

import numpy as np
import scipy.sparse
from jaxtyping import Float

from glt_jax._src.forms.form import CollocationPoints
from glt_jax._src.forms.remote_form import Far, RemoteForm
from glt_jax._src.geometry.clipping import runs
from glt_jax._src.spaces import chebyshev, patchwork
from glt_jax._src.spaces.patchwork import Patchwork


class Reads:
    """What a law reads, as a matrix times the patches' weights, plus what lies before the slab."""

    def __init__(
        self, form: RemoteForm, at: CollocationPoints, patches: Patchwork, past: Any
    ) -> None:
        x = form.places(at)
        # A place that every point reads gets one row.
        first = form.moving | (np.arange(len(x)) == 0)[:, None]
        numbers = first.cumsum().reshape(first.shape) - 1
        self._rows, self._x = np.where(first, numbers, numbers[0]), x[first]
        self._material, self._orders = form.materials(self._x), form.far_orders[first.nonzero()[1]]
        before = (self._x < patches.lower.min(axis=0)).any(axis=1) & (past is not None)
        self._before = np.flatnonzero(before)
        self.matrix = self._features(patches, np.flatnonzero(~before))
        self._known = 0.0 if past is None else self.of_past(past)

    def __call__(self, weights: Float[np.ndarray, "fields modes"]) -> Far:
        return self.change(weights) + self._known

    def change(self, weights: Float[np.ndarray, "fields modes"]) -> Far:
        """The part that is linear in the weights."""
        return (self.matrix @ weights.T)[self._rows]

    def of_past(self, past: Patchwork) -> Far:
        """The part that earlier slabs hold."""
        return (self._features(past, self._before) @ past.weights.T)[self._rows]

    def jacobian(self, partials: Float[np.ndarray, "n size reads fields"]) -> np.ndarray:
        """The law's rows, with a column for each weight, field by field."""
        count, size, reads, fields = partials.shape
        columns = self._rows.repeat(size, axis=0).ravel()
        pattern, shape = (
            (columns, reads * np.arange(count * size + 1)),
            (count * size, len(self._x)),
        )
        sums = (
            scipy.sparse.csr_array((partials[..., field].ravel(), *pattern), shape)
            for field in range(fields)
        )
        return np.hstack([(each @ self.matrix).toarray() for each in sums])

    def _features(self, patches: Patchwork, rows: np.ndarray) -> scipy.sparse.csr_array:
        boxes = patches.lower, patches.upper, patches.material
        owners = patchwork.locate(*boxes, self._x[rows], self._material[rows])
        degrees = list(map(tuple, patches.degrees.tolist()))
        widths = np.array([len(chebyshev.modes(own)) for own in degrees])
        starts, lengths = widths.cumsum() - widths, np.zeros(len(self._x), int)
        lengths[rows] = widths[owners]
        pointers = np.r_[0, lengths.cumsum()]
        entries, columns = np.empty(pointers[-1]), np.empty(pointers[-1], np.int32)
        kinds = owners * 16**3 + self._orders[rows] @ 16 ** np.arange(self._x.shape[1])
        order = np.argsort(kinds, stable=True)
        for kind, stretch in runs(kinds[order]):
            patch, own = kind // 16**3, rows[order[stretch]]
            half, orders = (patches.upper - patches.lower)[patch] / 2, self._orders[own[:1]]
            local = (self._x[own] - patches.lower[patch]) / half - 1
            places = pointers[own, None] + np.arange(widths[patch])
            table = chebyshev.Features(local, degrees[patch], orders).matrix()
            entries[places] = table * np.prod(half**-orders)
            columns[places] = starts[patch] + np.arange(widths[patch])
        return scipy.sparse.csr_array((entries, columns, pointers), (len(self._x), widths.sum()))
