"""A shape as plain data: to tell whether a run folder is its own, or to open one without it."""

import functools
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from glt_jax._src.geometry.arrays import between
from glt_jax._src.geometry.cells.charts import kronecker
from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.geometry.domain import Box, Domain, Mapped
from glt_jax._src.geometry.shapes.ball import Ball
from glt_jax._src.geometry.shapes.implicit import Implicit
from glt_jax._src.geometry.shapes.mesh import TriangleMesh
from glt_jax._src.geometry.shapes.outline import Outline, Polygon
from glt_jax._src.geometry.shapes.shape import (
    Combination,
    Named,
    PartlyNamed,
    Product,
    Shape,
    combine,
)

_LISTED = 256  # Edges. A shape with more is described by a digest.
_PROBES = 32
_PICKS = 4096


def is_plain(domain: Domain) -> bool:
    """Whether the domain is an unnamed `Box` or a `Mapped` one, which its corners describe."""
    return isinstance(domain, Box | Mapped)


def describe(shape: Shape) -> dict[str, Any]:
    """The shape as JSON data, with every number a float."""
    return {"axes": list(shape.axes), **_details(shape)}


def rebuild(described: dict[str, Any]) -> Shape | None:
    """The shape that was described, or None if that needs the user's code or file."""
    axes = described["axes"]
    parts = [rebuild(part) for part in described.get("shapes", ())]
    shapes = [part for part in parts if part is not None]
    if len(shapes) < len(parts):
        return None
    match described:
        case {"kind": "box", "intervals": intervals}:
            return Box(**dict(zip(axes, intervals, strict=True)))
        case {"kind": "ball", "radius": radius, "centre": centre}:
            return Ball(radius, **dict(zip(axes, centre, strict=True)))
        case {"kind": "polygon", "vertices": vertices, "names": names}:
            polygon = Polygon(**dict(zip(axes, np.transpose(vertices), strict=True)))
            return polygon.named(*names) if any(names) else polygon
        case {"kind": "outline", "loops": loops}:
            curves = [[Curve(np.array(p), np.array(w), n) for p, w, n in loop] for loop in loops]
            return Outline(curves, tuple(axes))
        case {"kind": "named", "name": name}:
            return shapes[0].named(name)
        case {"kind": "partly named"}:  # The name needs the user's code, but the shape does not.
            return shapes[0]
        case {"kind": "combination", "operators": operators}:
            steps = zip(operators, shapes[1:], strict=True)
            return functools.reduce(lambda shape, step: combine(shape, *step), steps, shapes[0])
    return None


def _details(shape: Shape) -> dict[str, Any]:
    match shape:
        case Box():
            return {"kind": "box", "intervals": [list(ends) for ends in shape._bounds.values()]}
        case Ball():
            return {"kind": "ball", "radius": shape._radius, "centre": [*shape._centre.values()]}
        case Polygon() if len(shape._vertices) <= _LISTED:
            names = list(shape._curve_names)
            return {"kind": "polygon", "vertices": shape._vertices.tolist(), "names": names}
        case Outline() if len(shape._curve_names) <= _LISTED:
            loops = [
                [
                    [*(np.asarray(a, float).tolist() for a in curve[:2]), curve.name]
                    for curve in loop
                ]
                for loop in shape._loops
            ]
            return {"kind": "outline", "loops": loops}
        case Outline():
            return _digest(
                "outline", shape, shape._net[..., :2] / shape._net[..., 2:], shape._curve_names
            )
        case TriangleMesh():
            return _digest("mesh", shape, shape._triangles, shape._face_names)
        case Implicit():
            values = np.nan_to_num(shape._values(shape._probes(_PROBES))).tolist()
            return {"kind": "implicit", "shapes": [describe(shape._box)], "values": values}
        case PartlyNamed():
            named = {"name": shape._name, "picks": _picks(shape)}
            return {"kind": "partly named", **named, "shapes": [describe(shape._shape)]}
        case Named():
            return {"kind": "named", "name": shape._name, "shapes": [describe(shape._shape)]}
        case Product():
            steps = [("*", each) for each in shape._shapes[1:]]
            return _combination(shape._shapes[0], steps)
        case Combination():
            return _combination(shape._first, shape._steps)
    raise TypeError(f"{shape!r} has no description.")


def _picks(shape: PartlyNamed) -> str:
    """A digest of what the function says within and on the shape's box, for many normals."""
    dim = len(shape.axes)
    unit = kronecker(_PICKS, 2 * dim)
    low, high = shape._corners(shape.axes)
    x = between(low, high, (2 * unit[:, :dim] - 0.5).clip(0, 1))
    normals = 2 * unit[:, dim:] - 1
    normals[::2] *= np.abs(normals[::2]) == np.abs(normals[::2]).max(axis=1, keepdims=True)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return hashlib.sha256(shape._predicate.at_all(np.c_[x, normals]).tobytes()).hexdigest()


def _combination(first: Shape, steps: Sequence[tuple[str, Shape]]) -> dict[str, Any]:
    operators, others = zip(*steps, strict=True)
    shapes = [describe(shape) for shape in (first, *others)]
    return {"kind": "combination", "operators": list(operators), "shapes": shapes}


def _digest(
    kind: str, shape: Outline | TriangleMesh, points: np.ndarray, names: Sequence[str | None]
) -> dict[str, Any]:
    """Of the points to seven digits of the extent, as the last ones differ between machines."""
    low, high = shape._corners(shape.axes)
    rounded = np.floor((points - low) / (high - low) * 2**23 + np.sqrt(0.2)).astype("<i8")
    digest = hashlib.sha256(rounded.tobytes() + repr(list(names)).encode()).hexdigest()
    ends = np.c_[low, high].tolist()
    return {"kind": kind, "intervals": ends, "names": list(shape._names), "digest": digest}
