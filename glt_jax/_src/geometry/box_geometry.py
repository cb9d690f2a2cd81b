"""The geometry of a box of one material, and of its image under a map."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.geometry import inversion
from glt_jax._src.geometry.arrays import Numbers, batched
from glt_jax._src.geometry.boxes import (
    Slab,
    bounds,
    closes,
    normal,
    outside,
    probe_fractions,
    spanned,
    to_physical,
)
from glt_jax._src.geometry.cells import trimming
from glt_jax._src.geometry.cells.assembly import SIDES, ShapeGeometry
from glt_jax._src.geometry.cells.masks import Masked
from glt_jax._src.geometry.cells.products import ProductRegion
from glt_jax._src.geometry.domain import Box, Domain, Mapped
from glt_jax._src.geometry.regions import Collocation, Fixed, Interface, Piece, Region, Where
from glt_jax._src.geometry.shapes.shape import Face, place_label


@dataclasses.dataclass(frozen=True, eq=False)
class Image:
    """A region of the box, or of its face across the axis `face`, under the domain's map."""

    domain: Domain
    region: ProductRegion | Masked
    face: int | None

    @property
    def axes(self) -> tuple[int | None, ...]:
        return self.region.axes

    def place(self, unit: Float[Array, "n free"]) -> Collocation:
        placed = self.region.place(unit)
        return self._moved(placed, *jax.vmap(self._at)(jnp.asarray(placed.x)))

    def quadrature(self, order: int) -> Collocation:
        placed = self.region.quadrature(order)
        return self._moved(placed, *self._at_many(placed.x))

    @property
    def marks(self) -> list[Float[np.ndarray, " marks"]]:
        return self.region.marks

    def sweep(self, unit: Float[np.ndarray, "n free"]) -> Collocation:
        placed = self.region.sweep(unit)
        return self._moved(placed, *self._at_many(placed.x))

    @functools.cached_property
    def _at_many(self) -> Callable[[Numbers], tuple[Array, Array, Array]]:
        return batched(self._at)

    def _at(self, q: Float[Array, " dim"]) -> tuple[Array, Array, Array]:
        stretch = spanned(jax.jacfwd(self.domain.physical)(q).T[np.array(self.axes, int)])
        across = jnp.zeros_like(q) if self.face is None else normal(self.domain, q, self.face, True)
        return self.domain.physical(q), stretch, across

    def _moved(self, placed: Collocation, x: Array, stretch: Array, across: Array) -> Collocation:
        outward = across * placed.normals.sum(axis=1, keepdims=True)
        return placed._replace(x=x, weights=placed.weights * stretch, normals=outward)


class BoxGeometry:
    """The geometry of a `Box` or a `Mapped` one, of a single material."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.lower, self.upper = bounds(domain)
        self.names: tuple[str, ...] = ()
        self.mapped = not isinstance(domain, Box)
        self.straight = () if self.mapped else tuple(range(len(domain.axes)))
        self.memberships = np.zeros((1, 0), bool)
        self.interfaces: Sequence[Interface] = ()

    @functools.cached_property
    def _in_box(self) -> ShapeGeometry:
        """For sections and selections, which a slab cannot be."""
        return ShapeGeometry(self._domain.box)

    def interior(self, fixed: Fixed | None = None) -> Region:
        if not fixed:
            return Slab(self._domain, {})
        return self._image(self._in_box.interior(self._held(fixed)), None)

    def boundary(
        self, part: str, side: str = "both", where: Where | None = None, fixed: Fixed | None = None
    ) -> tuple[Region, ...]:
        if part not in self._domain.box.axes:
            raise unknown_name("axis", part, self._domain.box.axes)
        axis = self._domain.box.axes.index(part)
        if where is None and not fixed:
            return tuple(Slab(self._domain, {axis: float(e == "upper")}, axis) for e in SIDES[side])
        regions = self._in_box.untrimmed(part, side, self._held(fixed or {}))[0]
        trimmed = trimming.trim(regions, self._domain, where, part)
        return tuple(self._image(region, axis) for region in trimmed)

    def pieces(self, names: Collection[str] = ()) -> tuple[Piece, ...]:
        box = self._domain.box
        return tuple(
            Piece(Face.square_to(name, end).label, (), (name, side), *self.boundary(name, side))
            for axis, name in enumerate(box.axes)
            if not (self.mapped and closes(self._domain, axis))
            for side, end in (("lower", box.lower[axis]), ("upper", box.upper[axis]))
        )

    def _image(self, region: ProductRegion | Masked, face: int | None) -> Region:
        return Image(self._domain, region, face) if self.mapped else region

    def _held(self, fixed: Fixed) -> Fixed:
        """The box's coordinates at these physical ones."""
        domain = self._domain
        if not isinstance(domain, Mapped):
            return fixed
        for name in fixed:
            if name not in domain.axes:
                raise unknown_name("axis", name, domain.axes)
        lower, upper = np.array(domain.box.lower), np.array(domain.box.upper)
        if len(fixed) == len(domain.axes):
            point = np.array([finite_number(name, fixed[name]) for name in domain.axes])
            if (unit := _preimage(domain, point)) is None:
                raise ValueError(f"{place_label(domain.axes, point)} is outside the domain.")
            return dict(zip(domain.box.axes, lower + unit * (upper - lower), strict=True))
        fractions, held = probe_fractions(len(lower)), {}
        in_box, images = lower + fractions * (upper - lower), to_physical(domain, fractions)
        for name, value in fixed.items():
            gaps = np.abs(in_box - images[:, [domain.axes.index(name)]]).max(axis=0)
            if not (same := gaps <= 1e-12 * (upper - lower)).any():
                raise ValueError(
                    f"On a Mapped domain, fix every axis, or only those that the map passes "
                    f"straight through, as in 't': q.t. It does not pass {name!r} through."
                )
            held[domain.box.axes[same.argmax()]] = value
        return held

    def outside(self, x: Float[np.ndarray, "n dim"]) -> Bool[np.ndarray, " n"]:
        return outside(self._domain, x)

    def material(self, x: Float[Array, " dim"]) -> Int[Array, ""]:
        return jnp.zeros((), jnp.int32)

    def materials_at(self, x: Float[np.ndarray, "n dim"]) -> Int[np.ndarray, " n"]:
        return -self.outside(x).astype(int)


def _preimage(domain: Mapped, point: Float[np.ndarray, " dim"]) -> Float[np.ndarray, " dim"] | None:
    """The fractions of the box whose image is nearest the point, if that is within rounding."""
    if outside(domain, point[None])[0]:
        return None
    ends = inversion.inverse_of(domain).candidates(point)
    return ends[np.nanargmin(np.abs(to_physical(domain, ends) - point).sum(axis=1))]
