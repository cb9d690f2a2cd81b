"""Laws that read the solution away from their own point, as integrals and delays do."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jaxtyping import Array, Float, Int

from glt_jax._src.geometry.arrays import batched
from glt_jax._src.geometry.clipping import runs
from glt_jax._src.geometry.regions import Geometry
from glt_jax._src.models import chebyshev, patchwork
from glt_jax._src.models.ansatz import Ansatz, Frame
from glt_jax._src.models.patchwork import Patchwork
from glt_jax._src.objective.terms import Points, Term
from glt_jax._src.patches.laws import Jets, Places, TermLaw, Values

_READS_IN_CHUNK = 2**15
_NEAR_ZERO = 1e-30

Far = Float[np.ndarray, "n reads fields"]


def law_of(term: Term, ansatz: Ansatz, held: bool = False) -> TermLaw:
    """The law of any term that patches can take."""
    if term.remote is None:
        return TermLaw(term, len(ansatz.geometry.lower), held)
    return RemoteLaw(term, ansatz.geometry, ansatz.embedded, held)


class RemoteLaw(TermLaw):
    """What it reads elsewhere is `given` at its points. Its slopes by that are `Values.far`."""

    def __init__(self, term: Term, geometry: Geometry, periodic: Sequence[int], held: bool) -> None:
        assert term.remote is not None
        self._remote, self._geometry, dim = term.remote, geometry, len(geometry.lower)
        super().__init__(term, dim, held)
        self.reads = len(term.remote.reads)
        self.moving = np.array(term.remote.moving)
        self.far_orders = chebyshev.orders_of(term.remote.reads, dim)
        self._periodic = np.isin(np.arange(dim), periodic)
        self._chunk = int(np.clip(_READS_IN_CHUNK // self.reads, 8, self._chunk))

        def places(row: Float[Array, " columns"]) -> Float[Array, "reads dim"]:
            return self._remote.places(Points(row[:dim], 1.0, row[dim:-1], row[-1].astype(int)))

        self._places = batched(places, self._chunk)

    def __call__(self, at: Places, jets: Jets, unknowns: np.ndarray) -> Values:
        if at.given is None:  # Only the slopes' pattern is asked for.
            at = at._replace(given=jets[:, 0, :1].repeat(self.reads, axis=1))
        values = super().__call__(at, jets, unknowns)
        if not self.term.integrates or at.given.any():
            return values
        # An integrand of zero shows no pole, so its slopes would lack the correction for one.
        beside = super().__call__(at._replace(given=at.given + _NEAR_ZERO), jets, unknowns)
        far = np.asarray(values.far)
        responds = np.isfinite(far) & (far != 0)
        return values._replace(far=np.where(responds, np.asarray(beside.far), far))

    def orders_by_field(
        self, at: Places, frame: Frame, unknowns: np.ndarray
    ) -> tuple[Int[np.ndarray, "fields dim"], Float[np.ndarray, " dim"]]:
        """A derivative counts wherever it is read: under an integral too, it hides a jump."""
        orders, lengths = super().orders_by_field(at, frame, unknowns)
        shape = len(at.x), 1, len(self.orders), len(frame.scale)
        jets = frame.offset + frame.scale * np.random.default_rng(0).normal(size=shape)
        slopes = np.asarray(self(at, np.asarray(jets), unknowns).far)
        read = np.asarray(np.nan_to_num(slopes).any(axis=(0, 1)))
        return np.maximum(orders, (self.far_orders[:, None] * read[..., None]).max(axis=0)), lengths

    def places(self, at: Places) -> Float[np.ndarray, "n reads dim"]:
        """Where it reads. What is beyond the domain is in a branch that is not taken."""
        x, lower = self._places(np.c_[at.x, at.normal, at.material]), self._geometry.lower
        wrapped = lower + (x - lower) % (self._geometry.upper - lower)
        return np.nan_to_num(np.where(self._periodic, wrapped, x)).clip(lower, self._geometry.upper)

    def materials(self, x: Float[np.ndarray, "n dim"]) -> np.ndarray:
        """At places that it reads."""
        if len(self._geometry.memberships) == 1:
            return np.zeros(len(x), int)
        return self._geometry.materials_at(x).clip(0)

    def read(self, solution: Patchwork, at: Places) -> Far:
        """What it reads of a finished solution."""
        return Reads(self, at, solution, None)(solution.weights)

    def _residual(self, at: Places, jets: Array, unknowns: Array) -> Float[Array, " size"]:
        point = Points(jnp.asarray(at.x), 1.0, at.normal, at.material)
        jet = dict(zip(self._indices, jets[0], strict=True))
        return self._remote.residual(jet, at.given, point, unknowns)

    def _with_slopes(self, at: Places, jets: Array, unknowns: Array) -> tuple[Array, ...]:
        far = jax.jacrev(lambda far: self._residual(at._replace(given=far), jets, unknowns))
        return *super()._with_slopes(at, jets, unknowns), far(at.given)


class Reads:
    """What a law reads, as a matrix times the patches' weights, plus what lies before the slab."""

    def __init__(self, law: RemoteLaw, at: Places, patches: Patchwork, past: Any) -> None:
        x = law.places(at)
        # A place that every point reads gets one row.
        first = law.moving | (np.arange(len(x)) == 0)[:, None]
        numbers = first.cumsum().reshape(first.shape) - 1
        self._rows, self._x = np.where(first, numbers, numbers[0]), x[first]
        self._material, self._orders = law.materials(self._x), law.far_orders[first.nonzero()[1]]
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

    def jacobian(self, slopes: Float[np.ndarray, "n size reads fields"]) -> np.ndarray:
        """The law's rows, with a column for each weight, field by field."""
        count, size, reads, fields = slopes.shape
        columns = self._rows.repeat(size, axis=0).ravel()
        pattern, shape = (
            (columns, reads * np.arange(count * size + 1)),
            (count * size, len(self._x)),
        )
        sums = (
            scipy.sparse.csr_array((slopes[..., field].ravel(), *pattern), shape)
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
