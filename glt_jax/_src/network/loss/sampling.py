"""Draws the collocation points of every term: in the interior, on boundaries, among the data."""

import collections
import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.forms.data_terms import Measurements
from glt_jax._src.forms.scales import Frame
from glt_jax._src.forms.terms import EQUATION, Points, Role, Term, Terms
from glt_jax._src.geometry.regions import Collocation, Region
from glt_jax._src.network.models.ansatz import Ansatz, Piece
from glt_jax._src.points import samplers, warp
from glt_jax._src.run.options import SamplerOptions

_FACES_PER_OUTLINE = 3


class Counts(NamedTuple):
    """How many points a batch has: in the interior, on each face, and among the data."""

    n: int
    face_n: int
    data_n: int

    def on(self, region: Region) -> int:
        """Those on one region other than the interior."""
        return max(faces(region) * self.face_n, 1)

    def of(self, term: Term) -> int:
        """Those of one term."""
        special = {Role.EQUATION: self.n, Role.DATA: self.data_n, Role.PRIOR: 1}
        return special.get(term.role, sum(map(self.on, term.regions)))


def faces(region: Region) -> int:
    """How many faces of a box a region is worth. A single point is worth none."""
    return _FACES_PER_OUTLINE if None in region.axes else min(len(region.axes), 1)


class Batch(NamedTuple):
    """Every term's points. Of the interior ones: their unit points, and their shares of volume."""

    points: dict[str, Points]
    unit: Float[Array, "n dim"]
    volumes: Float[Array, " n"]


@dataclasses.dataclass(frozen=True, eq=False)
class Sampling:
    """Draws batches of one size.

    Attributes:
        time_axis: The axis along which a frame may cover only a window of the domain.
        interior: A user's sampler, in place of that of `options`.
    """

    ansatz: Ansatz
    terms: Terms
    options: SamplerOptions
    counts: Counts
    time_axis: int | None = None
    interior: samplers.Sampler | None = None

    def draw(
        self,
        key: PRNGKeyArray,
        frame: Frame,
        edges: warp.Edges | None = None,
        previous: Piece | None = None,
        data: Measurements | None = None,
    ) -> Batch:
        """A batch in the frame's region, which starts where the piece `previous` ends."""
        others = [r for name, term in self.terms.items() if name != EQUATION for r in term.regions]
        keys = jax.random.split(key, 2 + len(others))
        (interior,) = self.terms[EQUATION].regions
        size = self.counts.n, len(interior.axes), self.options.paper_vector
        sampler = self.interior or samplers.make_sampler(self.options.name, *size)
        unit = self._tent(interior, sampler.draw(keys[0]))
        inside = self._place(interior, unit, frame, edges)
        volumes = inside.weights * (1 if edges is None else warp.volumes(edges, unit))
        on_others = iter(self._draw_on(others, keys[2:]))
        points = {}
        for name, term in self.terms.items():
            if term.role is Role.DATA:
                assert data is not None
                points[name] = self._draw_data(keys[1], data).points()
                continue
            if term.role is Role.PRIOR:  # It holds nowhere in particular.
                points[name] = Points(
                    jnp.asarray(inside.x[:1]), jnp.ones(1), group=np.zeros(1, np.int32)
                )
                continue
            parts = [
                inside if name == EQUATION else self._place(region, next(on_others), frame, edges)
                for region in term.regions
            ]
            drawn = [term.points(part, i, self._shares(part)) for i, part in enumerate(parts)]
            points[name] = jax.tree.map(lambda *arrays: jnp.concatenate(arrays), *drawn)
            if previous is not None and term.role is Role.INITIAL:
                points[name] = self._handed_on(term, points[name], previous)
        return Batch(points, unit, volumes / volumes.sum())

    def _draw_on(self, regions: list[Region], keys: PRNGKeyArray) -> list[Float[Array, "n k"]]:
        """Regions of one size share a vmapped draw, which compiles once."""
        alike = collections.defaultdict(list)
        drawn: dict[int, Array] = {}
        for number, region in enumerate(regions):
            alike[self.counts.on(region), len(region.axes)].append(number)
        for size, numbers in alike.items():
            draw = jax.vmap(samplers.make_sampler(self.options.name, *size).draw)
            drawn.update(zip(numbers, draw(keys[np.array(numbers)]), strict=True))
        return [self._tent(region, drawn[number]) for number, region in enumerate(regions)]

    def _tent(self, region: Region, unit: Float[Array, "n k"]) -> Float[Array, "n k"]:
        periodic = {*self.ansatz.embedded} & {*self.ansatz.geometry.straight}
        columns = [column for column, axis in enumerate(region.axes) if axis not in periodic]
        return samplers.fold(unit, columns) if self.options.folds else unit

    def _place(
        self, region: Region, unit: Float[Array, "n k"], frame: Frame, edges: warp.Edges | None
    ) -> Collocation:
        if edges is not None and region.axes:
            shared = np.array([axis is not None for axis in region.axes])
            own_edges = jnp.asarray(edges)[np.array([axis or 0 for axis in region.axes])]
            unit = jnp.where(shared, warp.apply(own_edges, unit), unit)
        placed = region.place(unit)
        time = self.time_axis
        if time is None:
            return placed
        first, last = self.ansatz.geometry.lower[time], self.ansatz.geometry.upper[time]
        fraction = (placed.x[:, time] - float(first)) / float(last - first)
        in_window = (1 - fraction) * frame.lower[time] + fraction * frame.upper[time]
        x = jnp.asarray(placed.x).at[:, time].set(in_window)
        return placed._replace(x=x, in_box=x)

    def _shares(self, placed: Collocation) -> Float[Array, " n"]:
        """The loss is a mean over each region. Adaptive sampling shifts it on purpose."""
        weights = jnp.asarray(placed.weights)
        if self.ansatz.geometry.mapped:
            weights = (weights > 0) | (weights == 0).all()  # A map may collapse a whole face.
        weights = weights.astype(placed.x.dtype)
        return weights / jnp.maximum(weights.sum(), jnp.finfo(weights.dtype).tiny)

    def _handed_on(self, term: Term, points: Points, previous: Piece) -> Points:
        assert term.pins is not None
        index, columns = term.pins
        at_end = jax.vmap(lambda x: self.ansatz.jet(previous, x, [index])[index][columns])
        return points._replace(given=at_end(points.x))

    def _draw_data(self, key: PRNGKeyArray, data: Measurements) -> Measurements:
        total = len(data.x)
        count = self.counts.data_n
        if total == count:
            return data
        rows = (jax.random.randint(key, (), 0, total) + jnp.arange(count)) % total
        return jax.tree.map(lambda column: jnp.asarray(column)[rows], data)
