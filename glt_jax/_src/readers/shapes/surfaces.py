"""What every solid's file is read into: a surface of triangles, made watertight."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes.limits import require_few

Triangles = Float[np.ndarray, "n 3 3"]
Corners = Int[np.ndarray, "n 3"]
"""Triangles, by the numbers of their vertices."""

_WIDEST_GAP = 1e-6  # Of the solid's size: single precision, or six digits of text.
_MAX_CONCAVE = 2000  # Corners of one polygon. Clipping its ears takes quadratic time.


@dataclasses.dataclass
class Surface:
    """Triangles, and what the file says of each.

    Attributes:
        names: Of the face.
        bodies: The name of the body, by which `layers` chooses.
        kinds: Triangles of different kinds are on different faces, even with no edge between.
        nested_are_cavities: Whether a body inside another is a cavity, whichever way it faces.
        is_chosen: Whether the reader has kept only the bodies that `layers` names.
    """

    triangles: Triangles
    names: Sequence[str | None] | None = None
    bodies: Sequence[str | None] | None = None
    kinds: Int[np.ndarray, " n"] | None = None
    nested_are_cavities: bool = False
    is_chosen: bool = False


def of_polygons(
    vertices: Float[np.ndarray, "vertices 3"],
    indices: Int[np.ndarray, " corners"],
    counts: Int[np.ndarray, " polygons"],
) -> Triangles:
    """The triangles of polygons, in order. Each has the next `count` of the indices."""
    require_few((counts - 2).sum())
    owners = np.repeat(counts, (counts - 2).clip(0))
    starts = counts.cumsum() - counts
    triangles = np.empty((len(owners), 3, 3))
    for count in np.unique(counts):
        alike = indices[starts[counts == count, None] + np.arange(count)]
        triangles[owners == count] = triangulated(vertices, alike)
    return triangles


def triangulated(
    vertices: Float[np.ndarray, "vertices 3"], polygons: Int[np.ndarray, "m corners"]
) -> Triangles:
    """Each polygon as two triangles fewer than it has corners, in order. It may be concave."""
    count, corners = polygons.shape
    require_few(count * (corners - 2))
    if corners < 3 or not ((polygons >= 0) & (polygons < len(vertices))).all():
        raise BadFile(
            "a face has fewer than three vertices, or one that is not in the file. Export it again."
        )
    points = np.asarray(vertices, float)[polygons]
    fans = points[:, [(0, i, i + 1) for i in range(1, corners - 1)]]
    normals = np.cross(fans[:, :, 1] - fans[:, :, 0], fans[:, :, 2] - fans[:, :, 0])
    whole = normals.sum(axis=1)
    # The fan of a concave polygon folds over itself.
    for number in np.flatnonzero((np.einsum("mkc,mc->mk", normals, whole) < 0).any(axis=1)):
        fans[number] = points[number][_ears(points[number], whole[number])]
    return fans.reshape(-1, 3, 3)


def _ears(points: Float[np.ndarray, "corners 3"], normal: Float[np.ndarray, " 3"]) -> Corners:
    """Ear clipping that keeps every corner, also one on a straight side, as its neighbours do."""
    if len(points) > _MAX_CONCAVE:
        raise BadFile(
            f"a concave face has more than {_MAX_CONCAVE:,} corners. Export it as triangles."
        )
    left = list(range(len(points)))
    ears = []
    at = 0
    tries = 0
    while len(left) > 2:
        at %= len(left)
        ear = [left[at - 1], left[at], left[(at + 1) % len(left)]]
        corners = points[ear]
        others = points[left][:, None]
        inward = np.cross(normal, np.roll(corners, -1, axis=0) - corners)
        is_convex = inward[0] @ (corners[2] - corners[0]) > 0
        inside = (((others - corners) * inward).sum(axis=2) >= 0).all(axis=1)
        is_corner = (others == corners).all(axis=2).any(axis=1)
        # What is left after a whole round with no ear has no area.
        if (is_convex and not (inside & ~is_corner).any()) or tries > len(left):
            ears.append(ear)
            del left[at]
            tries = 0
        else:
            tries += 1
        at += 1
    return np.array(ears)


def welded(triangles: Triangles, gap: float | None) -> tuple[Float[np.ndarray, "m 3"], Corners]:
    """The vertices, with those that differ by rounding joined, if every edge then has a twin."""
    from scipy.spatial import KDTree

    vertices, numbers = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    corners = numbers.reshape(-1, 3)
    odd = odd_edges(corners)
    if len(odd):
        loose = np.unique(odd)
        gap = _WIDEST_GAP * np.ptp(vertices, axis=0).max() if gap is None else gap
        widths, near = KDTree(vertices[loose]).query(vertices[loose], k=8, distance_upper_bound=gap)
        own, rank = np.nonzero(np.isfinite(widths))
        groups = components(len(vertices), loose[own], loose[near[own, rank]])
        corners = np.unique(groups, return_index=True)[1][groups[corners]]
    odd = odd_edges(corners)
    if len(odd):
        start, end = ("({:.7g}, {:.7g}, {:.7g})".format(*point) for point in vertices[odd[0]] + 0.0)
        raise BadFile(
            f"the surface is not watertight: a triangle is missing or doubled at {len(odd):,} "
            f"edges, such as the one from {start} to {end}. Repair the mesh, or export the solid "
            "again. If its corners only miss each other, `gap=` joins them."
        )
    return vertices, corners


def odd_edges(corners: Corners) -> Int[np.ndarray, "edges 2"]:
    """The edges of an odd number of triangles. Solids that touch along an edge have four."""
    keys, counts = np.unique(_edge_keys(corners), return_counts=True)
    ends = np.stack(np.divmod(keys[counts % 2 == 1], corners.max() + 1), axis=1)
    return ends[ends[:, 0] != ends[:, 1]]


def twins(corners: Corners, only_pairs: bool = True) -> Int[np.ndarray, "2 pairs"]:
    """The sides that lie on one edge, by default only where there are just two.

    Side 3i + k runs from corner k of triangle i to the next.
    """
    has_area = (corners != np.roll(corners, 1, axis=1)).all(axis=1)
    (sides,) = np.nonzero(np.repeat(has_area, 3))
    keys = _edge_keys(corners)
    sides = sides[np.argsort(keys[sides], stable=True)]
    same = np.diff(keys[sides]) == 0
    if only_pairs:
        padded = np.pad(same, 1)
        same &= ~padded[:-2] & ~padded[2:]
    return np.stack([sides[:-1][same], sides[1:][same]])


def components(
    count: int, first: Int[np.ndarray, " links"], second: Int[np.ndarray, " links"]
) -> Int[np.ndarray, " count"]:
    """A number for each of `count` things, which linked ones share."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(first)), (first, second)), [count] * 2)
    return csgraph.connected_components(links, directed=False)[1]


def _edge_keys(corners: Corners) -> Int[np.ndarray, " sides"]:
    low, high = np.sort([corners, np.roll(corners, -1, axis=1)], axis=0).astype(np.int64)
    return (low * (corners.max() + 1) + high).ravel()
