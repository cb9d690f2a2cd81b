"""The residuals of one mesh on one slab."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.form import CollocationPoints, Jets, Values
from glt_jax._src.forms.remote_form import RemoteForm
from glt_jax._src.spaces import batches
from glt_jax._src.spaces.layout import Layout
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.reads import Reads
from glt_jax._src.spaces.slab_start import SlabStart

Weights = Float[np.ndarray, "fields modes"]
Rows = Float[np.ndarray, " rows"]


class Iterate(NamedTuple):
    """Weights and unknowns, with the fields at the interior points, and unweighted residuals."""

    weights: Weights
    unknowns: Float[np.ndarray, " unknowns"]
    fields: Float[np.ndarray, "n fields"]
    rows: Rows
    values: list[Values]


class Viscosity(NamedTuple):
    """A term that is added to the equation: these coefficients times the jets less the anchor's."""

    partials: Float[np.ndarray, "n size 1 derivatives fields"]
    anchor: Jets


@dataclass(frozen=True, eq=False)
class System:
    """A layout on the physical box from `lower` to `upper`, after the solution `previous`.

    `held` are the unknowns, if they are not solved for here.
    """

    layout: Layout
    lower: Float[np.ndarray, " dim"]
    upper: Float[np.ndarray, " dim"]
    previous: Patchwork | None
    held: Float[np.ndarray, " held"]
    viscosity: Viscosity | None = None

    @property
    def extent(self) -> Float[np.ndarray, " dim"]:
        """The sides of the box."""
        return self.upper - self.lower

    @functools.cached_property
    def places(self) -> list[CollocationPoints]:
        """Each form's physical points."""
        layout = self.layout
        places = []
        for form, unit_points in zip(layout.forms, layout.unit_points, strict=True):
            x = self.lower + unit_points.z * self.extent
            material = layout.material.astype(np.int32)[unit_points.owners[:, 0]]
            given = None
            if isinstance(form, SlabStart) and self.previous is not None:
                given = self.previous.jets(x, material, form.orders).swapaxes(0, 1)
            places.append(
                CollocationPoints(x, unit_points.normal, material, unit_points.region, given)
            )
        return places

    @functools.cached_property
    def stretch(self) -> list[Float[np.ndarray, "patches derivatives"]]:
        """For each form, a physical derivative over the one by a patch's local coordinates."""
        half = (self.layout.upper - self.layout.lower) * self.extent / 2
        return [np.prod(half[:, None] ** -form.orders, axis=2) for form in self.layout.forms]

    @functools.cached_property
    def reads(self) -> dict[int, Reads]:
        """By the number of each form that reads other places than its own points."""
        return {
            number: Reads(form, self.places[number], self.patchwork(np.zeros(0)), self.previous)
            for number, form in enumerate(self.layout.forms)
            if isinstance(form, RemoteForm)
        }

    def patchwork(self, weights: Weights) -> Patchwork:
        """The function with these weights."""
        layout = self.layout
        lower = self.lower + layout.lower * self.extent
        upper = self.lower + layout.upper * self.extent
        return Patchwork(lower, upper, layout.material, layout.degrees, weights)

    def at(self, weights: Weights, unknowns: np.ndarray) -> Iterate:
        """Evaluates every form and continuity condition."""
        layout = self.layout
        jets = self.jets(weights)
        every = np.concatenate([unknowns, self.held])
        each = zip(layout.forms, self.reading(weights), jets, strict=True)
        values = [form(at, own, every) for form, at, own in each]
        if self.viscosity is not None:
            partials, anchor = self.viscosity
            added = np.einsum("nesif,nsif->ne", partials, jets[0] - anchor)
            values[0] = values[0]._replace(
                residuals=values[0].residuals + added, partials=values[0].partials + partials
            )
        jumps = layout.continuity.jumps([weights.T[own] for own in layout.columns])
        rows = np.concatenate([*(part.residuals.ravel() for part in values), jumps])
        return Iterate(weights, unknowns, jets[0][:, 0, 0], rows, values)

    def reading(self, weights: Weights) -> list[CollocationPoints]:
        """Each form's points, with what it reads elsewhere."""
        places = list(self.places)
        for number, reads in self.reads.items():
            places[number] = places[number]._replace(given=reads(weights))
        return places

    def jets(self, weights: Weights) -> list[Jets]:
        """The physical derivatives at each form's points."""
        layout = self.layout
        weights = batches.padded(weights)
        found = []
        for sides, at, stretch in zip(layout.batches, self.places, self.stretch, strict=True):
            jets = np.empty((len(at.x), len(sides), stretch.shape[1], len(weights)))
            for side, own in enumerate(sides):
                for batch in own:
                    local = batch.jets(weights)
                    local *= stretch[batch.patches, None, :, None]
                    jets[batch.points, side] = local
            found.append(jets)
        return found

    def fields(self, weights: Weights) -> Float[np.ndarray, "n fields"]:
        """The values at the interior points, of any number of fields."""
        weights = batches.padded(weights)
        values = np.empty((len(self.layout.volumes), len(weights)))
        for batch in self.layout.batches[0][0]:
            values[batch.points] = batch.jets(weights, 1)[:, :, 0]
        return values


def by_patch(layout: Layout, rows: Rows) -> Float[np.ndarray, " patches"]:
    """The root of each patch's share of the squares."""
    shares = (np.bincount(owners, rows**2, len(layout.patches)) for owners in layout.owners.T)
    return np.sqrt(sum(shares) / 2)


def by_form(layout: Layout, rows: Rows) -> Sequence[Rows]:
    """The rows of each form, and last those of the continuity conditions."""
    return [rows[start:end] for start, end in itertools.pairwise([*layout.starts, None])]
