"""A term as algebra on jets. JAX evaluates it in chunks of one size, so it compiles once."""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.common import caps, compiling
from glt_jax._src.forms.jets import Jet, Orders, orders_of
from glt_jax._src.forms.scales import Frame
from glt_jax._src.forms.terms import Points, Role, Term
from glt_jax._src.geometry.regions import Collocation, Region

_CHUNK, _SMALL_CHUNK = 4096, 512
_MOST_FORWARD = 100  # Forward mode costs the square of a function's weights.

Jets = Float[np.ndarray, "n sides derivatives fields"]


class CollocationPoints(NamedTuple):
    """A law's collocation points. `given` has measured values, or those of the slab before."""

    x: Float[np.ndarray, "n dim"]
    normal: Float[np.ndarray, "n dim"]
    material: Int[np.ndarray, " n"]
    region: Int[np.ndarray, " n"]
    given: Any = None


class Values(NamedTuple):
    """Residuals, and their derivatives with respect to the jets, the unknowns and remote reads."""

    residuals: Float[np.ndarray, "n size"]
    partials: Float[np.ndarray, "n size sides derivatives fields"]
    by_unknown: Float[np.ndarray, "n size unknowns"]
    far: Float[np.ndarray, "n size reads fields"] | None = None


class AnyForm(Protocol):
    """Residuals of the derivatives `orders`, on one side of their points or, at interfaces, two."""

    name: str
    role: Role
    size: int
    sides: int
    reads: int
    orders: Orders
    regions: tuple[Region, ...]

    def __call__(self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray) -> Values: ...


class Form:
    """One of the terms that the network is trained on too. If `held`, unknowns get no slopes."""

    reads = 0  # Places other than its own point.

    def __init__(self, term: Term, dim: int, held: bool = False) -> None:
        indices = term.remote.indices if term.remote else term.indices
        assert indices is not None
        self.name, self.role, self.size, self.regions = (
            term.name,
            term.role,
            term.size,
            term.regions,
        )
        self.sides = 2 if term.role is Role.INTERFACE else 1
        self.term, self._indices = term, indices
        self.orders = orders_of(indices, dim)
        self._chunk = _CHUNK if term.role is Role.EQUATION else _SMALL_CHUNK
        self._held = held
        self._compiled, self._compiled_by_unknown = (
            jax.jit(jax.vmap(each, (0, 0, None)), compiler_options=compiling.light())
            for each in (self._with_partials, self._by_unknown)
        )

    def __call__(self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray) -> Values:
        return Values(*self._in_chunks(self._compiled, at, jets, unknowns))

    def by_unknown(
        self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray
    ) -> Float[np.ndarray, "n size unknowns"]:
        """The slopes by the unknowns alone."""
        (partials,) = self._in_chunks(self._compiled_by_unknown, at, jets, unknowns)
        return np.nan_to_num(partials, copy=False, posinf=0, neginf=0)

    def _in_chunks(
        self, compiled: Any, at: CollocationPoints, jets: Jets, unknowns: np.ndarray
    ) -> list:
        count = len(jets)
        chunks = np.resize(np.arange(count), (-(-count // self._chunk), self._chunk))
        parts = []
        for rows in chunks:
            caps.check()
            parts.append(compiled(jax.tree.map(lambda a, r=rows: a[r], at), jets[rows], unknowns))
        return [np.concatenate(part)[:count] for part in zip(*parts, strict=True)]

    def _residual(
        self, at: CollocationPoints, jets: Array, unknowns: Array
    ) -> Float[Array, " size"]:
        placed = Collocation(at.x, jnp.ones(()), at.normal, at.x, at.material)
        given = self.term.prepare(placed) if at.given is None else at.given
        group = at.region if self.sides == 2 else at.material
        point = Points(jnp.asarray(at.x), 1.0, at.normal, at.material, group, given)

        def derivatives(x: Array, material: Any = None) -> Jet:
            own = jets[0] if self.sides == 1 else jnp.where(material == at.material, *jets)
            return dict(zip(self._indices, own, strict=True))

        return self.term.residual(derivatives, point, unknowns)

    def _with_partials(
        self, at: CollocationPoints, jets: Array, unknowns: Array
    ) -> tuple[Array, ...]:
        def residual(jets: Array, free: Array) -> tuple[Array, Array]:
            return (value := self._residual(at, jets, unknowns if self._held else free)), value

        # Forward mode, because reverse mode lets a NaN through from a branch that is not taken.
        free = unknowns[:0] if self._held else unknowns
        partials, value = jax.jacfwd(residual, (0, 1), has_aux=True)(jets, free)
        return value, *partials

    def _by_unknown(self, at: CollocationPoints, jets: Array, unknowns: Array) -> tuple[Array]:
        differentiate = jax.jacfwd if len(unknowns) <= _MOST_FORWARD else jax.jacrev
        return (differentiate(self._residual, 2)(at, jets, unknowns),)

    def orders_by_field(
        self, at: CollocationPoints, frame: Frame, unknowns: np.ndarray
    ) -> tuple[Int[np.ndarray, "fields dim"], Float[np.ndarray, " dim"]]:
        """How often each field is differentiated along each axis, and a length for each axis.

        Along axes of the highest order, those lengths make the derivatives count alike.
        """
        extent, random = frame.upper - frame.lower, np.random.default_rng(0)
        stretch = np.prod(extent**-self.orders, axis=1)[:, None] * frame.scale
        jets = stretch * random.normal(size=(len(at.x), 1, *stretch.shape))
        jets[:, 0, 0] += frame.offset
        partials = self(at, jets, unknowns).partials[:, :, 0]
        sizes = (np.abs(np.nan_to_num(partials, posinf=0, neginf=0)) * stretch).mean(axis=0)
        orders = (self.orders[:, None] * sizes.any(axis=0)[..., None]).max(axis=0)
        pure = self.orders == max(orders.max(), 1)
        strength = (sizes.max(axis=(0, 2))[:, None] * pure).max(axis=0)
        return orders, strength ** (1 / max(orders.max(), 1))
