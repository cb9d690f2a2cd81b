"""Splitting a domain and its materials into factors of few axes, and cutting each into cells."""

import itertools
from collections.abc import Sequence

import numpy as np

from glt_jax._src.geometry.cells.frames import Decomposition, SectionFrame, ShapeFactor
from glt_jax._src.geometry.cells.line import FixedPoint, Line
from glt_jax._src.geometry.cells.plane import Plane
from glt_jax._src.geometry.cells.solid import Solid
from glt_jax._src.geometry.cells.spheres import BallCells
from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.sets import PointSet, place_label, product, rounding_slack


def factorize(domain: PointSet, materials: Sequence[PointSet]) -> list[ShapeFactor]:
    """Factors whose product is the domain. Each material is the product of its parts in them."""
    for material in materials:
        extra = [axis for axis in material.axes if axis not in domain.axes]
        if extra:
            raise ValueError(
                f"The material {material!r:.200} has the axis {extra[0]!r}, but the domain's axes "
                f"are {', '.join(domain.axes)}."
            )
    own = domain._factors()
    parts = [[part for part in m._factors() if not _covers(part, domain)] for m in materials]
    groups = [set(shape.axes) for shape in own]
    for part in itertools.chain(*parts):
        groups = _joined(groups, set(part.axes))
    for each in parts:
        # In a plane the sides of a rectangle make one interface, and as intervals several.
        axes = {axis for part in each for axis in part.axes}
        if axes and len(_joined(groups, axes)[-1]) <= 2:
            groups = _joined(groups, axes)

    def within(group: set[str], shapes: Sequence[PointSet]) -> PointSet | None:
        chosen = [shape for shape in shapes if shape.axes[0] in group]
        return product(chosen) if chosen else None

    return [
        ShapeFactor(
            product([shape for shape in own if shape.axes[0] in group]),
            tuple(axis for axis in domain.axes if axis in group),
            [within(group, each) for each in parts],
        )
        for group in sorted(groups, key=lambda group: min(map(domain.axes.index, group)))
    ]


def space_of(frame: SectionFrame) -> Decomposition:
    """The cells and facets of a factor."""
    first, *others = (leaf.primitive for leaf in frame.factor.leaves)
    if len(frame.free) >= 3 and first._sphere is not None and not others:
        return BallCells(frame, first._sphere)
    if len(frame.free) > 3:
        raise ValueError(
            f"Shapes and materials combine by -, | and & in three axes at most, but these tie "
            f"{', '.join(frame.free)} together. Add the other axes by a product, as in "
            "(a - b) * Box(t=(0, 1))."
        )
    kinds: list[type[FixedPoint | Line | Plane | Solid]] = [FixedPoint, Line, Plane, Solid]
    return kinds[len(frame.free)](frame)


def section_of(factor: ShapeFactor, fixed: Fixed) -> Decomposition:
    """The section at fixed coordinates. One that runs along a boundary includes that boundary."""
    axes = tuple(fixed)
    at = np.array([*fixed.values()])
    low, high = factor.shape._corners(axes)
    nudge = 2 * SectionFrame(factor, {}).tolerance * (high - low)
    rounding = np.maximum(nudge, rounding_slack(low, high))
    signs = list(itertools.islice(itertools.product((1, -1), repeat=len(axes)), 8))

    def moved(step: np.ndarray) -> Decomposition:
        return space_of(SectionFrame(factor, dict(zip(axes, step + at, strict=True))))

    def size(space: Decomposition) -> float:
        return sum(space.volumes.values())

    best = moved(0 * nudge)
    for distance in (nudge, rounding):
        for space in map(moved, distance * signs):
            best = space if size(space) > 1.001 * size(best) else best
        if size(best):
            return best
    raise ValueError(f"{place_label(axes, fixed.values())} is outside the domain.")


def _joined(groups: list[set[str]], axes: set[str]) -> list[set[str]]:
    """The groups, with those that have any of these axes made one, which comes last."""
    apart = [group for group in groups if not group & axes]
    return [*apart, axes.union(*(group for group in groups if group & axes))]


def _covers(part: PointSet, domain: PointSet) -> bool:
    (start, end), (low, high) = (shape._bounds[part.axes[0]] for shape in (part, domain))
    return part._is_interval and start <= low and high <= end
