"""The planes and tiles of all a problem's terms."""

import functools
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.forms.form import Form
from glt_jax._src.forms.loads import planes, tiles
from glt_jax._src.forms.loads.data import Boxes, Data, TermTrace
from glt_jax._src.forms.loads.intervals import PLANE
from glt_jax._src.forms.loads.planes import CLOSEST, Corner, Planes
from glt_jax._src.forms.loads.tiles import Tiles
from glt_jax._src.forms.terms import Role, Term, Terms
from glt_jax._src.geometry.clipping import Clipper
from glt_jax._src.geometry.regions import Collocation, Geometry, Region
from glt_jax._src.problems import parameters, probes
from glt_jax._src.problems.conditions import Periodic
from glt_jax._src.problems.problem import Problem, geometry

_POINTS_ALONG_SIDE = 3
_MOST_CLIPPED = 3  # Axes.
_RANDOM_POINTS = 8


class Footprint:
    """A physical box around a region, which is flat along the axes that the region holds fixed."""

    def __init__(self, domain: Geometry, region: Region) -> None:
        self.region = region
        self._domain = domain
        self._extent = domain.upper - domain.lower
        x = region.sweep(probes.unit_points(len(region.axes), 64, margin=1e-3)).x
        self.flat = np.ptp(x, axis=0) < CLOSEST * self._extent
        self.lower = np.where(self.flat, x[0], domain.lower)
        self.upper = np.where(self.flat, x[0], domain.upper)
        self.curved = len(region.axes) < (~self.flat).sum()

    def meets(self, lower: Boxes, upper: Boxes) -> Bool[np.ndarray, " boxes"]:
        """Which physical boxes hold some of the region."""
        margin = CLOSEST * self._extent
        meets = ((lower <= self.upper + margin) & (upper >= self.lower - margin)).all(axis=1)
        if self.curved and len(self._extent) <= _MOST_CLIPPED and meets.any():
            meets &= np.isin(np.arange(len(lower)), self.points_in(lower, upper)[1])
        return meets

    def points_in(self, lower: Boxes, upper: Boxes) -> tuple:
        """A few of the region's points in each physical box, and the box of each."""
        if len(self._extent) > _MOST_CLIPPED:
            return self._random_points(lower, upper)
        first = np.where(self.flat, 0, (lower - self._domain.lower) / self._extent)
        last = np.where(self.flat, 1, (upper - self._domain.lower) / self._extent)
        placed, _, box = self._clipper(first, last, np.full(lower.shape, _POINTS_ALONG_SIDE))
        return placed, box

    def _random_points(self, lower: Boxes, upper: Boxes) -> tuple:
        """In many axes a grid is too large. A curved region gets no points."""
        box = np.repeat(np.arange(len(lower) * (not self.curved)), _RANDOM_POINTS)
        fractions = np.random.default_rng(0).uniform(size=(len(box), len(self._extent)))
        x = lower[box] + fractions * (upper - lower)[box]
        inside = ~self._domain.outside(x)
        x, box = x[inside], box[inside]
        normal = self.region.sweep(np.full((1, len(self.region.axes)), 0.5)).normals
        material = self._domain.materials_at(x).clip(0).astype(np.int32)
        return Collocation(x, np.ones(len(x)), normal.repeat(len(x), 0), x, material), box

    @functools.cached_property
    def _clipper(self) -> Clipper:
        return Clipper(self._domain, self.region)


class Load(NamedTuple):
    """The data of a term on one of its regions, which are not smooth or not gentle."""

    term: Term
    footprint: Footprint
    data: Data
    planes: list[Planes]
    tiles: Tiles

    def cuts(self, lower: Boxes, upper: Boxes) -> Float[np.ndarray, "boxes dim"]:
        """Along each axis, a sharp plane on which the data change within each box, or NaN."""
        extent = self.footprint.upper - self.footprint.lower
        sharp = [each.places[each.sharp] for each in self.planes]
        cuts = tiles.middle_planes(sharp, lower, upper, extent)
        crossed = np.isfinite(cuts).any(axis=1)
        if crossed.any():
            crossed[crossed] = self.footprint.meets(lower[crossed], upper[crossed])
        cuts[~crossed] = np.nan
        if crossed.any():
            box = self.footprint.lower, self.footprint.upper
            inner = lower[crossed] + CLOSEST / 2 * extent, upper[crossed] - CLOSEST / 2 * extent
            bounds = self.data.over(*(corner.clip(*box) for corner in inner))
            changes = bounds.amplitudes[:, PLANE].any(axis=0).T
            cuts[crossed] = np.where(changes, cuts[crossed], np.nan)
        return cuts


class Survey(NamedTuple):
    """What was found.

    Attributes:
        planes: Along each axis: those of all loads, and the user's.
        stated: The user's `breakpoints` alone.
    """

    loads: list[Load]
    planes: list[Planes]
    stated: list[Float[np.ndarray, " planes"]]


class Surveyor:
    """Surveys a problem once, or for each value of the unknowns if they move its loads."""

    def __init__(self, problem: Problem, terms: Terms, forms: Mapping[str, Form]) -> None:
        self._problem = problem
        self._geometry = geometry(problem)
        self._traces = [
            (term, TermTrace(term, forms.get(term.name), problem))
            for term in terms.values()
            if term.physical
            and term.role is not Role.INTERFACE
            and not isinstance(term.condition, Periodic)
        ]
        self._last: tuple[np.ndarray, Survey] | None = None

    def __call__(self, unknowns: Float[np.ndarray, " unknowns"]) -> Survey:
        if self._last is not None:
            before, survey = self._last
            moving = any(load.data.of_unknowns for load in survey.loads)
            if not moving or np.array_equal(before, unknowns):
                return survey
        # A factor of zero would hide its load, and a function's long series bounds badly.
        known = parameters.off_zero(self._problem, unknowns, 1e-3)
        loads = self._loads(None if parameters.functions(self._problem) else known)
        stated = [np.array(self._problem.breakpoints.get(a, ())) for a in self._problem.domain.axes]
        merged = []
        for axis, extent in enumerate(self._geometry.upper - self._geometry.lower):
            own = Planes(stated[axis], np.ones(len(stated[axis]), bool))
            merged.append(planes.merged([own, *(load.planes[axis] for load in loads)], extent))
        self._last = unknowns.copy(), Survey(loads, merged, stated)
        return self._last[1]

    def _loads(self, unknowns: np.ndarray | None) -> list[Load]:
        loads = []
        for term, trace in self._traces:
            try:
                loads += self._loads_of(term, trace, unknowns)
            except (ValueError, TypeError, IndexError, KeyError, NotImplementedError) as error:
                # A trace may hold anything, also of later releases of JAX. The audit remains.
                warnings.warn(
                    f"The data of {term.name} could not be searched for narrow loads ({error}). "
                    "If it has any, give their places as `breakpoints`.",
                    stacklevel=2,
                )
        return loads

    def _loads_of(self, term: Term, trace: TermTrace, unknowns: np.ndarray | None) -> list[Load]:
        data = Data(trace, unknowns, self._geometry.lower, self._geometry.upper)
        footprints = (Footprint(self._geometry, region) for region in term.regions if data.size)
        loads = (_searched(term, each, data, each.lower, each.upper) for each in footprints)
        return [load for load in loads if data.of_unknowns or not _is_gentle(load)]


def _searched(term: Term, footprint: Footprint, data: Data, lower: Corner, upper: Corner) -> Load:
    found = []
    complete = True
    for axis, flat in enumerate(footprint.flat):
        own, searched = (planes.NONE, True) if flat else planes.find(data, lower, upper, axis)
        found.append(own)
        complete &= searched
    boxes = tiles.find(data, lower, upper, found, footprint.meets)
    return Load(term, footprint, data, found, boxes._replace(complete=complete and boxes.complete))


def _is_gentle(load: Load) -> bool:
    has_planes = any(len(each.places) for each in load.planes)
    return len(load.tiles.lower) == 1 and load.tiles.complete and not has_planes
