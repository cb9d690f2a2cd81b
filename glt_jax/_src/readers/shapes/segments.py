"""Lines, arcs and splines as rational Bezier curves, with no approximation."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from glt_jax._src.geometry.curves.arcs import Curve

_EVENLY = np.linspace(0, 1, 16, endpoint=False)


def bezier(*points: ArrayLike) -> Curve:
    """The polynomial curve with these control points: a line if there are two."""
    return Curve(np.array(points, float), np.ones(len(points)))


def arc(
    centre: ArrayLike, axes: Float[np.ndarray, "2 2"], start: float, sweep: float
) -> list[Curve]:
    """centre + cos(a) axes[0] + sin(a) axes[1], over `sweep` radians, a quarter at a time."""
    count = max(1, math.ceil(abs(sweep) / (math.pi / 2) - 1e-6))
    half = sweep / count / 2
    angles = start + half * np.arange(2 * count + 1)
    weights = np.where(np.arange(len(angles)) % 2, math.cos(half), 1.0)
    on_circle = np.stack([np.cos(angles), np.sin(angles)], axis=1) / weights[:, None]
    points = np.asarray(centre, float) + on_circle @ axes
    return [Curve(points[i : i + 3], weights[i : i + 3]) for i in range(0, 2 * count, 2)]


def bulged(start: ArrayLike, end: ArrayLike, bulge: float) -> list[Curve]:
    """The arc that turns left by 4 atan(bulge). It needs no centre, which may be far away."""
    start, end = np.asarray(start, float), np.asarray(end, float)
    if bulge == 0:
        return [bezier(start, end)]
    middle = (start + end) / 2
    right = (end - start)[::-1] * (0.5, -0.5)
    half = 2 * math.atan(bulge)
    if abs(half) > math.pi / 4 + 1e-6:
        top = middle + bulge * right
        less = math.tan(half / 4)
        return bulged(start, top, less) + bulged(top, end, less)
    points = np.array([start, middle + math.tan(half) * right, end])
    return [Curve(points, np.array([1, math.cos(half), 1]))]


def spline(
    knots: Float[np.ndarray, " knots"],
    points: Float[np.ndarray, "n dim"],
    weights: Float[np.ndarray, " n"],
    degree: int,
) -> list[Curve]:
    """A NURBS, as one curve for each span between knots."""
    from scipy.interpolate import BSpline

    homogeneous = BSpline(knots, np.column_stack([points * weights[:, None], weights]), degree)
    # A polynomial is known from its values. The ends of a span may belong to its neighbours.
    nodes = (1 + np.polynomial.chebyshev.chebpts1(degree + 1)) / 2
    to_control = np.linalg.inv(_bernstein(degree, nodes))
    spans = itertools.pairwise(np.unique(knots[degree : len(points) + 1]))
    controls = (to_control @ homogeneous(low + (high - low) * nodes) for low, high in spans)
    return [Curve(each[:, :-1] / each[:, -1:], each[:, -1]) for each in controls]


def transformed(
    curves: Iterable[Curve], matrix: Float[np.ndarray, "3 3"], name: str | None = None
) -> list[Curve]:
    """The image under an affine map of columns (x, y, 1). A name replaces the curves' own."""
    linear = matrix[:2, :2].T
    shift = matrix[:2, 2]
    return [Curve(c.points @ linear + shift, c.weights, name or c.name) for c in curves]


def sample(curve: Curve, fractions: ArrayLike) -> Float[np.ndarray, "n 2"]:
    """The points at these values of the parameter."""
    basis = _bernstein(len(curve.weights) - 1, np.array(fractions)) * curve.weights
    return basis @ curve.points / basis.sum(axis=1, keepdims=True)


def sample_all(curves: Iterable[Curve], fractions: ArrayLike = _EVENLY) -> Float[np.ndarray, "n 2"]:
    """Those of each curve in turn."""
    return np.concatenate([sample(curve, fractions) for curve in curves])


def _bernstein(degree: int, t: Float[np.ndarray, " n"]) -> Float[np.ndarray, "n degree+1"]:
    powers = np.arange(degree + 1)
    binomials = [math.comb(degree, power) for power in powers]
    return binomials * t[:, None] ** powers * (1 - t[:, None]) ** powers[::-1]
