"""Forms that read the solution away from their own point, as integrals and delays do."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.form import CollocationPoints, Form, Jets, Values
from glt_jax._src.forms.jets import orders_of
from glt_jax._src.forms.scales import Frame
from glt_jax._src.forms.terms import Points, Term
from glt_jax._src.geometry.arrays import batched
from glt_jax._src.geometry.regions import Geometry

_READS_IN_CHUNK = 2**15


_NEAR_ZERO = 1e-30


Far = Float[np.ndarray, "n reads fields"]


def form_of(term: Term, constraints: HardConstraints, held: bool = False) -> Form:
    """The law of any term that patches can take."""
    if term.remote is None:
        return Form(term, len(constraints.geometry.lower), held)
    return RemoteForm(term, constraints.geometry, constraints.embedded, held)


class RemoteForm(Form):
    """What it reads elsewhere is `given` at its points. Its slopes by that are `Values.far`."""

    def __init__(self, term: Term, geometry: Geometry, periodic: Sequence[int], held: bool) -> None:
        assert term.remote is not None
        self._remote, self._geometry, dim = term.remote, geometry, len(geometry.lower)
        super().__init__(term, dim, held)
        self.reads = len(term.remote.reads)
        self.moving = np.array(term.remote.moving)
        self.far_orders = orders_of(term.remote.reads, dim)
        self._periodic = np.isin(np.arange(dim), periodic)
        self._chunk = int(np.clip(_READS_IN_CHUNK // self.reads, 8, self._chunk))

        def places(row: Float[Array, " columns"]) -> Float[Array, "reads dim"]:
            return self._remote.places(Points(row[:dim], 1.0, row[dim:-1], row[-1].astype(int)))

        self._places = batched(places, self._chunk)

    def __call__(self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray) -> Values:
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
        self, at: CollocationPoints, frame: Frame, unknowns: np.ndarray
    ) -> tuple[Int[np.ndarray, "fields dim"], Float[np.ndarray, " dim"]]:
        """A derivative counts wherever it is read: under an integral too, it hides a jump."""
        orders, lengths = super().orders_by_field(at, frame, unknowns)
        shape = len(at.x), 1, len(self.orders), len(frame.scale)
        jets = frame.offset + frame.scale * np.random.default_rng(0).normal(size=shape)
        partials = np.asarray(self(at, np.asarray(jets), unknowns).far)
        read = np.asarray(np.nan_to_num(partials).any(axis=(0, 1)))
        return np.maximum(orders, (self.far_orders[:, None] * read[..., None]).max(axis=0)), lengths

    def places(self, at: CollocationPoints) -> Float[np.ndarray, "n reads dim"]:
        """Where it reads. What is beyond the domain is in a branch that is not taken."""
        x, lower = self._places(np.c_[at.x, at.normal, at.material]), self._geometry.lower
        wrapped = lower + (x - lower) % (self._geometry.upper - lower)
        return np.nan_to_num(np.where(self._periodic, wrapped, x)).clip(lower, self._geometry.upper)

    def materials(self, x: Float[np.ndarray, "n dim"]) -> np.ndarray:
        """At places that it reads."""
        if len(self._geometry.memberships) == 1:
            return np.zeros(len(x), int)
        return self._geometry.materials_at(x).clip(0)

    def _residual(
        self, at: CollocationPoints, jets: Array, unknowns: Array
    ) -> Float[Array, " size"]:
        point = Points(jnp.asarray(at.x), 1.0, at.normal, at.material)
        jet = dict(zip(self._indices, jets[0], strict=True))
        return self._remote.residual(jet, at.given, point, unknowns)

    def _with_partials(
        self, at: CollocationPoints, jets: Array, unknowns: Array
    ) -> tuple[Array, ...]:
        far = jax.jacrev(lambda far: self._residual(at._replace(given=far), jets, unknowns))
        return *super()._with_partials(at, jets, unknowns), far(at.given)
