"""What the solver asks of any domain: regions that give points, quadrature weights and normals."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Bool, Float, Int

from glt_jax._src.common.point import Point
from glt_jax._src.geometry.arrays import Numbers

Fixed = Mapping[str, float]
"""Physical coordinates that are held fixed, by axis."""
Where = Callable[[Point], Any]


class Collocation(NamedTuple):
    """Points of a region. The integral of f over it is about `weights @ f(x)`.

    Attributes:
        x: Physical coordinates. A point of zero weight still lies in or next to the region.
        weights: Quadrature weights, of physical volume or area. A single point has a weight of one.
        normals: Of unit length, out of the domain or out of `material`. Zero in the interior.
        in_box: The coordinates that conditions name: `x` itself, except on a `Mapped` domain.
        material: The number of the material that each point belongs to.
    """

    x: Float[Array | np.ndarray, "*n dim"]
    weights: Float[Array | np.ndarray, " *n"]
    normals: Float[Array | np.ndarray, "*n dim"]
    in_box: Float[Array | np.ndarray, "*n dim"]
    material: Int[Array | np.ndarray, " *n"]

    def take(self, rows: Any) -> "Collocation":
        """The points that an index, a slice or a mask selects."""
        return Collocation(*(column[rows] for column in self))


class Region(Protocol):
    """The interior of a domain, or a part of its boundary, as an image of the unit cube."""

    @property
    def axes(self) -> tuple[int | None, ...]:
        """For each unit coordinate, which of the interior's it is, or None if it is its own.

        The interior's are `(0, 1, ...)`, the face x = 0 of a square has `(1,)`, the wall of a disc
        in time `(None, 2)`, and a single point `()`.
        """

    def place(self, unit: Float[Array | np.ndarray, "n len(axes)"]) -> Collocation:
        """The images of evenly spread points of the closed unit cube, in their float type.

        For JAX's points it is a pure function with static shapes. NumPy's stay in NumPy, and
        nothing is compiled for them but the user's own functions.
        """

    def quadrature(self, order: int) -> Collocation:
        """A rule of high order in NumPy, with about `order` points along each smooth piece."""

    @property
    def marks(self) -> Sequence[Float[np.ndarray, " marks"]]:
        """For each coordinate of `sweep`, the values between which the points move smoothly."""

    def sweep(self, unit: Float[np.ndarray, "n len(axes)"]) -> Collocation:
        """The images of any points of the unit cube, in NumPy. Those left out have no weight."""


class Interface(NamedTuple):
    """Where two materials meet. The region's points are of `inner`, with normals into `outer`."""

    inner: int
    outer: int
    region: Region


class BoundaryPiece(NamedTuple):
    """A piece of the boundary that any name or axis selects either whole or not at all.

    Attributes:
        label: Its names, or else a description such as "the circle at x=0.2, y=0.2".
        end: The axis and the side, "lower" or "upper", that select it, if any do.
    """

    label: str
    names: tuple[str, ...]
    end: tuple[str, str] | None
    region: Region


class Geometry(Protocol):
    """A domain, cut into materials by the shapes that its coefficients name.

    Attributes:
        lower, upper: The corners of a box around the physical domain.
        names: Of the named parts of the boundary.
        mapped: Whether the box that conditions name is not physical space. Points then count
            equally in the loss, as the map is the user's way to put them where they matter.
        straight: The axes along which the domain is an interval times a fixed cross-section.
            The interior's unit coordinate of that number is the fraction of the interval.
        memberships: For each material, which of the shapes hold it.
    """

    lower: Float[np.ndarray, " dim"]
    upper: Float[np.ndarray, " dim"]
    names: tuple[str, ...]
    mapped: bool
    straight: tuple[int, ...]
    memberships: Bool[np.ndarray, "materials shapes"]

    @property
    def interfaces(self) -> Sequence[Interface]:
        """Between the materials. Two materials may have several."""

    def interior(self, fixed: Fixed | None = None) -> Region:
        """The domain, or its section at fixed coordinates. Every material gets its points."""

    def boundary(
        self, part: str, side: str = "both", where: Where | None = None, fixed: Fixed | None = None
    ) -> tuple[Region, ...]:
        """The boundary of that name, or the faces at the ends of that axis, lower first.

        Each region gets the same number of points and the same share of the loss, so pieces of
        very different size are separate regions. Selecting nothing is a `ValueError`.
        """

    def pieces(self, names: Collection[str] = ()) -> tuple[BoundaryPiece, ...]:
        """The whole boundary, each part once.

        Numbered faces, and names given with `where`, divide pieces only if they are in `names`.
        Otherwise a piece lists every such name that may hold on a part of it.
        """

    def outside(self, x: Float[np.ndarray, "n dim"]) -> Bool[np.ndarray, " n"]:
        """Which physical points are outside by more than rounding. NaN counts as outside."""

    def material(self, x: Numbers) -> Numbers:
        """The material at physical points (*n, dim), on a boundary too, in NumPy or in JAX."""

    def materials_at(self, x: Float[np.ndarray, "n dim"]) -> Int[np.ndarray, " n"]:
        """The material at points that are not on a boundary, or -1 outside the domain."""
