"""What remote forms read of a solution on patches, as a sparse matrix."""

from typing import Any

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.form import CollocationPoints
from glt_jax._src.forms.remote_form import Far, RemoteForm
from glt_jax._src.geometry.clipping import runs
from glt_jax._src.spaces import chebyshev, patchwork
from glt_jax._src.spaces.patchwork import Patchwork


class Reads:
    """What a form reads, as a matrix times the patches' weights, plus what lies before the slab."""

    def __init__(
        self, form: RemoteForm, at: CollocationPoints, patches: Patchwork, past: Any
    ) -> None:
        x = form.places(at)
        # A place that every point reads gets one row.
        first = form.moving | (np.arange(len(x)) == 0)[:, None]
        numbers = first.cumsum().reshape(first.shape) - 1
        self._rows = np.where(first, numbers, numbers[0])
        self._x = x[first]
        self._material = form.materials(self._x)
        self._orders = form.far_orders[first.nonzero()[1]]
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
        """The form's rows, with a column for each weight, field by field."""
        count, size, reads, fields = partials.shape
        columns = self._rows.repeat(size, axis=0).ravel()
        pointers = reads * np.arange(count * size + 1)
        sums = (
            _sparse(partials[..., field].ravel(), columns, pointers, len(self._x))
            for field in range(fields)
        )
        return np.hstack([(each @ self.matrix).toarray() for each in sums])

    def _features(self, patches: Patchwork, rows: np.ndarray) -> Any:
        boxes = patches.lower, patches.upper, patches.material
        owners = patchwork.locate(*boxes, self._x[rows], self._material[rows])
        starts = chebyshev.starts(patches.degrees)
        widths = np.diff(starts)
        lengths = np.zeros(len(self._x), int)
        lengths[rows] = widths[owners]
        pointers = np.r_[0, lengths.cumsum()]
        entries = np.empty(pointers[-1])
        columns = np.empty(pointers[-1], np.int32)
        kinds = owners * 16**3 + self._orders[rows] @ 16 ** np.arange(self._x.shape[1])
        order = np.argsort(kinds, stable=True)
        for kind, stretch in runs(kinds[order]):
            patch = kind // 16**3
            own = rows[order[stretch]]
            orders = self._orders[own[0]]
            half = (patches.upper[patch] - patches.lower[patch]) / 2
            local = (self._x[own] - patches.lower[patch]) / half - 1
            table = chebyshev.matrix(local, tuple(patches.degrees[patch].tolist()), orders)
            places = pointers[own, None] + np.arange(widths[patch])
            entries[places] = table * np.prod(half**-orders)
            columns[places] = starts[patch] + np.arange(widths[patch])
        return _sparse(entries, columns, pointers, starts[-1])


def _sparse(entries: np.ndarray, columns: np.ndarray, pointers: np.ndarray, width: int) -> Any:
    import scipy.sparse  # Slow to import.

    return scipy.sparse.csr_array((entries, columns, pointers), (len(pointers) - 1, width))
