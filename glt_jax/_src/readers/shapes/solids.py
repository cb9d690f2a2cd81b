"""From a surface to a shape: its chosen bodies, their union, and numbers for their faces."""

import collections
import functools
import operator
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.shapes.mesh import TriangleMesh
from glt_jax._src.geometry.shapes.shape import Shape
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import surfaces
from glt_jax._src.readers.shapes.limits import MAX_OVERLAPPING, Tally, require_few
from glt_jax._src.readers.shapes.shells import Shells
from glt_jax._src.readers.shapes.surfaces import Corners, Surface

_SHARP = np.radians(30.5)  # So that rounding does not decide a prism of twelve sides.
_MAX_NUMBERED = 1000


def shape_of(surface: Surface, scale: float, gap: float | None, tally: Tally) -> Shape:
    """One mesh, unless closed surfaces overlap."""
    count = len(surface.triangles)
    require_few(count)
    if not count:
        raise BadFile("it has no triangles. Select the solid, and export it again.")
    finite = np.isfinite(surface.triangles).all(axis=(1, 2))
    if not finite.all():
        raise BadFile(f"a corner of triangle {finite.argmin() + 1} is not finite. Export it again.")
    bodies = surface.bodies or [None] * count
    kept = np.arange(count)
    if not surface.is_chosen:
        chosen = tally.layers.select(filter(None, bodies))
        if tally.layers.chosen:
            kept = np.flatnonzero([body in chosen for body in bodies])
    vertices, corners = surfaces.welded(surface.triangles[kept], gap)
    names = np.array(surface.names or [None] * count, object)[kept]
    kinds = np.zeros(len(kept), int) if surface.kinds is None else surface.kinds[kept]
    labels = np.array([body or "" for body in bodies])
    _, body_numbers = np.unique(labels[kept], return_inverse=True)

    shells = Shells(vertices, corners, body_numbers)
    numbers = _face_numbers(vertices, shells.corners, names, kinds)
    parents = _parents(shells, surface.nested_are_cavities, tally)
    children = collections.defaultdict(list)
    for shell, parent in enumerate(parents.tolist()):
        children[parent].append(shell)

    def mesh(members: Sequence[int]) -> TriangleMesh:
        own = np.isin(shells.numbers, members)
        triangles = scale * vertices[corners[own]]
        return TriangleMesh(triangles, names[own].tolist(), numbers[own], abuts=shells.may_touch)

    def family(shell: int) -> list[int]:
        """The shell, and all that is inside it."""
        return [shell, *(each for child in children[shell] for each in family(child))]

    def union(members: Sequence[int]) -> Shape:
        """Of these shells, less their cavities. Those that overlap no other make one mesh."""
        apart = [shell for shell in members if overlapping.isdisjoint(family(shell))]
        shapes: list[Shape] = [mesh([e for shell in apart for e in family(shell)])] if apart else []
        for shell in sorted(set(members) - set(apart)):
            if overlapping.isdisjoint(family(shell)[1:]):
                shapes.append(mesh(family(shell)))
            else:
                shapes.append(mesh([shell]) - union(children[shell]))
        return functools.reduce(operator.or_, shapes)

    # A shell within another, and not its cavity, overlaps it too.
    overlapping = {*shells.crossing, *(shell for shell in shells.around if parents[shell] < 0)}
    if len(overlapping) > MAX_OVERLAPPING:
        raise BadFile(
            f"{len(overlapping)} of its solids overlap, and the limit is {MAX_OVERLAPPING}. Unite "
            "them before exporting."
        )
    if not overlapping:
        return mesh(range(len(parents)))
    return union(children[-1])


def _parents(shells: Shells, nested_are_cavities: bool, tally: Tally) -> Int[np.ndarray, " shells"]:
    """For each shell, the one that it is a cavity of, or an island in. Or else -1."""
    parents = np.full(len(shells.facing), -1)
    for shell, outer in shells.around.items():
        faces_alike = shells.facing[shell] * shells.facing[outer] > 0
        if faces_alike and shells.bodies[shell] != shells.bodies[outer] and not nested_are_cavities:
            continue
        parents[shell] = outer
        if faces_alike:
            tally.doubt(
                "A closed surface inside another is read as a cavity, although it faces outward as "
                "a body does."
            )
    return parents


def _face_numbers(
    vertices: Float[np.ndarray, "m 3"],
    corners: Corners,
    names: np.ndarray,
    kinds: Int[np.ndarray, " n"],
) -> Int[np.ndarray, " n"]:
    """From 1, for the faces between sharp edges, the largest first. Zero where a name will do."""
    points = vertices[corners % len(vertices)]
    normals = np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    sides = surfaces.twins(corners)
    first, second = sides // 3
    # Neighbours that face the same way run along their edge in opposite directions.
    signs = np.where(corners.flat[sides[0]] == corners.flat[sides[1]], -1, 1)
    cosines = signs * (normals[first] * normals[second]).sum(axis=1)
    smooth = cosines > np.cos(_SHARP) * areas[first] * areas[second]
    smooth &= (names[first] == names[second]) & (kinds[first] == kinds[second])
    faces = surfaces.components(len(corners), first[smooth], second[smooth])
    # One name for all is that of the body.
    wanted = np.equal(names, None) | (names == names[0]).all()  # type: ignore[call-overload]
    shares = np.bincount(faces, areas * wanted) / max(areas.sum(), np.finfo(float).tiny)
    # Rounded, so that equal faces keep the file's order on any processor.
    sizes = np.floor(shares * 2**30 + np.sqrt(0.2))
    largest = np.argsort(-sizes, stable=True)[: min(np.count_nonzero(sizes), _MAX_NUMBERED)]
    numbers = np.zeros(len(sizes), int)
    numbers[largest] = np.arange(1, len(largest) + 1)
    return numbers[faces]
