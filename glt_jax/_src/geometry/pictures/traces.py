"""The boundary of a shape within a line or a plane, as points and chords to draw."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.geometry.regions import Fixed
from glt_jax._src.geometry.shapes import arcs, crossings
from glt_jax._src.geometry.shapes.combinations import given_names
from glt_jax._src.geometry.shapes.naming import Claim, claimed
from glt_jax._src.geometry.shapes.shape import Leaf, Shape

_TOLERANCE, _ASIDE = 1e-9, 1e-7  # Of the shape's size.
_CHORDS_PER_RADIAN = 10
_MAX_LEVELS = 40


class Trace(NamedTuple):
    """Points or chords of the boundary, and the names of each."""

    pieces: Float[np.ndarray, "n ends dim"]
    names: list[frozenset[str]]


def bounds(shape: Shape, axes: tuple[str, ...]) -> Float[np.ndarray, "2 dim"]:
    """The lower and the upper corner of a box around the shape."""
    return np.reshape([shape._bounds[axis] for axis in axes], (-1, 2)).T


def holds(
    shape: Shape, axes: tuple[str, ...], fixed: Fixed, points: Float[np.ndarray, "n dim"]
) -> Bool[np.ndarray, " n"]:
    """Which points of the section are inside."""
    others = {axis: np.full(len(points), value) for axis, value in fixed.items()}
    return shape._holds(others | dict(zip(axes, points.T, strict=True)))


def on_line(shape: Shape, axis: str, fixed: Fixed) -> Trace:
    """The ends of the section's intervals, in order."""
    found: dict[float, list[tuple[Leaf, int]]] = {}
    for leaf in shape._leaves():
        if axis in leaf.primitive.axes:
            for at, face in zip(*leaf.primitive._points(axis, fixed), strict=True):
                found.setdefault(at, []).append((leaf, face))
    cuts = np.sort(list(found))
    inside = holds(shape, (axis,), fixed, (cuts[1:] + cuts[:-1])[:, None] / 2)
    ends = cuts[np.flatnonzero(np.diff(np.r_[False, inside, False]))]
    names = []
    for number, end in enumerate(ends):
        point, outward = np.array([[end]]), np.array([[1.0 if number % 2 else -1.0]])
        each = [
            _names(shape, leaf, np.array([face]), (axis,), fixed, point, outward)[0]
            for leaf, face in found[end]
        ]
        names.append(frozenset().union(*each))
    return Trace(ends[:, None, None], names)


def in_plane(shape: Shape, axes: tuple[str, ...], fixed: Fixed, longest: np.ndarray) -> Trace:
    """Chords that end at every corner, follow every bend, and span `longest` at most."""
    low, high = bounds(shape, axes)
    found = list(_curves(shape, axes, fixed))
    net = arcs.rescaled(arcs.joined([net for _, net, _ in found]), low, high - low)
    leaves = np.repeat(np.arange(len(found)), [len(faces) for _, _, faces in found])
    faces = np.concatenate([np.zeros(0, int), *(faces for _, _, faces in found)])
    (source,) = np.nonzero(np.subtract(*arcs.ends(net)).any(axis=1))
    net = net[source]
    if len(net) and (len(found) > 1 or found[0][0].primitive._abuts):
        pairs = crossings.neighbours(net, _TOLERANCE)
        met = [each(net, pairs, _TOLERANCE) for each in (crossings.crossings, crossings.junctions)]
        net, parent = arcs.split(net, np.r_[met[0].curve, met[1].curve], np.r_[met[0].t, met[1].t])
        source = source[parent]

    # Not the very middle, which is where symmetric shapes touch.
    point, tangent = arcs.evaluate(net, np.full(len(net), 0.47))
    aside = _ASIDE * _unit(tangent)[:, ::-1] * [1, -1]
    sides = [holds(shape, axes, fixed, low + (high - low) * (point + s)) for s in (aside, -aside)]
    bounding = np.not_equal(*sides)
    net, source, signs = net[bounding], source[bounding], np.where(sides[0], -1, 1)[bounding]

    first, last = (_unit(arcs.evaluate(net, np.full(len(net), t))[1]) for t in (0.01, 0.99))
    turns = np.arccos(np.clip((first * last).sum(axis=1), -1, 1))
    spans = np.linalg.norm(np.subtract(*arcs.ends(net)) * (high - low) / longest, axis=1)
    counts = np.ceil(np.maximum(spans, _CHORDS_PER_RADIAN * turns)).astype(int)
    curve = np.repeat(np.arange(len(net)), counts)
    step = np.arange(len(curve)) - (counts.cumsum() - counts)[curve]
    ends = arcs.evaluate(net[curve, None], (step[:, None] + [0, 1]) / counts[curve, None])[0]
    point, tangent = arcs.evaluate(net[curve], (step + 0.5) / counts[curve])
    point = low + (high - low) * point
    outward = (tangent * (high - low))[:, ::-1] * [1, -1] * signs[curve, None]
    names = np.empty(len(curve), object)
    for number, (leaf, _, _) in enumerate(found):
        own = leaves[source[curve]] == number
        names[own] = _names(
            shape, leaf, faces[source[curve]][own], axes, fixed, point[own], outward[own]
        )
    return Trace((1 - ends) * low + ends * high, names.tolist())


def in_space(shape: Shape, axes: tuple[str, ...], fixed: Fixed, longest: np.ndarray) -> Trace:
    """The traces in three families of planes, about `longest` apart."""
    chords, names = [], []
    for number, axis in enumerate(axes):
        plane, steps = axes[:number] + axes[number + 1 :], np.delete(longest, number)
        for level in _levels(shape, axis, fixed, longest[number]):
            trace = in_plane(shape, plane, {**fixed, axis: level}, steps)
            chords.append(np.insert(trace.pieces, number, level, axis=2))
            names += trace.names
    return Trace(np.concatenate(chords), names)


def _levels(shape: Shape, axis: str, fixed: Fixed, spacing: float) -> Float[np.ndarray, " n"]:
    """Even steps, the two sides of each ledge, and a few through each small primitive."""
    low, high = shape._bounds[axis]
    ledges, extra = [], []
    for primitive in (leaf.primitive for leaf in shape._leaves() if axis in leaf.primitive.axes):
        start, end = primitive._bounds[axis]
        ledges += list(primitive._levels(axis, **fixed))
        extra += list(np.linspace(start, end, 7)[1:-1]) * bool(end - start < 5 * spacing)
    beside = np.add.outer(_few(ledges), np.array([-1, 1]) * 1e-13 * max(high - low, -low, high))
    even = np.linspace(low, high, 2 + int((high - low) / spacing))[1:-1]
    levels = np.r_[beside.ravel(), _few(extra), even]
    return levels[(low < levels) & (levels < high)]


def _few(levels: list[float]) -> Float[np.ndarray, " n"]:
    distinct = np.unique(levels)
    picks = np.linspace(0, len(distinct) - 1, min(len(distinct), _MAX_LEVELS))
    return distinct[picks.round().astype(int)]


def _curves(
    shape: Shape, axes: tuple[str, ...], fixed: Fixed
) -> Iterator[tuple[Leaf, arcs.Net, Int[np.ndarray, " n"]]]:
    """Where each primitive's boundary meets the plane."""
    for leaf in shape._leaves():
        own = [number for number, axis in enumerate(axes) if axis in leaf.primitive.axes]
        if len(own) == 2:
            net, faces = leaf.primitive._curves(axes, fixed)
        elif own:
            cuts, faces = leaf.primitive._points(axes[own[0]], fixed)
            ends = np.repeat(bounds(shape, axes)[:, None], len(cuts), axis=1)
            ends[..., own[0]] = cuts
            net = arcs.lines(*ends)
        else:
            continue
        yield leaf, net, faces


def _names(
    shape: Shape,
    leaf: Leaf,
    faces: Int[np.ndarray, " n"],
    axes: tuple[str, ...],
    fixed: Fixed,
    points: Float[np.ndarray, "n free"],
    outward: Float[np.ndarray, "n free"],
) -> list[frozenset[str]]:
    """At points of a leaf's faces, at which `outward` leaves the section."""
    primitive = leaf.primitive
    if not len(faces) or not (primitive._names or primitive._numbered or leaf.claims):
        return [leaf.names] * len(faces)
    x = {axis: np.full(len(points), value) for axis, value in fixed.items()}
    x |= dict(zip(axes, points.T, strict=True))
    # A factor by itself, as when it is cut into cells, lacks axes that a `where` needs.
    if any(not set(each.predicate.axes) <= set(x) for each in leaf.renamed):
        return [leaf.names] * len(faces)
    normals = dict.fromkeys(x, np.zeros(len(points)))
    if leaf.claims:
        across = primitive._normals(x, faces)
        own = dict(zip(primitive.axes, across.T / np.linalg.norm(across, axis=1), strict=True))
        along = sum(own.get(axis, 0) * each for axis, each in zip(axes, outward.T, strict=True))
        normals |= {axis: np.where(along < 0, -each, each) for axis, each in own.items()}

    naming = {face: leaf.naming(primitive._face(face)) for face in set(faces.tolist())}
    given = given_names(shape)
    held: dict[Claim, Bool[np.ndarray, " n"]] = {
        claim: claimed([claim], x, normals)
        for claim in frozenset().union(*(claims for _, claims in naming.values()))
        if not claim.is_number or claim.name not in given
    }
    return [
        naming[face][0] | {c.name for c in naming[face][1] if c in held and held[c][number]}
        for number, face in enumerate(faces.tolist())
    ]


def _unit(vectors: Float[np.ndarray, "n 2"]) -> Float[np.ndarray, "n 2"]:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
