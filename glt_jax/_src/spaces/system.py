"""The residuals of one mesh on one slab."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.common import caps
from glt_jax._src.forms.form import CollocationPoints, Jets, Values
from glt_jax._src.forms.remote_form import RemoteForm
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
    """A term that is added to the equation: these slopes times the jets less the anchor's."""

    partials: Float[np.ndarray, "n size 1 derivatives fields"]
    anchor: Jets


class System:
    """A layout on the physical box from `lower` to `upper`, after the solution `previous`.

    `held` are the unknowns, if they are not solved for here.
    """

    viscosity: Viscosity | None = None
    held = np.zeros(0)

    def __init__(
        self, layout: Layout, lower: np.ndarray, upper: np.ndarray, previous: Patchwork | None
    ) -> None:
        self.layout, self.lower, self.extent = layout, lower, upper - lower
        self.places = []
        for form, unit_points in zip(layout.forms, layout.unit_points, strict=True):
            material = layout.material[unit_points.owners[:, 0]].astype(np.int32)
            at = CollocationPoints(
                lower + unit_points.z * self.extent,
                unit_points.normal,
                material,
                unit_points.region,
            )
            if isinstance(form, SlabStart) and previous is not None:
                at = at._replace(given=previous.jets(at.x, material, form.orders).swapaxes(0, 1))
            self.places.append(at)
        half = (layout.upper - layout.lower) * self.extent / 2
        self.stretch = [np.prod(half[:, None] ** -form.orders, axis=2) for form in layout.forms]
        self.reads = {
            number: Reads(form, self.places[number], self.patchwork(np.zeros(0)), previous)
            for number, form in enumerate(layout.forms)
            if isinstance(form, RemoteForm)
        }

    def patchwork(self, weights: Weights) -> Patchwork:
        """The function with these weights."""
        layout = self.layout
        lower, upper = (self.lower + z * self.extent for z in (layout.lower, layout.upper))
        return Patchwork(lower, upper, layout.material, layout.degrees, weights)

    def at(self, weights: Weights, unknowns: np.ndarray) -> Iterate:
        """Evaluates every law and tie."""
        jets, jumps = self.jets(weights)
        each = zip(self.layout.forms, self.reading(weights), jets, strict=True)
        values = [form(at, own, np.r_[unknowns, self.held]) for form, at, own in each]
        if self.viscosity is not None:
            (partials, anchor), own = self.viscosity, values[0]
            added = np.einsum("nesif,nsif->ne", partials, jets[0] - anchor)
            values[0] = own._replace(
                residuals=own.residuals + added, partials=own.partials + partials
            )
        rows = np.concatenate([*(part.residuals.ravel() for part in values), jumps])
        return Iterate(weights, unknowns, jets[0][:, 0, 0], rows, values)

    def reading(self, weights: Weights) -> list[CollocationPoints]:
        """Each law's points, with what it reads elsewhere."""
        places = list(self.places)
        for number, reads in self.reads.items():
            places[number] = places[number]._replace(given=reads(weights))
        return places

    def jets(self, weights: Weights) -> tuple[list[Jets], Float[np.ndarray, " ties"]]:
        """The derivatives at each law's points, and the jumps between neighbours."""
        caps.check()
        layout = self.layout
        jets = [
            np.empty((form.sides, len(form.orders), len(unit_points.z), layout.fields))
            for form, unit_points in zip(layout.forms, layout.unit_points, strict=True)
        ]
        jumps = np.zeros(len(layout.continuity.field))
        for columns, groups, side in zip(
            layout.columns, layout.groups, layout.continuity.sides, strict=True
        ):
            own = weights[:, columns]
            for form, own_side, points, features in groups:
                jets[form][own_side][:, points] = features.jets(own)
            jumps[side.number] += side.sign * (side.traces @ own.T)[side.row, side.field]
        each = zip(jets, self.stretch, layout.unit_points, strict=True)
        return [j.transpose(2, 0, 1, 3) * s[at.owners, :, None] for j, s, at in each], jumps


def by_patch(layout: Layout, rows: Rows) -> Float[np.ndarray, " patches"]:
    """The root of each patch's share of the squares."""
    shares = (np.bincount(owners, rows**2, len(layout.patches)) for owners in layout.owners.T)
    return np.sqrt(sum(shares) / 2)


def by_form(layout: Layout, rows: Rows) -> Sequence[Rows]:
    """The rows of each law, and last those of the ties."""
    return np.split(rows, layout.starts[1:])
