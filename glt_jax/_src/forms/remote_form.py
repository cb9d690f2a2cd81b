"""Forms that read the solution away from their own point, as integrals and delays do."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.common import compiling, kernels
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.form import Arguments, CollocationPoints, Form, Jets, Values
from glt_jax._src.forms.jets import orders_of
from glt_jax._src.forms.scales import Frame
from glt_jax._src.forms.terms import Points, Term

_READS_IN_CHUNK = 2**15


_NEAR_ZERO = 1e-30


Far = Float[np.ndarray, "n reads fields"]


def form_of(term: Term, constraints: HardConstraints) -> Form | None:
    """None for a term that reads the fields at places that are not known beforehand."""
    if term.remote is not None:
        return RemoteForm(term, constraints)
    return None if term.indices is None else Form(term, constraints)


class RemoteForm(Form):
    """What it reads elsewhere is `given` at its points. Its partials by that are `Values.far`."""

    def __init__(self, term: Term, constraints: HardConstraints) -> None:
        super().__init__(term, constraints)
        assert term.remote is not None
        remote = self._remote = term.remote
        dim = self.orders.shape[1]
        self.reads = len(remote.reads)
        self.moving = np.array(remote.moving)
        self.far_orders = orders_of(remote.reads, dim)
        self._periodic = np.isin(np.arange(dim), constraints.embedded)

        def places(at: tuple[Array, Array, Array]) -> Float[Array, "reads dim"]:
            x, normal, material = at
            return remote.places(Points(x, 1.0, normal, material))

        self._places = kernels.jit(jax.vmap(places), compiling.light)

    def __call__(self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray) -> Values:
        if at.given is None:  # Only the partials' pattern is asked for.
            at = at._replace(given=jets[:, 0, :1].repeat(self.reads, axis=1))
        values = super().__call__(at, jets, unknowns)
        if not self.term.integrates or at.given.any():
            return values
        # An integrand of zero shows no pole, so its partials would lack the correction for one.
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

    def finer(self) -> "RemoteForm":
        """The same, with more nodes in its integrals."""
        with jax.enable_x64(self._real == np.float64):
            term = dataclasses.replace(self.term, remote=self.term.finer())
            return RemoteForm(term, self._constraints)

    def asked(self, at: CollocationPoints) -> Float[np.ndarray, "n reads dim"]:
        """The places at which the residual asks for the fields."""
        points = at.x.astype(self._real), at.normal.astype(self._real), at.material.astype(np.int32)
        with jax.enable_x64(self._real == np.float64):
            return kernels.in_chunks(self._places, self._chunk, points)

    def places(self, at: CollocationPoints) -> Float[np.ndarray, "n reads dim"]:
        """Where it reads. What is beyond the domain is in a branch that is not taken."""
        x = self.asked(at)
        lower = self._geometry.lower
        wrapped = lower + (x - lower) % (self._geometry.upper - lower)
        return np.nan_to_num(np.where(self._periodic, wrapped, x)).clip(lower, self._geometry.upper)

    def materials(self, x: Float[np.ndarray, "n dim"]) -> np.ndarray:
        """At places that it reads."""
        if len(self._geometry.memberships) == 1:
            return np.zeros(len(x), int)
        return self._geometry.materials_at(x).clip(0)

    def arguments(self, at: CollocationPoints) -> Arguments:
        """Those at its own point, and then those that it reads elsewhere."""
        own = super().arguments(at)
        x = self.places(at)
        material = self.materials(x.reshape(-1, x.shape[2])).reshape(x.shape[:2])
        orders = np.vstack([own.orders, self.far_orders])
        return Arguments(np.hstack([own.x, x]), orders, np.hstack([own.material, material]))

    @property
    def _given_shape(self) -> tuple[int, ...]:
        return self.reads, self.fields

    @property
    def _chunk(self) -> int:
        return int(np.clip(_READS_IN_CHUNK // self.reads, 8, super()._chunk))

    def _residual(self, unknowns: Array, at: CollocationPoints, jets: list[Array]) -> Array:
        point = Points(jnp.asarray(at.x), 1.0, at.normal, at.material)
        jet = dict(zip(self._indices, jets, strict=True))
        return self._remote.residual(jet, at.given, point, unknowns)
