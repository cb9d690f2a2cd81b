"""SVG's lengths, viewports and basic shapes."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import svgelements
from jaxtyping import Float

from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.readers.shapes import segments

Affine = Float[np.ndarray, "3 3"]
Size = tuple[float, float]
"""Of a viewport, which percentages refer to. NaN where the file does not say."""

SHAPES = {"path", "rect", "circle", "ellipse", "line", "polyline", "polygon"}
PIXELS = {"": 1, "px": 1, "in": 96, "pt": 96 / 72, "pc": 16, "mm": 96 / 25.4, "cm": 96 / 2.54}
_SIDES = {"left": "0", "top": "0", "center": "50%", "right": "100%", "bottom": "100%"}
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TRANSFORM = r"(matrix|translate|scale|rotate|skew)[XY]?\s*\([^()]+\)"


def split_length(text: str) -> tuple[float, str]:
    """The number and its unit."""
    found = re.fullmatch(rf"({_NUMBER})\s*({'|'.join(PIXELS)}|%)", text.strip(), re.IGNORECASE)
    if not found:
        raise ValueError(f"{text!r:.40} is not a length in px, mm, cm, in, pt, pc or %")
    return float(found[1]), found[2].lower()


def length(text: str, whole: float) -> float:
    """In user units."""
    number, unit = split_length(text)
    return number * (whole / 100 if unit == "%" else PIXELS[unit])


def shift(x: float, y: float) -> Affine:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]])


def transform(text: str) -> Affine:
    if re.sub(_TRANSFORM, "", text).strip(", \t\r\n") not in ("", "none"):
        raise ValueError(f"{text!r:.60} is not a transform")
    # The library takes neither "1." nor "1.e2" for one number.
    m = svgelements.Matrix(re.sub(r"(?<=\d)\.(?!\d)", ".0", text))
    return np.array([[m.a, m.c, m.e], [m.b, m.d, m.f], [0, 0, 1]], float)


def origin(text: str, corner: Size, size: Size) -> Float[np.ndarray, " 2"]:
    """The point that a `transform-origin` names in a box."""
    words = [*text.lower().split(), "center"][:2]
    if words[0] in ("top", "bottom") or words[1] in ("left", "right"):
        words.reverse()
    offsets = [length(_SIDES.get(w, w), whole) for w, whole in zip(words, size, strict=True)]
    return np.add(corner, offsets)


def view_box(attributes: Mapping[str, str]) -> Float[np.ndarray, "2 2"] | None:
    """Its corner and its size."""
    if "viewBox" not in attributes:
        return None
    box = np.array(re.findall(_NUMBER, attributes["viewBox"]), float)
    if len(box) != 4 or box[2:].min() <= 0:
        raise ValueError("a viewBox needs a corner, and a positive width and height")
    return box.reshape(2, 2)


def fit(attributes: Mapping[str, str], size: Size) -> tuple[Affine, Size]:
    """The map from a viewBox into a viewport of this size, and the size as seen from inside."""
    box = view_box(attributes)
    if box is None:
        return np.eye(3), size
    aspect = attributes.get("preserveAspectRatio", "")
    scales = size / box[1]
    if np.isnan(scales).all():
        scales[:] = 1
    elif "none" not in aspect or np.isnan(scales).any():
        scales[:] = np.nanmax(scales) if "slice" in aspect else np.nanmin(scales)
    align = [(f"{axis}Max" in aspect) - (f"{axis}Min" in aspect) + 1 for axis in "xY"]
    corner = np.nan_to_num(size - scales * box[1]) * align / 2 - scales * box[0]
    return shift(*corner) @ np.diag([*scales, 1]), tuple(box[1])


def subpaths(tag: str, attributes: Mapping[str, str], size: Size) -> list[list[Curve]]:
    """The curves of one of `SHAPES`."""

    def get(name: str, fallback: str = "") -> float:
        whole = math.hypot(*size) / math.sqrt(2) if name == "r" else size[bool({*"yg"} & {*name})]
        stated = (attributes.get(key, "auto") for key in (name, fallback))
        return length(next((text for text in stated if text != "auto"), "0"), whole)

    match tag:
        case "line":
            return [[segments.bezier((get("x1"), get("y1")), (get("x2"), get("y2")))]]
        case "circle" | "ellipse":
            radii = [get("r")] * 2 if tag == "circle" else [get("rx", "ry"), get("ry", "rx")]
            whole = segments.arc((get("cx"), get("cy")), np.diag(radii), 0, math.tau)
            return [] if min(radii) <= 0 else [whole]
        case "rect":
            corner, sides = np.array([[get("x"), get("y")], [get("width"), get("height")]])
            rounding = np.clip([get("rx", "ry"), get("ry", "rx")], 0, sides / 2)
            return (
                [] if sides.min() <= 0 else [_rectangle(corner, sides, rounding * rounding.all())]
            )
        case "path":
            return list(_path(attributes.get("d", "")))
    points = attributes.get("points", "").strip()
    return list(_path(f"M{points}{'Z' * (tag == 'polygon')}")) if points else []


def _rectangle(corner: np.ndarray, sides: np.ndarray, radii: np.ndarray) -> list[Curve]:
    """Corners that are not rounded are arcs of no size, which are dropped with all specks."""
    centres = corner + radii + (sides - 2 * radii) * [(1, 1), (0, 1), (0, 0), (1, 0)]
    arcs = [
        segments.arc(centre, np.diag(radii), turn * math.pi / 2, math.pi / 2)[0]
        for turn, centre in enumerate(centres)
    ]
    lines = [segments.bezier(arcs[i - 1].points[-1], arcs[i].points[0]) for i in range(4)]
    return [curve for pair in zip(lines, arcs, strict=True) for curve in pair]


def _path(data: str) -> Iterator[list[Curve]]:
    # The library stops without a word at what it does not know.
    if stray := re.search(r"[^MZLHVCSQTA\s,]", re.sub(_NUMBER, "", data), re.IGNORECASE):
        raise ValueError(f"{stray[0]!r} is neither a number nor a command")
    curves: list[Curve] = []
    for step in svgelements.Path(re.sub(r"(?<=\d)\.(?!\d)", ".0", data)):
        if isinstance(step, svgelements.Arc):
            curves += _arc(step)
        elif not isinstance(step, svgelements.Move):
            curves.append(segments.bezier(*((point.x, point.y) for point in step)))
        if isinstance(step, svgelements.Move | svgelements.Close) and curves:
            yield curves
            curves = []
    if curves:
        yield curves


def _arc(step: Any) -> list[Curve]:
    points = (step.center, step.start, step.end, step.prx, step.pry)
    centre, *others = np.array([(point.x, point.y) for point in points])
    ends, axes = (np.array(others) - centre).reshape(2, 2, 2)
    if not step.sweep:
        return [segments.bezier(*others[:2])]
    # The library's angles come from arc cosines, which lose half of the digits near a half turn.
    across, up = np.linalg.solve(axes.T, ends.T)
    start, end = np.arctan2(up, across)
    sweep = step.sweep + math.remainder(end - start - step.sweep, math.tau)
    return segments.arc(centre, axes, start, sweep)
