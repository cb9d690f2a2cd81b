"""A term as a pointwise kernel: its residual r(x, u, ∂u, ..., θ), and the partial derivatives.

The kernel is compiled once for the structure of the term. Its numbers, whether they are
coefficients or values that the user's function closes over, are arguments.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.common import kernels
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.jets import Jet, Orders, orders_of
from glt_jax._src.forms.scales import Frame
from glt_jax._src.forms.terms import Points, Role, Term
from glt_jax._src.geometry.regions import Collocation, Region
from glt_jax._src.problems import parameters

_CHUNK, _SMALL_CHUNK, _LEAST_CHUNK = 4096, 512, 64
_PARTIALS_IN_CHUNK = 2**17
_MOST_FORWARD = 100  # Forward mode costs the square of a function's weights.

Jets = Float[np.ndarray, "n sides derivatives fields"]


class CollocationPoints(NamedTuple):
    """A form's points.

    Attributes:
        region: The number of each one's region, among those of the form.
        given: Measured values, those of the slab before, or what is read at other places.
        in_box: The coordinates that conditions name, if they are not `x`.
    """

    x: Float[np.ndarray, "n dim"]
    normal: Float[np.ndarray, "n dim"]
    material: Int[np.ndarray, " n"]
    region: Int[np.ndarray, " n"]
    given: Any = None
    in_box: Any = None

    @classmethod
    def of(cls, placed: Collocation, region: int = 0) -> Self:
        """Those that were placed in one region."""
        x, _, normal, in_box, material = map(np.asarray, placed)
        return cls(x, normal, material, np.full(len(x), region), None, in_box)

    @classmethod
    def inside(cls, x: Float[np.ndarray, "n dim"], material: Int[np.ndarray, " n"]) -> Self:
        """Points that are on no boundary."""
        return cls(x, np.zeros_like(x), material, np.zeros(len(x), int))


class Values(NamedTuple):
    """Residuals, and their derivatives with respect to the jets, the unknowns and remote reads.

    Of an unknown function, `by_unknown` has only the level.
    """

    residuals: Float[np.ndarray, "n size"]
    partials: Float[np.ndarray, "n size sides derivatives fields"]
    by_unknown: Float[np.ndarray, "n size unknowns"]
    far: Float[np.ndarray, "n size reads fields"] | None = None


class Arguments(NamedTuple):
    """All that a form takes of the fields: which derivative, where, and in which material."""

    x: Float[np.ndarray, "n arguments dim"]
    orders: Int[np.ndarray, "arguments dim"]
    material: Int[np.ndarray, "n arguments"]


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
    """The form of a term that needs the fields at its own point alone."""

    reads = 0  # Places other than its own point.

    def __init__(self, term: Term, constraints: HardConstraints) -> None:
        indices = term.remote.indices if term.remote else term.indices
        assert indices is not None
        self.term = term
        self.name = term.name
        self.role = term.role
        self.size = term.size
        self.regions = term.regions
        self.sides = 2 if term.role is Role.INTERFACE else 1
        self.orders = orders_of(indices, len(constraints.geometry.lower))
        self._indices = indices
        self._constraints = constraints
        self._geometry = constraints.geometry
        self.fields = len(constraints.problem.field_names)
        self._leading = parameters.leading(constraints.problem)
        self._real = jnp.result_type(float)
        self._held = False

    def __call__(self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray) -> Values:
        values = Values(*self._in_chunks(self._linearized, at, jets, unknowns))
        return values._replace(by_unknown=values.by_unknown[..., :0]) if self._held else values

    def residuals(
        self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray
    ) -> Float[np.ndarray, "n size"]:
        """Those alone, for a form whose derivatives are never needed."""
        return self._in_chunks(kernels.derived(self.trace, _evaluate), at, jets, unknowns)

    def holding(self) -> Self:
        """The same, with no derivatives by the unknowns in its values."""
        _ = self._linearized
        held = copy.copy(self)
        held._held = True
        return held

    def by_unknown(
        self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray
    ) -> Float[np.ndarray, "n size unknowns"]:
        """The derivatives by all unknowns, the weights of functions included."""
        if self._leading.all():
            partials = self._in_chunks(self._linearized, at, jets, unknowns)[2]
        else:
            partials = self._in_chunks(self._by_weights, at, jets, unknowns)
        return np.nan_to_num(partials, copy=False, posinf=0, neginf=0)

    def prescribed(
        self, at: CollocationPoints, unknowns: np.ndarray
    ) -> Float[np.ndarray, "n size"]:
        """The values of a condition that sets a field, or a derivative, equal to them."""
        zero = np.zeros((len(at.x), self.sides, len(self.orders), self.fields))
        return -self(at, zero, unknowns).residuals

    def arguments(self, at: CollocationPoints) -> Arguments:
        """Side by side, and within a side derivative by derivative."""
        materials = [at.material]
        if self.sides == 2:
            materials.append(
                np.array([each.outer for each in self._geometry.interfaces])[at.region]
            )
        material = np.repeat(np.transpose(materials), len(self.orders), axis=1)
        x = np.broadcast_to(at.x[:, None], (*material.shape, at.x.shape[1]))
        return Arguments(x, np.tile(self.orders, (self.sides, 1)), material)

    def of_arguments(
        self, at: CollocationPoints, values: Float[np.ndarray, "n arguments fields"], unknowns: Any
    ) -> tuple[Values, Float[np.ndarray, "n size arguments fields"]]:
        """For the values of its `arguments`. Also returns the derivatives by those."""
        own, far = np.split(values, [self.sides * len(self.orders)], axis=1)
        jets = own.reshape(len(own), self.sides, len(self.orders), -1)
        found = self(at._replace(given=far) if self.reads else at, jets, unknowns)
        partials = found.partials.reshape(len(own), self.size, *own.shape[1:])
        if found.far is None:
            return found, partials
        return found, np.concatenate([partials, found.far], axis=2)

    def orders_by_field(
        self, at: CollocationPoints, frame: Frame, unknowns: np.ndarray
    ) -> tuple[Int[np.ndarray, "fields dim"], Float[np.ndarray, " dim"]]:
        """How often each field is differentiated along each axis, and a length for each axis.

        With a the mean size of ∂r/∂(∂ᵐu/∂xᵐ) in units of the domain, for the highest order m, the
        length is a^(1/m). In those lengths the highest derivatives count alike.
        """
        extent = frame.upper - frame.lower
        stretch = np.prod(extent**-self.orders, axis=1)[:, None] * frame.scale
        jets = stretch * np.random.default_rng(0).normal(size=(len(at.x), 1, *stretch.shape))
        jets[:, 0, 0] += frame.offset
        partials = self(at, jets, unknowns).partials[:, :, 0]
        sizes = (np.abs(np.nan_to_num(partials, posinf=0, neginf=0)) * stretch).mean(axis=0)
        orders = (self.orders[:, None] * sizes.any(axis=0)[..., None]).max(axis=0)
        highest = max(orders.max(), 1)
        strength = (sizes.max(axis=(0, 2))[:, None] * (self.orders == highest)).max(axis=0)
        return orders, strength ** (1 / highest)

    @functools.cached_property
    def trace(self) -> kernels.Trace:
        """Of its residual at one point. It takes the unknowns, the point, and a list of jets.

        That has an array of the fields for each side and derivative.
        """
        x = np.zeros(self.orders.shape[1], self._real)
        number: Any = np.int32(0)
        given = None if self._given_shape is None else np.zeros(self._given_shape, self._real)
        at = CollocationPoints(x, x, number, number, given, x)
        jets = [np.zeros(self.fields, self._real)] * (self.sides * len(self.orders))
        with jax.enable_x64(self._real == np.float64):
            return kernels.Trace(self._residual, np.zeros(len(self._leading)), at, jets)

    @property
    def _given_shape(self) -> tuple[int, ...] | None:
        return (self.size,) if self.role is Role.DATA else None

    @property
    def _chunk(self) -> int:
        """Points in one call of the kernel."""
        many = self.role is Role.EQUATION and self.orders.shape[1] > 1
        partials = self.size * self.sides * len(self.orders) * self.fields
        affordable = 2 ** int(np.log2(_PARTIALS_IN_CHUNK / partials))
        return int(np.clip(affordable, _LEAST_CHUNK, _CHUNK if many else _SMALL_CHUNK))

    @functools.cached_property
    def _linearized(self) -> kernels.Function:
        leading = tuple(np.flatnonzero(self._leading).tolist())
        return kernels.derived(self.trace, _linearize, leading, bool(self.reads))

    @functools.cached_property
    def _by_weights(self) -> kernels.Function:
        return kernels.derived(self.trace, _differentiate_by_unknowns)

    def _in_chunks(
        self, kernel: kernels.Function, at: CollocationPoints, jets: Jets, unknowns: np.ndarray
    ) -> Any:
        real = functools.partial(np.asarray, dtype=self._real)
        points = CollocationPoints(
            real(at.x),
            real(at.normal),
            np.asarray(at.material, np.int32),
            np.asarray(at.region, np.int32),
            None if self._given_shape is None else real(at.given),
            real(at.x if at.in_box is None else at.in_box),
        )
        return kernels.in_chunks(kernel, self._chunk, (points, real(jets)), real(unknowns))

    def _residual(self, unknowns: Array, at: CollocationPoints, jets: list[Array]) -> Array:
        def derivatives(x: Array, material: Any = None) -> Jet:
            own = jets[: len(self.orders)]
            if self.sides == 2:
                pairs = zip(own, jets[len(self.orders) :], strict=True)
                own = [jnp.where(material == at.material, *pair) for pair in pairs]
            return dict(zip(self._indices, own, strict=True))

        return self.term.residual(derivatives, point_of(self.term, at), unknowns)


def point_of(term: Term, at: CollocationPoints) -> Points:
    """One collocation point, as a term's residual takes it."""
    placed = Collocation(at.x, jnp.ones(()), at.normal, at.in_box, at.material)
    given = term.prepare(placed) if at.given is None else at.given
    group = at.region if term.role is Role.INTERFACE else at.material
    return Points(jnp.asarray(at.x), 1.0, at.normal, at.material, group, given)


def _evaluate(residual: Callable) -> Callable:
    def at_point(point: tuple[CollocationPoints, Array], unknowns: Array) -> Array:
        at, jets = point
        return residual(unknowns, at, _listed(jets))

    return jax.vmap(at_point, (0, None))


def _linearize(residual: Callable, leading: tuple[int, ...], remote: bool) -> Callable:
    def at_point(point: tuple[CollocationPoints, Array], unknowns: Array) -> tuple[Array, ...]:
        at, jets = point

        def of_jets(jets: Array) -> tuple[Array, Array]:
            value = residual(unknowns, at, _listed(jets))
            return value, value

        def of_change(change: Array) -> Array:
            moved = unknowns + change @ np.eye(len(unknowns), dtype=change.dtype)[list(leading)]
            return residual(moved, at, _listed(jets))

        def of_reads(far: Array) -> Array:
            return residual(unknowns, at._replace(given=far), _listed(jets))

        # Forward mode, because reverse mode lets a NaN through from a branch that is not taken.
        partials, value = jax.jacfwd(of_jets, has_aux=True)(jets)
        by_unknown = jnp.zeros((len(value), 0), value.dtype)
        if leading:
            by_unknown = jax.jacfwd(of_change)(np.zeros(len(leading), unknowns.dtype))
        if not remote:
            return value, partials, by_unknown
        return value, partials, by_unknown, jax.jacrev(of_reads)(at.given)

    return jax.vmap(at_point, (0, None))


def _differentiate_by_unknowns(residual: Callable) -> Callable:
    def at_point(point: tuple[CollocationPoints, Array], unknowns: Array) -> Array:
        at, jets = point
        differentiate = jax.jacfwd if len(unknowns) <= _MOST_FORWARD else jax.jacrev
        return differentiate(residual)(unknowns, at, _listed(jets))

    return jax.vmap(at_point, (0, None))


def _listed(jets: Float[Array, "sides derivatives fields"]) -> list[Array]:
    return list(jets.reshape(-1, jets.shape[-1]))
