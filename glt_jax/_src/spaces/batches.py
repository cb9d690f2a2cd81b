"""Patches and their points in batches of one shape, which are evaluated together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.common import caps
from glt_jax._src.forms.jets import Orders
from glt_jax._src.spaces import chebyshev

_PADDING = 1.4  # A batch may take so many times the products that its patches need,
_OVERHEAD = 2e5  # and so many more, which cost what Python spends on another batch.
_MOST_POINTS = 2**12  # So that their features stay in the cache.

Degrees = Int[np.ndarray, "patches dim"]


class PatchBatch(NamedTuple):
    """Patches that are padded to the same degrees and the same number of points.

    Attributes:
        points: Their numbers. A patch that has fewer than the others repeats its last.
        counts: How many each has.
        columns: The number of the weight for each tuple of degrees, or -1 if there is none.
    """

    patches: Int[np.ndarray, " patches"]
    points: Int[np.ndarray, "patches n"]
    counts: Int[np.ndarray, " patches"]
    columns: Int[np.ndarray, "patches *room"]
    features: chebyshev.Features

    def jets(
        self, weights: Float[np.ndarray, "fields modes+1"], count: int | None = None
    ) -> Float[np.ndarray, "patches n derivatives fields"]:
        """The first `count` derivatives by local coordinates, for weights that are `padded`."""
        caps.check()
        return self.features.jets(weights.take(self.columns, axis=1), count).transpose(2, 3, 0, 1)


def padded(weights: Float[np.ndarray, "fields modes"]) -> Float[np.ndarray, "fields modes+1"]:
    """With a last column of zeros, for the features that a patch lacks."""
    wider = np.zeros((len(weights), weights.shape[1] + 1))
    wider[:, :-1] = weights
    return wider


def columns(
    degrees: Degrees, starts: Int[np.ndarray, " patches"]
) -> Int[np.ndarray, "patches *room"]:
    """Those of a batch, whose patches' weights begin at `starts`."""
    room = tuple(degrees.max(axis=0).tolist())
    own = np.array([chebyshev.numbers(tuple(each), room) for each in degrees.tolist()])
    return np.where(own < 0, -1, own + starts.reshape(-1, *[1] * len(room)))


def alike(
    patches: Int[np.ndarray, " patches"],
    first_points: Int[np.ndarray, " patches"],
    local: Float[np.ndarray, "n dim"],
    degrees: Degrees,
    starts: Int[np.ndarray, " patches"],
    orders: Orders,
) -> PatchBatch:
    """For patches with the same degrees and the same `local` points, which follow each other."""
    features = chebyshev.Features(local[None], tuple(degrees[patches[0]].tolist()), orders)
    points = first_points[:, None] + np.arange(len(local))
    counts = np.full(len(patches), len(local))
    return PatchBatch(patches, points, counts, columns(degrees[patches], starts[patches]), features)


def scattered(
    points: Int[np.ndarray, " n"],
    owners: Int[np.ndarray, " n"],
    local: Float[np.ndarray, "n dim"],
    degrees: Degrees,
    starts: Int[np.ndarray, " patches"],
    orders: Orders,
) -> Iterator[PatchBatch]:
    """For any points. Patches of about the same size share a batch."""
    by_patch = np.argsort(owners, stable=True)
    counts = np.bincount(owners, minlength=len(degrees))
    firsts = counts.cumsum() - counts
    products = counts * (degrees + 1).prod(axis=1)
    pending = np.argsort(-products, stable=True)[: np.count_nonzero(counts)]
    while len(pending):
        caps.check()
        slots = np.arange(1, len(pending) + 1) * np.maximum.accumulate(counts[pending])
        taken = slots * (np.maximum.accumulate(degrees[pending]) + 1).prod(axis=1)
        fits = taken <= _PADDING * products[pending].cumsum() + _OVERHEAD
        size = np.flatnonzero(fits & (slots <= _MOST_POINTS)).max(initial=0) + 1
        patches, pending = pending[:size], pending[size:]
        own = counts[patches]
        rows = by_patch[firsts[patches, None] + np.minimum(np.arange(own.max()), own[:, None] - 1)]
        room = tuple(degrees[patches].max(axis=0).tolist())
        features = chebyshev.Features(local[rows], room, orders)
        yield PatchBatch(
            patches, points[rows], own, columns(degrees[patches], starts[patches]), features
        )
