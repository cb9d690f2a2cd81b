"""The strokes of a DXF drawing's model space, or of its sheet if that is empty."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import ezdxf
import numpy as np
from ezdxf.xclip import XClip
from jaxtyping import Float
from matplotlib.path import Path
from scipy.interpolate import make_interp_spline

from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import dxf_file, segments
from glt_jax._src.readers.shapes.limits import Tally
from glt_jax._src.readers.shapes.loops import Stroke

Placement = Float[np.ndarray, "4 4"]
"""An affine map of columns (x, y, z, 1)."""

_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE"}
_ANNOTATIONS = {
    *("TEXT", "MTEXT", "ATTDEF", "ATTRIB", "POINT", "XLINE", "RAY", "VIEWPORT", "TOLERANCE"),
    *("DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MULTILEADER", "MLEADER"),
}
_EDGE_ATTRIBUTES = {
    "LINE": ("start", "end"),
    "ARC": ("center", "radius", "start_angle", "end_angle"),
    "ELLIPSE": ("center", "major_axis", "ratio", "start_param", "end_param"),
    "SPLINE": ("degree",),
}
_UNITS = {1: "in", 2: "ft", 3: "mi", 4: "mm", 5: "cm", 6: "m", 7: "km", 8: "µin", 9: "mil"}
_UNITS |= {10: "yd", 11: "Å", 12: "nm", 13: "µm", 14: "dm"}
_MAX_DEGREE = 11  # As in AutoCAD.
_SPLINE_FRAME = 16  # The flag of a vertex that steers a smoothed polyline but is not on it.


class _Placed(NamedTuple):
    """An entity, or an insert around it. `clips` are the XCLIP boundaries, seen from above."""

    entity: Any
    placement: Placement
    layer: str
    dashed: bool
    clips: tuple[Path, ...]


def read_dxf(content: bytes, tally: Tally) -> list[Stroke]:
    """Hatches repeat their outlines, so they count only in a drawing that has nothing else."""
    try:
        document = dxf_file.load(content, tally)
        # For a file with no header, ezdxf makes one up.
        if b"$INSUNITS" in content.replace(b"\0", b""):
            tally.unit = _UNITS.get(document.units)
        space = document.modelspace() or document.active_layout()
        found = list(_visible(document, space, _Placed(None, np.eye(4), "0", False, ()), 0, tally))
        kept = tally.layers.select(each.layer for each in found)
        found = [each for each in found if each.layer in kept and _is_read(each, tally)]
        drawn = [each for each in found if each.entity.dxftype() != "HATCH"] or found
        return [stroke for each in drawn for stroke in _strokes(each, tally)]
    except BadFile:
        raise
    except Exception as error:  # A damaged file fails in the parser in many ways.
        raise BadFile(
            f"it is not a whole DXF file ({str(error) or 'it ends early':.200}). Export it again."
        ) from None


def _visible(
    document: Any, entities: Iterable, parent: _Placed, depth: int, tally: Tally
) -> Iterator[_Placed]:
    """With blocks put in place. In a block, layer 0 is that of the insert."""
    chosen = {name.casefold() for name in tally.layers.chosen}
    for entity in entities:
        tally.element(depth)
        kind = entity.dxftype()
        if kind in _ANNOTATIONS:
            continue
        if not entity.dxf.is_supported("layer"):
            tally.skip(kind)
            continue
        name = ezdxf.decode_dxf_unicode(entity.dxf.layer)
        name = parent.layer if name == "0" else name
        layer = document.layers.get(name) if name in document.layers else None
        # Freezing a layer hides its inserts whole. Turning it off hides only what is on it.
        hidden = layer is not None and (layer.is_frozen() or (layer.is_off() and kind != "INSERT"))
        hidden = (hidden or name.lower() == "defpoints") and name.casefold() not in chosen
        if hidden or entity.dxf.invisible:
            continue
        dashed = _is_dashed(document, entity, layer, parent.dashed)
        placed = parent._replace(entity=entity, layer=name, dashed=dashed)
        if kind != "INSERT":
            yield placed
            continue
        block = entity.block()
        if block is None or block.block.is_xref:
            raise BadFile(f"the block {entity.dxf.name!r} is not in the file. Bind it.")
        tally.element(depth, copies=entity.mcount)
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            inner = parent.placement @ np.array(list(copy.matrix44().rows())).T
            clips = (*parent.clips, *_clip(entity, inner, tally))
            around = placed._replace(placement=inner, clips=clips)
            yield from _visible(document, block, around, depth + 1, tally)


def _clip(insert: Any, placement: Placement, tally: Tally) -> list[Path]:
    """The boundary that XCLIP has given an insert, if any."""
    clip = XClip(insert)
    if not clip.has_clipping_path or not clip.is_clipping_enabled:
        return []
    if clip.is_inverted_clip:
        tally.note("An inverted clip of a block (XCLIP) is not applied.")
        return []
    corners = np.array([(*corner, 0, 1) for corner in clip.get_block_clipping_path().vertices])
    return [Path((np.r_[corners, corners[:1]] @ placement.T)[:, :2])]


def _is_read(placed: _Placed, tally: Tally) -> bool:
    entity = placed.entity
    kind = placed.entity.dxftype()
    is_surface = kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
    if kind not in _CURVES | {"HATCH"} or is_surface:
        tally.skip(kind)
        return False
    if placed.dashed:
        tally.skip("dashed lines")
    return not placed.dashed


def _is_dashed(document: Any, entity: Any, layer: Any, by_block: bool) -> bool:
    """Dashes mark centre lines and hidden edges."""
    style = entity.dxf.linetype
    if style.upper() == "BYBLOCK":
        return by_block
    if style.upper() == "BYLAYER" and layer is not None:
        style = layer.dxf.linetype
    if style not in document.linetypes:
        return style.upper().startswith(("CENTER", "DASH", "HIDDEN", "PHANTOM"))
    return any(
        tag.code == 49 and tag.value < 0 for tag in document.linetypes.get(style).pattern_tags.tags
    )


def _strokes(placed: _Placed, tally: Tally) -> Iterator[Stroke]:
    """The entity's curves, seen from above. A hatch has a stroke for each of its boundaries."""
    entity = placed.entity
    ocs = placed.entity.ocs()
    placement = placed.placement.copy()
    placement[:3, :3] = placement[:3, :3] @ np.array([ocs.ux, ocs.uy, ocs.uz]).T
    for own in _boundaries(entity) if entity.dxftype() == "HATCH" else [_curves(entity)]:
        curves = []
        for curve in own:
            tally.edges(1)
            dim = curve.points.shape[1]
            points = curve.points @ placement[:3, :dim].T + placement[:3, 3]
            if np.ptp(points[:, 2]) > 1e-6 * max(np.ptp(points, axis=0).max(), abs(points[0, 2])):
                raise BadFile(
                    f"a {entity.dxftype()} on layer {placed.layer!r} is not parallel to the x-y "
                    "plane. Export a flat drawing, or a solid as STEP or STL."
                )
            curves.append(Curve(points[:, :2], curve.weights, placed.layer))
        if curves and all(_shows(curves, clip, tally) for clip in placed.clips):
            yield Stroke(curves)


def _shows(curves: list[Curve], clip: Path, tally: Tally) -> bool:
    line = Path(segments.sample_all(curves, np.linspace(0, 1, 17)))
    if clip.intersects_path(line, filled=False):
        tally.note("Curves that cross the clip of their block (XCLIP) are read whole.")
        return True
    return clip.contains_point(tuple(curves[0].points[0]))


def _boundaries(hatch: Any) -> Iterator[Iterable[Curve]]:
    """In the hatch's own plane. Those that only keep a text clear are left out."""
    for path in hatch.paths.rendering_paths(hatch.dxf.hatch_style):
        if path.path_type_flags & ezdxf.const.BOUNDARY_PATH_TEXTBOX:
            continue
        if path.type.name == "POLYLINE":
            yield _polyline([((x, y), bulge) for x, y, bulge in path.vertices], closed=True)
        else:
            yield from map(_curves, map(_as_entity, path.edges))


def _as_entity(edge: Any) -> Any:
    """ezdxf keeps the angles of a hatch's arcs anticlockwise, whichever way they run."""
    kind = edge.type.name
    entity: Any = ezdxf.entities.factory.new(kind)
    for name in _EDGE_ATTRIBUTES[kind]:
        entity.dxf.set(name, getattr(edge, name))
    if kind == "SPLINE":
        entity.knots = edge.knot_values
        entity.weights = edge.weights
        entity.control_points = ezdxf.math.Vec3.list(edge.control_points)
        entity.fit_points = ezdxf.math.Vec3.list(edge.fit_points)
    return entity


def _curves(entity: Any) -> Iterable[Curve]:
    """In the entity's own coordinates, which have two axes or three."""
    dxf = entity.dxf
    match entity.dxftype():
        case "LINE":
            return [segments.bezier(dxf.start.xyz, dxf.end.xyz)]
        case "CIRCLE":
            return segments.arc(dxf.center.xyz[:2], dxf.radius * np.eye(2), 0, math.tau)
        case "ARC":
            sweep = ezdxf.math.arc_angle_span_deg(dxf.start_angle, dxf.end_angle)
            angles = np.radians([dxf.start_angle, sweep])
            return segments.arc(dxf.center.xyz[:2], dxf.radius * np.eye(2), *angles)
        case "ELLIPSE":
            sweep = (dxf.end_param - dxf.start_param) % math.tau
            whole = min(sweep, math.tau - sweep) < 1e-5  # 2 pi is often rounded.
            axes = np.array([dxf.major_axis.xyz, entity.minor_axis.xyz])
            return segments.arc(dxf.center.xyz, axes, dxf.start_param, math.tau if whole else sweep)
        case "LWPOLYLINE":
            return _polyline([((x, y), b) for x, y, b in entity.get_points("xyb")], entity.closed)
        case "POLYLINE":
            dim = 2 if entity.is_2d_polyline else 3
            on_it = (v.dxf for v in entity.vertices if not v.dxf.flags & _SPLINE_FRAME)
            return _polyline([(v.location.xyz[:dim], v.bulge) for v in on_it], entity.is_closed)
    return _by_control_points(entity) if entity.control_point_count() else _by_fit_points(entity)


def _polyline(vertices: list[tuple[Any, float]], closed: bool) -> Iterator[Curve]:
    for (start, bulge), (end, _) in itertools.pairwise(vertices + vertices[:1] * closed):
        yield from segments.bulged(start, end, bulge if len(start) == 2 else 0)


def _by_control_points(spline: Any) -> list[Curve]:
    points = np.array(spline.control_points)
    degree = spline.dxf.degree
    weights = np.array(spline.weights) if len(spline.weights) else np.ones(len(points))
    if not 1 <= degree <= _MAX_DEGREE or not (weights > 0).all():
        raise BadFile(
            f"a spline on layer {spline.dxf.layer!r} needs positive weights and a degree from 1 "
            f"to {_MAX_DEGREE}. Draw it again."
        )
    knots = spline.knots if len(spline.knots) else spline.construction_tool().knots()
    return segments.spline(np.array(knots), points, weights, degree)


def _by_fit_points(spline: Any) -> list[Curve]:
    """The cubic by chord length, with natural ends unless it has tangents or is closed."""
    points = np.array(spline.fit_points)
    points = np.concatenate([points, points[: int(spline.closed)]])
    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    lengths = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    tangents = [spline.dxf.get(end) for end in ("start_tangent", "end_tangent")]
    ends = [[(1, t.normalize().xyz) if t else (2, np.zeros(3))] for t in tangents]
    fit = make_interp_spline(lengths, points, bc_type="periodic" if spline.closed else ends)
    return segments.spline(fit.t, fit.c, np.ones(len(fit.c)), fit.k)
