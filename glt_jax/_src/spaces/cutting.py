"""Cuts cells and slabs where the data jump, and makes them small where the data are steep."""

import functools
import itertools
import math

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.common import caps
from glt_jax._src.forms.loads import tiles
from glt_jax._src.forms.loads.data import Boxes
from glt_jax._src.forms.loads.planes import CLOSEST
from glt_jax._src.forms.loads.survey import Load, Survey
from glt_jax._src.forms.terms import Role
from glt_jax._src.geometry.clipping import overlapping
from glt_jax._src.geometry.regions import Geometry
from glt_jax._src.run.windows import Window
from glt_jax._src.spaces import policy
from glt_jax._src.spaces.mesh import Cell, Mesh, Vertices

_MOST_VERTICES = 256


class Cutter:
    """A survey of the loads, in the terms of meshes and slabs. `time` is the axis of a march."""

    def __init__(self, survey: Survey, geometry: Geometry, time: int | None) -> None:
        self._survey = survey
        self._lower = geometry.lower
        self._extent = geometry.upper - geometry.lower
        self._time = time
        self._space = np.arange(len(self._extent)) != time
        self._tiles, self._lengths = self._small_tiles(geometry)
        self._stops = np.array([0.0, 1.0])
        self._knots = np.zeros(0)
        if time is not None:
            places, sharp = survey.planes[time]
            fractions = (places - self._lower[time]) / self._extent[time]
            inside = (fractions > CLOSEST) & (fractions < 1 - CLOSEST)
            self._stops = np.r_[0.0, fractions[sharp & inside], 1.0]
            self._knots = fractions[~sharp & inside]

    def mesh(self, mesh: Mesh, lower: np.ndarray, upper: np.ndarray) -> Mesh | None:
        """A mesh of this physical box with the cuts that it lacks, or None if they are too many."""
        done: list[Cell] = []
        pending = mesh
        while len(pending.lower):
            caps.check()
            first = lower + pending.lower * (upper - lower)
            last = lower + pending.upper * (upper - lower)
            coarse = self._too_long(first, last, policy.GRADED_REACH * self._space) & self._space
            planes = (self._planes_within(first, last) - lower) / (upper - lower)
            # Halving first keeps the cells beside a small load from being slivers.
            middles = np.where(coarse, (pending.lower + pending.upper) / 2, np.nan)
            places = np.where(coarse.any(axis=1, keepdims=True), middles, planes)
            parts: list[Cell] = []
            for cell, own in zip(pending.cells(), places, strict=True):
                cells = [cell]
                for axis in np.flatnonzero(np.isfinite(own) & self._space).tolist():
                    cells = [part for whole in cells for part in whole.cut_at(axis, own[axis])]
                (parts if len(cells) > 1 else done).extend(cells)
            if len(done) + len(parts) > len(mesh.lower) + policy.MOST_CELLS_FOR_LOADS:
                return None
            if not parts:
                break
            pending = Mesh.of(parts)
        return Mesh.of(done)

    def window(self, start: float, length: float) -> Window:
        """A slab of about this length or less. Equal ones lead up to the next sharp plane."""
        stop = self._next_stop(start)
        count = math.ceil((stop - start) / length - 1e-3)
        end = stop if count <= 1 else start + (stop - start) / count
        while self._too_long_in_time(start, end):
            end = (start + end) / 2
        if end < stop and len(self._knots):
            knot = self._knots[np.abs(self._knots - end).argmin()]
            end = knot if abs(knot - end) < 0.51 * (end - start) and knot < stop else end
        return start, float(end)

    def may_double(self, window: Window) -> bool:
        """Whether slabs twice as long as this one would reach the next sharp plane."""
        start, end = window
        return round((self._next_stop(end) - end) / (end - start)) % 2 == 0

    def progress(self, moment: float) -> float:
        """The share of a march's work that is done. Each sudden change costs about as much."""
        return float(np.interp(moment, self._stops, np.linspace(0, 1, len(self._stops))))

    def is_sudden(self, moment: float) -> bool:
        """Whether time begins here, or the data jump or kink."""
        return moment in self._stops

    @functools.cached_property
    def rounding(self) -> float:
        """The relative error of the narrowest load, whose ends are known only to the last bit."""
        last_bit = np.spacing(np.abs(self._lower) + self._extent)
        gaps = [np.diff(places[sharp]).min(initial=np.inf) for places, sharp in self._survey.planes]
        narrowest = np.minimum(gaps, self._lengths.min(axis=0, initial=np.inf))
        count = sum(sharp.sum() for _, sharp in self._survey.planes)
        return float(4 * (last_bit / narrowest).max() * math.sqrt(1 + count))

    def narrowest_start(self) -> Float[np.ndarray, " dim"]:
        """The physical width of the narrowest feature of the initial values, or else the extent."""
        widths = self._extent
        for load in self._survey.loads:
            if load.term.role is Role.INITIAL:
                lower, upper, halved = load.tiles[:3]
                gaps = [np.diff(places[sharp]).min(initial=np.inf) for places, sharp in load.planes]
                widths = np.min([widths, gaps, *np.where(halved, upper - lower, np.inf)], axis=0)
        return np.where(widths < policy.NARROW * self._extent, widths, self._extent)

    def vertices(self) -> Vertices:
        """Where planes meet each other or a boundary. The solution is singular there."""
        found = [np.zeros((0, len(self._extent)))]
        for load in self._survey.loads:
            footprint = load.footprint
            places = [
                each.places[each.sharp] if free else footprint.lower[axis : axis + 1]
                for axis, (each, free) in enumerate(zip(load.planes, ~footprint.flat, strict=True))
            ]
            if self._time is not None and not footprint.flat[self._time]:
                places[self._time] = np.zeros(0)
            counts = np.array([len(each) for each in places])
            meet = (counts > 0).sum() > 1 and (counts * ~footprint.flat).any()
            if meet and not footprint.curved and counts.clip(1).prod() <= _MOST_VERTICES:
                x = list(itertools.product(*(each if len(each) else [np.nan] for each in places)))
                found.append((np.array(x) - self._lower) / self._extent)
        return np.concatenate(found).round(13)

    def planes(self) -> Vertices:
        """Those across the axes of space, with NaN along the other axes."""
        found = [np.zeros((0, len(self._extent)))]
        for axis in np.flatnonzero(self._space).tolist():
            places = self._survey.planes[axis].places
            fractions = (places - self._lower[axis]) / self._extent[axis]
            along = np.arange(len(self._extent)) == axis
            found.append(np.where(along, fractions[:, None], np.nan))
        return np.concatenate(found)

    def _next_stop(self, moment: float) -> float:
        return float(self._stops[np.searchsorted(self._stops, moment, "right")])

    def _too_long_in_time(self, start: float, end: float) -> bool:
        in_time = ~self._space
        lower = self._lower + np.where(in_time, start, 0) * self._extent
        upper = self._lower + np.where(in_time, end, 1) * self._extent
        return bool(self._too_long(lower[None], upper[None])[0, self._time])

    def _too_long(
        self, lower: Boxes, upper: Boxes, reach: np.ndarray | float = 0.0
    ) -> Bool[np.ndarray, "boxes dim"]:
        """For the tiles in a box, or within this share of its size."""
        margin = reach * (upper - lower)
        box, tile = overlapping(lower - margin, upper + margin, *self._tiles)
        allowed = np.full(lower.shape, np.inf)
        np.minimum.at(allowed, box, self._lengths[tile])
        return upper - lower > 1.01 * allowed

    def _planes_within(self, lower: Boxes, upper: Boxes) -> Float[np.ndarray, "boxes dim"]:
        places = tiles.middle_planes(self._survey.stated, lower, upper, self._extent)
        for load in self._survey.loads:
            places = np.fmin(places, load.cuts(lower, upper))
        return places

    def _small_tiles(self, geometry: Geometry) -> tuple[tuple[Boxes, Boxes], Boxes]:
        """The tiles that limit the cells around them, and the longest sides that they allow."""
        none = np.zeros((0, len(self._extent)))
        found = [(none, none, none), *map(self._limits, self._survey.loads)]
        lower, upper, lengths = map(np.concatenate, zip(*found, strict=True))
        kept = (lengths < self._extent).any(axis=1)
        if kept.any():
            fractions = np.random.default_rng(0).uniform(size=(8, 1, len(self._extent)))
            x = lower[kept] + fractions * (upper - lower)[kept]
            inside = ~geometry.outside(x.reshape(-1, x.shape[2])).reshape(x.shape[:2])
            kept[kept] = inside.any(axis=0)
        # Tiles that only touch a cell do not count, but a face does.
        margin = np.where(upper > lower, 1, -1) * CLOSEST * self._extent
        return ((lower + margin)[kept], (upper - margin)[kept]), lengths[kept]

    def _limits(self, load: Load) -> tuple[Boxes, Boxes, Boxes]:
        lower, upper, halved, bounded, _ = load.tiles
        sides = (upper - lower) / self._extent
        lengths = np.where(halved, policy.TILES_IN_CELL * sides, np.inf)
        # Between planes the data are smooth, but around a small heater the solution is not.
        bounded = bounded & ~halved & self._space
        narrow = bounded | (halved & self._space)
        spans = np.where(bounded, policy.SPOTS_IN_CELL * sides, np.where(narrow, lengths, 0))
        on_face = load.footprint.flat & self._space & narrow.any(axis=1, keepdims=True)
        spot = (narrow | on_face).sum(axis=1, keepdims=True) > 1
        lengths = np.where(spot & (bounded | on_face), spans.max(axis=1, keepdims=True), lengths)
        return lower, upper, lengths * self._extent
