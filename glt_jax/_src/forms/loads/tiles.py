"""Boxes in each of which the data are gentle, by branch and bound."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.forms.loads.data import Boxes, Data
from glt_jax._src.forms.loads.intervals import PLANE, STEEP, Interval
from glt_jax._src.forms.loads.planes import CLOSEST, Corner, Planes
from glt_jax._src.geometry.clipping import overlapping

_NEGLIGIBLE = 1e-11  # Of the data's largest magnitude.
_SMALLEST = 1e-8  # Of an axis.
_ALONG_A_CURVE = 256  # With more boxes than this, those that have seen their curve are done.
_MOST = 2**15
_MOST_IN_MANY_AXES = 128
_MOST_LEVELS = 200
_SAMPLES = 16


class Tiles(NamedTuple):
    """Physical boxes that cover a region.

    Attributes:
        halved: The axes along which a box is as small as it is because the data are steep.
        bounded: Those along which it ends on a plane.
        complete: False if the search gave up on boxes that may hold what no point has seen.
    """

    lower: Boxes
    upper: Boxes
    halved: Bool[np.ndarray, "boxes dim"]
    bounded: Bool[np.ndarray, "boxes dim"]
    complete: bool = True


def find(
    data: Data,
    lower: Corner,
    upper: Corner,
    planes: Sequence[Planes],
    meets: Callable[[Boxes, Boxes], Bool[np.ndarray, " boxes"]],
) -> Tiles:
    """Those of a physical box, without the ones of which `meets` says that they miss the region."""
    extent = upper - lower
    sharp = [each.places[each.sharp] for each in planes]
    no_axis = np.zeros((1, len(lower)), bool)
    pending = [lower[None], upper[None], no_axis, no_axis]
    done: list[list[np.ndarray]] = []
    magnitudes = np.zeros((data.size, 1, 1))
    complete = True
    while len(pending[0]):
        low, high = pending[:2]
        margin = CLOSEST / 2 * extent
        bounds = data.over(low + margin, np.maximum(high - margin, low + margin))
        magnitudes = np.maximum(magnitudes, bounds.least[:, 0].max(axis=2, keepdims=True))
        matters = bounds.amplitudes > _NEGLIGIBLE * magnitudes[:, None]
        cuts = middle_planes(sharp, low, high, extent)
        cuts[~matters[:, PLANE].any(axis=0).T] = np.nan
        steepness = bounds.amplitudes[:, STEEP] * matters[:, STEEP]
        leading = steepness > steepness.max(axis=1, keepdims=True) / 4
        sizes = (high - low) / np.where(extent > 0, extent, np.inf)
        steep = leading.any(axis=0).T & (sizes > _SMALLEST)
        curved = np.flatnonzero((steepness > 0).any(axis=0).sum(axis=0) > 1)
        if len(curved) > _ALONG_A_CURVE:
            own = bounds.in_boxes(curved)
            steep[curved[_on_seen_curve(data, low[curved], high[curved], own)]] = False
        on_plane = np.isfinite(cuts).any(axis=1)
        split = on_plane | steep.any(axis=1)
        if len(extent) > 3 and split.sum() > _MOST_IN_MANY_AXES:
            # Even a wide bump has too many tiles there, so only its highest are followed.
            heights = bounds.amplitudes[:, PLANE:].max(axis=(1, 2)) * split
            heights = (heights / heights.max(axis=1, keepdims=True).clip(1e-300)).max(axis=0)
            split[np.argsort(-heights)[_MOST_IN_MANY_AXES:]] = False
        if split.sum() > _MOST or (len(done) > _MOST_LEVELS and split.any()):
            seen = _seen(data, low[split], high[split], bounds.in_boxes(split))
            complete = bool(len(extent) > 3 or seen.mean() > 0.5)
            split[:] = False
        done.append([part[~split] for part in pending])
        axis = np.where(on_plane[:, None], np.isfinite(cuts), steep) * sizes
        places = np.where(on_plane[:, None], cuts, (low + high) / 2)
        parents = [part[split] for part in pending]
        pending = _split(parents, axis.argmax(axis=1)[split], places[split], on_plane[split])
        if len(pending[0]):
            kept = meets(*pending[:2])
            pending = [part[kept] for part in pending]
    low, high, halved, bounded = map(np.concatenate, zip(*done, strict=True))
    return Tiles(low, high, halved, bounded, complete)


def middle_planes(
    planes: Sequence[np.ndarray], lower: Boxes, upper: Boxes, extent: Corner
) -> Float[np.ndarray, "boxes dim"]:
    """The median of the planes that cross each box along each axis, or NaN."""
    found = np.full(lower.shape, np.nan)
    for axis, places in enumerate(planes):
        margin = CLOSEST / 2 * extent[axis]
        first = np.searchsorted(places, lower[:, axis] + margin, "right")
        end = np.searchsorted(places, upper[:, axis] - margin, "left")
        found[first < end, axis] = places[((first + end) // 2)[first < end]]
    return found


def _split(
    parents: list[np.ndarray], axis: np.ndarray, places: Boxes, on_plane: np.ndarray
) -> list[np.ndarray]:
    lower, upper, halved, bounded = parents
    along = np.arange(lower.shape[1]) == axis[:, None]
    halved = np.where(along, ~on_plane[:, None], halved)
    bounded = bounded | (along & on_plane[:, None])
    return [
        np.vstack([lower, np.where(along, places, lower)]),
        np.vstack([np.where(along, places, upper), upper]),
        np.vstack([halved, halved]),
        np.vstack([bounded, bounded]),
    ]


def _on_seen_curve(
    data: Data, lower: Boxes, upper: Boxes, bounds: Interval
) -> Bool[np.ndarray, " boxes"]:
    """Whether a box has seen its curve, or only grazes one that a neighbour has seen."""
    seen = _seen(data, lower, upper, bounds)
    amplitudes = bounds.amplitudes[:, STEEP].max(axis=1)
    others = np.flatnonzero(~seen)
    margin = (upper - lower)[others] / 2
    box, near = overlapping(
        lower[others] - margin, upper[others] + margin, lower[seen], upper[seen]
    )
    alike = (amplitudes[:, others[box]] <= 4 * amplitudes[:, seen][:, near]).all(axis=0)
    seen[others[box[alike]]] = True
    return seen


def _seen(data: Data, lower: Boxes, upper: Boxes, bounds: Interval) -> Bool[np.ndarray, " boxes"]:
    """Whether a few points of each box show a fair part of what it does not resolve."""
    fractions = np.random.default_rng(0).beta(0.4, 0.4, (_SAMPLES, 1, lower.shape[1]))
    x = (lower + fractions * (upper - lower)).reshape(-1, lower.shape[1])
    ranges = np.ptp(data.at(x).reshape(data.size, _SAMPLES, -1), axis=1)
    return (4 * ranges >= bounds.amplitudes[:, STEEP].max(axis=1)).all(axis=0)
