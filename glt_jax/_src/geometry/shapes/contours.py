"""The zero contour of a function on the unit square, as polynomial curves that meet it to 1e-10."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.geometry.curves import arcs
from glt_jax._src.geometry.shapes.outline import MAX_EDGES

Points: TypeAlias = Float[np.ndarray, "n 2"]
Roots: TypeAlias = Callable[[Points, Points], Points]
"""For each segment the point where the function changes sign, or NaN if its ends agree."""

_DEGREE = 10
# The fit is at the even nodes, and the check at the odd.
_NODES = np.sin(np.linspace(0, np.pi / 2, 2 * _DEGREE + 1)) ** 2
_POWERS = np.arange(_DEGREE + 1)
_BERNSTEIN = (
    np.array([math.comb(_DEGREE, power) for power in range(_DEGREE + 1)])
    * _NODES[:, None] ** _POWERS
    * (1 - _NODES[:, None]) ** _POWERS[::-1]
)
_DEPTH = 48


def trace(inside: Bool[np.ndarray, "grid grid"], roots: Roots, accuracy: float) -> arcs.Net:
    """The monotone curves that part the inside from the outside, as a grid of nodes sees them."""
    cell = 1 / (len(inside) - 1)
    spans = list(_polylines(inside, roots))
    nets: list[np.ndarray] = []
    for depth in range(_DEPTH):
        if not spans:
            break
        if len(spans) + len(nets) > MAX_EDGES:
            raise ValueError(
                f"The boundary of the Implicit shape needs more than {MAX_EDGES:,} curves: use a "
                "smoother function."
            )
        starts, ends = (np.array([span[end] for span in spans]) for end in (0, -1))
        lengths = np.hypot(*(ends - starts).T)
        across = ((ends - starts)[:, ::-1] * [-1, 1] / lengths[:, None])[:, None]
        chords = starts[:, None] + _NODES[:, None] * (ends - starts)[:, None]
        guesses = chords + np.array([_offsets(span) for span in spans])[..., None] * across
        reach = np.minimum(0.7 * cell, 2 * lengths)[:, None, None] * across
        found = roots((guesses - reach).reshape(-1, 2), (guesses + reach).reshape(-1, 2))
        found = found.reshape(guesses.shape)
        offsets = ((found - chords) * across).sum(axis=2)
        offsets[:, [0, -1]] = 0
        straight = np.abs(offsets).max(axis=1) < accuracy / 10
        controls = np.where(
            straight[:, None], 0, offsets[:, ::2] @ np.linalg.inv(_BERNSTEIN[::2]).T
        )
        controls[:, [0, -1]] = 0
        fits = np.abs(controls @ _BERNSTEIN.T - offsets).max(axis=1) < accuracy

        halves = []
        for index, span in enumerate(spans):
            middle = found[index, _DEGREE]
            stuck = len(span) == 2 and (np.isnan(middle).any() or lengths[index] < 10 * accuracy)
            if fits[index] or stuck or depth == _DEPTH - 1:
                bulge = controls[index, :, None] * across[index] if fits[index] else 0
                points = np.linspace(span[0], span[-1], _DEGREE + 1) + bulge
                nets.append(np.c_[points, np.ones(_DEGREE + 1)])
            else:
                halves += _halves(span if len(span) > 2 else np.stack([span[0], middle, span[1]]))
        spans = halves
    return arcs.monotone(np.reshape(nets, (-1, _DEGREE + 1, 3)))[0]


def _polylines(inside: Bool[np.ndarray, "grid grid"], roots: Roots) -> Iterator[Points]:
    """Marching squares, with each vertex moved along its edge of the grid onto the contour."""
    import contourpy  # Only Implicit needs it.

    generator = contourpy.contour_generator(z=inside.T.astype(float), line_type="Separate")
    lines = [np.asarray(line) for line in generator.lines(0.5)]
    if not lines:
        return
    vertices = np.concatenate(lines).round(3)
    exact = roots(*(ends / (len(inside) - 1) for ends in (np.floor(vertices), np.ceil(vertices))))
    for line in np.split(exact, np.cumsum([len(line) for line in lines])[:-1]):
        line = line[np.isfinite(line).all(axis=1)]
        line = line[np.abs(np.diff(line, axis=0, prepend=np.inf)).max(axis=1) > 1e-12]
        if len(line) > 1:
            yield from _halves(line) if len(line) > 2 else [line]


def _halves(span: Points) -> list[Points]:
    middle = len(span) // 2
    return [half for half in (span[: middle + 1], span[middle:]) if (half[0] != half[-1]).any()]


def _offsets(span: Points) -> Float[np.ndarray, " nodes"]:
    """Of a polyline from its chord, at the nodes. NaN if it is no graph over the chord."""
    chord = span[-1] - span[0]
    along = (span - span[0]) @ chord / (chord @ chord)
    across = (span - span[0]) @ (chord[::-1] * [-1, 1]) / np.hypot(*chord)
    return np.interp(_NODES, along, across) if (np.diff(along) > 0).all() else _NODES * np.nan
