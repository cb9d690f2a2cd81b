"""The residuals of one mesh on one slab."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.common import caps
from glt_jax._src.models.patchwork import Patchwork
from glt_jax._src.patches.laws import Handover, Jets, Places, Values
from glt_jax._src.patches.layout import Layout
from glt_jax._src.patches.remote import Reads, RemoteLaw

Weights = Float[np.ndarray, "fields modes"]
Rows = Float[np.ndarray, " rows"]


class Point(NamedTuple):
    """Weights and unknowns, with the fields at the interior points, and unweighted residuals."""

    weights: Weights
    unknowns: Float[np.ndarray, " unknowns"]
    fields: Float[np.ndarray, "n fields"]
    rows: Rows
    values: list[Values]


class Viscosity(NamedTuple):
    """A term that is added to the equation: these slopes times the jets less the anchor's."""

    slopes: Float[np.ndarray, "n size 1 derivatives fields"]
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
        for law, sites in zip(layout.laws, layout.sites, strict=True):
            material = layout.material[sites.owners[:, 0]].astype(np.int32)
            at = Places(lower + sites.z * self.extent, sites.normal, material, sites.region)
            if isinstance(law, Handover) and previous is not None:
                at = at._replace(given=previous.jets(at.x, material, law.orders).swapaxes(0, 1))
            self.places.append(at)
        half = (layout.upper - layout.lower) * self.extent / 2
        self.stretch = [np.prod(half[:, None] ** -law.orders, axis=2) for law in layout.laws]
        self.reads = {
            number: Reads(law, self.places[number], self.patchwork(np.zeros(0)), previous)
            for number, law in enumerate(layout.laws)
            if isinstance(law, RemoteLaw)
        }

    def patchwork(self, weights: Weights) -> Patchwork:
        """The function with these weights."""
        layout = self.layout
        lower, upper = (self.lower + z * self.extent for z in (layout.lower, layout.upper))
        return Patchwork(lower, upper, layout.material, layout.degrees, weights)

    def at(self, weights: Weights, unknowns: np.ndarray) -> Point:
        """Evaluates every law and tie."""
        jets, jumps = self.jets(weights)
        each = zip(self.layout.laws, self.reading(weights), jets, strict=True)
        values = [law(at, own, np.r_[unknowns, self.held]) for law, at, own in each]
        if self.viscosity is not None:
            (slopes, anchor), own = self.viscosity, values[0]
            added = np.einsum("nesif,nsif->ne", slopes, jets[0] - anchor)
            values[0] = own._replace(residuals=own.residuals + added, slopes=own.slopes + slopes)
        rows = np.concatenate([*(part.residuals.ravel() for part in values), jumps])
        return Point(weights, unknowns, jets[0][:, 0, 0], rows, values)

    def reading(self, weights: Weights) -> list[Places]:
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
            np.empty((law.sides, len(law.orders), len(sites.z), layout.fields))
            for law, sites in zip(layout.laws, layout.sites, strict=True)
        ]
        jumps = np.zeros(len(layout.ties.field))
        for columns, groups, side in zip(
            layout.columns, layout.groups, layout.ties.sides, strict=True
        ):
            own = weights[:, columns]
            for law, own_side, points, features in groups:
                jets[law][own_side][:, points] = features.jets(own)
            jumps[side.number] += side.sign * (side.traces @ own.T)[side.row, side.field]
        each = zip(jets, self.stretch, layout.sites, strict=True)
        return [j.transpose(2, 0, 1, 3) * s[at.owners, :, None] for j, s, at in each], jumps


def by_patch(layout: Layout, rows: Rows) -> Float[np.ndarray, " patches"]:
    """The root of each patch's share of the squares."""
    shares = (np.bincount(owners, rows**2, len(layout.patches)) for owners in layout.owners.T)
    return np.sqrt(sum(shares) / 2)


def by_law(layout: Layout, rows: Rows) -> Sequence[Rows]:
    """The rows of each law, and last those of the ties."""
    return np.split(rows, layout.starts[1:])
