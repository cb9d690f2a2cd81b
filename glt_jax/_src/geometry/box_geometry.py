"""The geometry of a box of one material, and of its image under a map."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.common.point import Point
from glt_jax._src.geometry import inversion
from glt_jax._src.geometry.arrays import Numbers, batched, like, namespace
from glt_jax._src.geometry.boxes import (
    bounds,
    closes,
    gram_schmidt,
    normal,
    outside,
    probe_fractions,
    to_physical,
)
from glt_jax._src.geometry.cells import trimming
from glt_jax._src.geometry.cells.assembly import SIDES, ShapeGeometry
from glt_jax._src.geometry.cells.charts import gauss, tensor_indices
from glt_jax._src.geometry.domain import Box, Domain, Mapped
from glt_jax._src.geometry.regions import (
    BoundaryPiece,
    Collocation,
    Fixed,
    Interface,
    Region,
    Where,
)
from glt_jax._src.geometry.sets import LeafFace, place_label

_CURVED_PIECES = 8


@dataclasses.dataclass(frozen=True, eq=False)
class BoxRegion:
    """A box, or its face at the `upper` or lower end of the axis `face`.

    A `ProductRegion` of intervals gives the same points, but has a table with a dimension for
    each axis, and traces each axis apart.

    Attributes:
        pieces: Into how many equal parts `marks` divides each axis.
    """

    box: Box
    face: int | None
    upper: bool
    pieces: int

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.box.axes)) if axis != self.face)

    def place(self, unit: Numbers) -> Collocation:
        placed = self.sweep(unit)
        return placed._replace(weights=placed.weights / len(unit))

    def quadrature(self, order: int) -> Collocation:
        nodes, weights = gauss(order)
        picks = tensor_indices([order] * len(self.axes))
        placed = self.sweep(nodes[picks.T])
        return placed._replace(weights=placed.weights * weights[picks].prod(axis=0))

    @property
    def marks(self) -> list[Float[np.ndarray, " marks"]]:
        return [np.linspace(0, 1, self.pieces + 1)] * len(self.axes)

    def sweep(self, unit: Numbers) -> Collocation:
        xp = namespace(unit)
        count = len(unit)
        fractions = unit
        outward = np.zeros(len(self.box.axes))
        if self.face is not None:
            end = xp.full((count, 1), self.upper, unit.dtype)
            fractions = xp.hstack([unit[:, : self.face], end, unit[:, self.face :]])
            outward[self.face] = 1 if self.upper else -1
        # This form is exact at both ends.
        x = (1 - fractions) * like(unit, self.box.lower) + fractions * like(unit, self.box.upper)
        size = math.prod(self.box.upper[axis] - self.box.lower[axis] for axis in self.axes)
        weights = xp.full(count, size, unit.dtype)
        normals = xp.zeros_like(x) + like(unit, outward)
        return Collocation(x, weights, normals, x, xp.zeros(count, np.int32))


@dataclasses.dataclass(frozen=True, eq=False)
class MappedRegion:
    """The image of a region of the box, or of its face across the axis `face`."""

    domain: Domain
    region: Region
    face: int | None

    @property
    def axes(self) -> tuple[int | None, ...]:
        return self.region.axes

    def place(self, unit: Numbers) -> Collocation:
        return self._moved(self.region.place(unit))

    def quadrature(self, order: int) -> Collocation:
        return self._moved(self.region.quadrature(order))

    @property
    def marks(self) -> Sequence[Float[np.ndarray, " marks"]]:
        return self.region.marks

    def sweep(self, unit: Float[np.ndarray, "n free"]) -> Collocation:
        return self._moved(self.region.sweep(unit))

    def _moved(self, placed: Collocation) -> Collocation:
        x, stretch, across = self._at_many(placed.x)
        outward = across * placed.normals.sum(axis=1, keepdims=True)
        return placed._replace(x=x, weights=placed.weights * stretch, normals=outward)

    @functools.cached_property
    def _at_many(self) -> Callable[[Numbers], tuple[Numbers, Numbers, Numbers]]:
        return batched(self._at)

    def _at(self, q: Float[Array, " dim"]) -> tuple[Array, Array, Array]:
        """The image of q, the volume between the region's tangents, and the face's normal."""
        stretch, _ = gram_schmidt(jax.jacfwd(self.domain.physical)(q).T[np.array(self.axes, int)])
        across = jnp.zeros_like(q) if self.face is None else normal(self.domain, q, self.face, True)
        return self.domain.physical(q), stretch, across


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
        self._regions: dict[tuple[int | None, bool], Region] = {}

    @functools.cached_property
    def _in_box(self) -> ShapeGeometry:
        """For sections and selections, which a BoxRegion cannot be."""
        return ShapeGeometry(self._domain.box)

    def interior(self, fixed: Fixed | None = None) -> Region:
        if not fixed:
            return self._whole(None, False)
        return self._image(self._in_box.interior(self._held(fixed)), None)

    def boundary(
        self, part: str, side: str = "both", where: Where | None = None, fixed: Fixed | None = None
    ) -> tuple[Region, ...]:
        if part not in self._domain.box.axes:
            raise unknown_name("axis", part, self._domain.box.axes)
        axis = self._domain.box.axes.index(part)
        if where is None and not fixed:
            return tuple(self._whole(axis, end == "upper") for end in SIDES[side])
        regions = self._in_box.untrimmed(part, side, self._held(fixed or {}))[0]
        trimmed = trimming.trim(
            regions, trimming.selection_of(where, self._point, len(self.lower)), part
        )
        return tuple(self._image(region, axis) for region in trimmed)

    def pieces(self, names: Collection[str] = ()) -> tuple[BoundaryPiece, ...]:
        box = self._domain.box
        return tuple(
            BoundaryPiece(
                LeafFace.square_to(name, end).label, (), (name, side), *self.boundary(name, side)
            )
            for axis, name in enumerate(box.axes)
            if not (self.mapped and closes(self._domain, axis))
            for side, end in (("lower", box.lower[axis]), ("upper", box.upper[axis]))
        )

    def _point(self, in_box: Float[Array, " dim"]) -> Point:
        return self._domain.point(self._domain.physical(in_box))

    def _whole(self, face: int | None, upper: bool) -> Region:
        """The interior or a face. It is kept, with whatever is worked out or compiled for it."""
        if (face, upper) not in self._regions:
            region = BoxRegion(self._domain.box, face, upper, _CURVED_PIECES if self.mapped else 1)
            self._regions[face, upper] = self._image(region, face)
        return self._regions[face, upper]

    def _image(self, region: Region, face: int | None) -> Region:
        return MappedRegion(self._domain, region, face) if self.mapped else region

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
            unit = _preimage(domain, point)
            if unit is None:
                raise ValueError(f"{place_label(domain.axes, point)} is outside the domain.")
            return dict(zip(domain.box.axes, lower + unit * (upper - lower), strict=True))
        fractions = probe_fractions(len(lower))
        held = {}
        in_box = lower + fractions * (upper - lower)
        images = to_physical(domain, fractions)
        for name, value in fixed.items():
            gaps = np.abs(in_box - images[:, [domain.axes.index(name)]]).max(axis=0)
            same = gaps <= 1e-12 * (upper - lower)
            if not same.any():
                raise ValueError(
                    f"On a Mapped domain, fix every axis, or only those that the map passes "
                    f"straight through, as in 't': q.t. It does not pass {name!r} through."
                )
            held[domain.box.axes[same.argmax()]] = value
        return held

    def outside(self, x: Float[np.ndarray, "n dim"]) -> Bool[np.ndarray, " n"]:
        return outside(self._domain, x)

    def material(self, x: Numbers) -> Numbers:
        return namespace(x).zeros(x.shape[:-1], np.int32)

    def materials_at(self, x: Float[np.ndarray, "n dim"]) -> Int[np.ndarray, " n"]:
        return -self.outside(x).astype(int)


def _preimage(domain: Mapped, point: Float[np.ndarray, " dim"]) -> Float[np.ndarray, " dim"] | None:
    """The fractions of the box whose image is nearest the point, if that is within rounding."""
    if outside(domain, point[None])[0]:
        return None
    ends = inversion.inverse_of(domain).candidates(point)
    return ends[np.nanargmin(np.abs(to_physical(domain, ends) - point).sum(axis=1))]
