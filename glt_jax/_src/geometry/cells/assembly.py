"""The geometry of any shape: its regions, put together from those of its factors."""

import functools
import itertools
import operator
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.geometry.arrays import Numbers, like, namespace
from glt_jax._src.geometry.cells import factoring, trimming
from glt_jax._src.geometry.cells.frames import OUTSIDE, Decomposition, Facet, SectionFrame
from glt_jax._src.geometry.cells.products import Part, ProductRegion, Selects
from glt_jax._src.geometry.naming import Claim, claimed
from glt_jax._src.geometry.regions import (
    BoundaryPiece,
    Collocation,
    Fixed,
    Interface,
    Region,
    Where,
)
from glt_jax._src.geometry.sets import (
    PointSet,
    checked_name,
    columns_of,
    given_names,
    named_point,
    names_of,
    place_label,
    rounding_slack,
    steps,
)

SIDES = {"lower": ("lower",), "upper": ("upper",), "both": ("lower", "upper")}
_SIMILAR = 8  # Parts of a boundary share a region if their sizes are within this factor.


class ShapeGeometry:
    """The geometry of a shape, cut into materials."""

    mapped = False

    def __init__(self, domain: PointSet, materials: Sequence[PointSet] = ()) -> None:
        self._domain = domain
        self._shapes = materials
        self._factors = factoring.factorize(domain, materials)
        self._spaces = [factoring.space_of(SectionFrame(factor, {})) for factor in self._factors]
        if not all(space.volumes for space in self._spaces):
            raise ValueError(
                f"The shape {domain!r:.300} is empty: check the sizes and places of its parts, "
                "and the order of a - b."
            )
        order = np.argsort([domain.axes.index(a) for factor in self._factors for a in factor.axes])
        self.lower = np.concatenate([space.lower for space in self._spaces])[order]
        self.upper = np.concatenate([space.upper for space in self._spaces])[order]
        self.names = tuple(checked_name(name, domain.axes) for name in names_of(domain))
        self._given = set(given_names(domain))
        self._whole: dict[tuple[str, str], tuple[Region, ...]] = {}
        self._shares: dict[Hashable, float] = {}
        self.straight = tuple(
            domain.axes.index(factor.axes[0])
            for factor, space in zip(self._factors, self._spaces, strict=True)
            if len(factor.axes) == 1 and sum(space.facets.values()) == 2
        )
        held = self._held()[np.ix_(*(list(space.volumes) for space in self._spaces))]
        found = sorted({tuple(row) for row in held.reshape(-1, len(materials) + 1).tolist()})
        self.memberships = np.array(found, bool)[:, 1:]

    def interior(self, fixed: Fixed | None = None) -> ProductRegion:
        fixed = self._checked(fixed)
        spaces = self._sections(fixed)
        return self._region(self._volumes(spaces), fixed)

    def boundary(
        self, part: str, side: str = "both", where: Where | None = None, fixed: Fixed | None = None
    ) -> tuple[Region, ...]:
        if where is not None or fixed:
            return self._boundary(part, side, where, fixed)
        if (part, side) not in self._whole:
            self._whole[part, side] = self._boundary(part, side, None, None)
        return self._whole[part, side]

    def _boundary(
        self, part: str, side: str, where: Where | None, fixed: Fixed | None
    ) -> tuple[Region, ...]:
        regions, partly = self.untrimmed(part, side, fixed)
        axes = self._domain.axes
        selection = trimming.selection_of(where, functools.partial(named_point, axes), len(axes))
        trimmed = trimming.trim(regions, selection, part, partly)
        if not trimmed:
            raise self._selects_nothing(part, side, fixed or {})
        return tuple(trimmed)

    def untrimmed(
        self, part: str, side: str, fixed: Fixed | None
    ) -> tuple[list[ProductRegion], list[tuple[ProductRegion, Selects]]]:
        """The boundary of that name, or at the ends of that axis.

        Returns the regions that belong to it whole, and the others with what selects their part.
        """
        axes = self._domain.axes
        fixed = self._checked(fixed)
        if part not in axes + self.names:
            raise unknown_name("boundary" if self.names else "axis", part, self.names + axes)
        if part in self.names and side != "both":
            raise ValueError(
                f"side={side!r} goes with an axis. For a part of {part!r}, use where=."
            )
        spaces = self._sections(fixed)
        regions: list[ProductRegion] = []
        partly: list[tuple[ProductRegion, Selects]] = []
        unseen: list[tuple[int, Facet]] = []

        def surfaces(index: int, facets: list[Facet]) -> Iterator[ProductRegion]:
            for similar in self._by_size(index, spaces[index], facets):
                volumes = self._volumes(spaces, index)
                yield from self._surfaces(volumes, index, spaces[index], similar, fixed)

        def add_partly(index: int, facets: list[Facet]) -> None:
            for alike in _grouped(facets, lambda facet: self._claims(facet, [part])):
                selection = self._selection(self._claims(alike[0], [part]), {part})
                partly.extend((region, selection) for region in surfaces(index, alike))

        for end in SIDES[side] if part in axes else [None]:
            for index, space in enumerate(spaces):
                whole: list[Facet] = []
                some: list[Facet] = []
                for facet in (facet for facet in space.facets if facet.outer == OUTSIDE):
                    claims = self._claims(facet, [part])
                    is_named = part in facet.names or any(claim.is_whole for claim in claims)
                    if is_named or self._end(facet) == (part, end):
                        whole.append(facet)
                    elif claims:
                        key = (part, index, facet, *fixed.items())
                        if key not in self._shares:
                            self._shares[key] = self._share(surfaces(index, [facet]), claims)
                        if self._shares[key]:
                            (whole if self._shares[key] == 1 else some).append(facet)
                        else:
                            unseen.append((index, facet))
                regions += surfaces(index, whole)
                add_partly(index, some)
        # Trimming searches harder, and may find a part that is very small.
        for index in range(len(spaces)) if not regions and not partly else ():
            add_partly(index, [facet for own, facet in unseen if own == index])
        if not regions and not partly:
            raise self._selects_nothing(part, side, fixed)
        return regions, partly

    def _selects_nothing(self, part: str, side: str, fixed: Fixed) -> ValueError:
        at = f" at {place_label(tuple(fixed), fixed.values())}" if fixed else ""
        if part in self.names:
            has_where = any(leaf.claims for leaf in self._domain._leaves())
            return ValueError(
                f"The name {part!r} selects nothing{at}: no part of that shape is on the "
                f"domain's boundary{', or a `where` leaves none of it' * has_where}."
            )
        return ValueError(
            f"The axis {part!r} selects nothing{at}: the domain has no flat boundary at its "
            f"{' or '.join(SIDES[side])} end. Name a curved boundary with shape.named(...)."
        )

    def pieces(self, names: Collection[str] = ()) -> tuple[BoundaryPiece, ...]:
        def kind(facet: Facet) -> Hashable:
            face = facet.face._replace(flat=None, numbered=None)
            return facet.leaf, face, facet.names, self._end(facet), self._claims(facet, names)

        pieces = []
        for index, space in enumerate(self._spaces):
            outer = [facet for facet in space.facets if facet.outer == OUTSIDE]
            for facets in _grouped(outer, kind):
                first = facets[0]
                volumes = self._volumes(self._spaces, index)
                others = {
                    c for f in facets for c in self._claims(f, self.names) if c.name not in names
                }
                listed = first.names | {claim.name for claim in others}
                shown = first.names | {c.name for c in others if names and c.where is None}
                for region in self._surfaces(volumes, index, space, facets, {}):
                    for held, part in self._divided(region, self._claims(first, names)):
                        label = ", ".join(self._in_order(shown | held)) or first.face.label
                        pieces.append(
                            BoundaryPiece(
                                label, self._in_order(listed | held), self._end(first), part
                            )
                        )
        return tuple(pieces)

    def _in_order(self, names: Collection[str]) -> tuple[str, ...]:
        return tuple(name for name in self.names if name in names)

    def _claims(self, facet: Facet, names: Collection[str]) -> frozenset[Claim]:
        """Those of these names. A name that was given is no face's number."""
        claims = (claim for claim in facet.claims if claim.name in names)
        return frozenset(c for c in claims if not c.is_number or c.name not in self._given)

    def _claimed(self, claims: Collection[Claim], placed: Collocation) -> Numbers:
        axes = self._domain.axes
        return claimed(claims, columns_of(axes, {}, placed.x), columns_of(axes, {}, placed.normals))

    def _selection(self, claims: Collection[Claim], held: Collection[str]) -> Selects:
        """Where, of the names that are claimed, just these hold."""

        def selection(placed: Collocation) -> Numbers:
            agree = (self._claimed(own, placed) == (name in held) for name, own in _by_name(claims))
            return functools.reduce(operator.and_, agree)

        return selection

    def _share(self, regions: Iterable[ProductRegion], claims: Collection[Claim]) -> float:
        """Of the points of a survey, those at which a claim holds."""
        points = map(trimming.survey, regions)
        return float(np.mean([self._claimed(claims, p) for p in points]))

    def _divided(
        self, region: ProductRegion, claims: Collection[Claim]
    ) -> Iterator[tuple[set[str], Region]]:
        """The parts of a region on each of which the same claimed names hold, with those names."""
        if all(claim.is_whole for claim in claims):
            yield {claim.name for claim in claims}, region
            return
        points = trimming.survey(region)
        by_name = _by_name(claims)
        table = [self._claimed(own, points) for _, own in by_name]
        patterns = np.unique(np.transpose(table), axis=0)
        for pattern in patterns:
            held = {name for name, _ in itertools.compress(by_name, pattern)}
            if len(patterns) == 1:
                yield held, region
            else:
                for part in trimming.narrowed([region], self._selection(claims, held)):
                    yield held, part

    @functools.cached_property
    def interfaces(self) -> Sequence[Interface]:
        found = []
        table = self._materials()
        for index, space in enumerate(self._spaces):
            inner = [facet for facet in space.facets if facet.outer != OUTSIDE]
            others = [[0] if i == index else list(s.volumes) for i, s in enumerate(self._spaces)]
            for facets in _grouped(inner, lambda facet: (facet.inner, facet.outer)):
                for labels in itertools.product(*others):
                    across = np.moveaxis(table, index, -1)[labels[:index] + labels[index + 1 :]]
                    sides = int(across[facets[0].inner]), int(across[facets[0].outer])
                    if sides[0] == sides[1]:
                        continue
                    volumes = self._volumes(self._spaces, index, labels)
                    for similar in self._by_size(index, space, facets):
                        regions = self._surfaces(volumes, index, space, similar, {})
                        found += [Interface(*sides, region) for region in regions]
        return tuple(found)

    def outside(self, x: Float[np.ndarray, "n dim"]) -> Bool[np.ndarray, " n"]:
        slack = rounding_slack(self.lower, self.upper)
        return ~self._domain._reaches(np.asarray(x, np.float64), slack)

    def material(self, x: Numbers) -> Numbers:
        xp = namespace(x)
        if len(self.memberships) == 1:
            return xp.zeros(x.shape[:-1], np.int32)
        # A point on the domain's boundary may lie a rounding outside a material that ends there.
        dim = x.shape[-1]
        rounding = 4 * np.finfo(x.dtype).eps * np.maximum(np.abs(self.lower), np.abs(self.upper))
        around = x[..., None, :] + like(x, np.vstack([np.zeros(dim), steps(dim) * rounding]))
        columns = columns_of(self._domain.axes, {}, around.reshape(-1, dim))
        inside = self._domain._holds(columns).reshape(around.shape[:-1])
        counted = inside | ~inside.any(axis=-1, keepdims=True)
        held = [shape._holds(columns).reshape(inside.shape) & counted for shape in self._shapes]
        return self._most_like(xp.stack(held, axis=-1).any(axis=-2)).astype(np.int32)

    def materials_at(self, x: Float[np.ndarray, "n dim"]) -> Int[np.ndarray, " n"]:
        columns = columns_of(self._domain.axes, {}, np.asfortranarray(x))
        material = 0
        if len(self.memberships) > 1:
            held = np.stack([shape._holds(columns) for shape in self._shapes], axis=1)
            material = self._most_like(held)
        return np.where(self._domain._holds(columns), material, -1)

    def _most_like(self, held: Numbers) -> Numbers:
        """The material whose shapes differ least from those held, along the last axis."""
        return (held[..., None, :] != self.memberships).sum(axis=-1).argmin(axis=-1)

    def _checked(self, fixed: Fixed | None) -> dict[str, float]:
        for axis in fixed or {}:
            if axis not in self._domain.axes:
                raise unknown_name("axis", axis, self._domain.axes)
        return {axis: finite_number(axis, value) for axis, value in (fixed or {}).items()}

    def _sections(self, fixed: Fixed) -> list[Decomposition]:
        spaces = []
        for factor, space in zip(self._factors, self._spaces, strict=True):
            own = {axis: value for axis, value in fixed.items() if axis in factor.axes}
            spaces.append(factoring.section_of(factor, own) if own else space)
        return spaces

    def _held(self) -> Bool[np.ndarray, "*labels shapes+1"]:
        """Which shapes hold each combination of the factors' labels. The domain comes first."""
        held = np.ones(len(self._shapes) + 1, bool)
        for factor in self._factors:
            held = held[..., None, :] & np.array([(True, *pattern) for pattern in factor.patterns])
        return held

    def _materials(self) -> Int[np.ndarray, "..."]:
        """The material of each combination of labels, or the most like it if that has no volume."""
        return self._most_like(self._held()[..., 1:])

    def _volumes(
        self,
        spaces: Sequence[Decomposition],
        but: int | None = None,
        labels: Sequence[int] | None = None,
    ) -> list[Part]:
        return [
            Part(space.volume(space.volumes if labels is None else [labels[i]]), factor.axes, False)
            for i, (factor, space) in enumerate(zip(self._factors, spaces, strict=True))
            if i != but
        ]

    def _surfaces(
        self,
        volumes: list[Part],
        index: int,
        space: Decomposition,
        facets: Iterable[Facet],
        fixed: Fixed,
    ) -> list[ProductRegion]:
        surfaces = [
            Part(chart, self._factors[index].axes, True) for chart in space.surface({*facets})
        ]
        return [self._region([*volumes[:index], s, *volumes[index:]], fixed) for s in surfaces]

    def _region(self, parts: list[Part], fixed: Fixed) -> ProductRegion:
        rulers = [ruler for part in parts for ruler in part.chart.rulers]
        return ProductRegion(self._domain.axes, parts, fixed, self._materials(), rulers)

    def _end(self, facet: Facet) -> tuple[str, str] | None:
        """The axis and side, if the facet is flat and at an end of the domain's extent."""
        if facet.face.flat is None:
            return None
        axis, coordinate = facet.face.flat
        low, high = (ends[self._domain.axes.index(axis)] for ends in (self.lower, self.upper))
        for side, end in (("lower", low), ("upper", high)):
            if abs(coordinate - end) <= 1e-7 * (high - low) + 1e-14 * abs(end):
                return axis, side
        return None

    def _by_size(self, index: int, space: Decomposition, facets: list[Facet]) -> list[list[Facet]]:
        """The facets in groups, each of whole outlines and holes of about the same size."""

        def component(facet: Facet) -> Hashable:
            primitive, _, owners, *_ = self._factors[index].leaves[facet.leaf]
            return owners[0] if primitive._is_interval else (primitive, facet.face.component)

        sized = [(sum(space.facets[f] for f in each), each) for each in _grouped(facets, component)]
        groups: list[list[Facet]] = []
        largest = np.inf
        for size, each in sorted(sized, key=lambda pair: -pair[0]):
            if size < 0.999 * largest / _SIMILAR:
                groups.append([])
                largest = size
            groups[-1] += each
        return groups


shape_geometry: Callable[[PointSet, tuple[PointSet, ...]], ShapeGeometry]
shape_geometry = functools.lru_cache(maxsize=32)(ShapeGeometry)


def _by_name(claims: Collection[Claim]) -> list[tuple[str, list[Claim]]]:
    names = sorted({claim.name for claim in claims})
    return [(name, [claim for claim in claims if claim.name == name]) for name in names]


def _grouped(facets: Iterable[Facet], key: Callable[[Facet], Hashable]) -> list[list[Facet]]:
    groups: dict[Hashable, list[Facet]] = {}
    for facet in facets:
        groups.setdefault(key(facet), []).append(facet)
    return list(groups.values())
