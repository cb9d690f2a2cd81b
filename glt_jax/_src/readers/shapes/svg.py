"""The strokes of an SVG picture, the right way up."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import defusedxml.ElementTree
import numpy as np

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import arrangement, segments, svg_style
from glt_jax._src.readers.shapes import svg_geometry as geometry
from glt_jax._src.readers.shapes.limits import Tally
from glt_jax._src.readers.shapes.loops import WHITE, Fill, Stroke

_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
_LINK = "{http://www.w3.org/1999/xlink}href"
_RENDERED = {*geometry.SHAPES, "svg", "g", "a", "switch", "use", "text", "image", "foreignObject"}
_PALE = 0xE0  # In red, green and blue.
_AUTOMATIC_ID = re.compile(r"([a-z]+\d[\d-]*)?")


class _Context(NamedTuple):
    """What an element takes from those around it."""

    matrix: geometry.Affine
    size: geometry.Size
    style: Mapping[str, str]
    label: str | None = None
    name: str | None = None
    depth: int = 0
    ids: tuple[str, ...] = ()
    opacity: float = 1.0


class _Drawn(NamedTuple):
    """A stroke, with the ids and labels of its element and of those around that."""

    stroke: Stroke
    ids: tuple[str, ...]
    dashed: bool


def read_svg(content: bytes, tally: Tally) -> list[Stroke]:
    """In the unit of the page's width, and mirrored about the page's middle so that y is up."""
    root = _parse(content)
    try:
        scales, size, corner = _page(root, tally)
    except ValueError as error:
        raise BadFile(f"in <svg>, {error}. Correct it.") from None
    drawn = list(_Picture(root, tally).strokes(root, _Context(np.eye(3), size, {})))
    strokes = _shown(drawn)
    middle = corner[1] + size[1] / 2
    if math.isnan(middle):
        # From the whole picture, so that its layers fit each other.
        heights = [curve.points[i, 1] for s in strokes for curve in s.curves for i in (0, -1)]
        middle = (min(heights, default=0) + max(heights, default=0)) / 2
    kept = tally.layers.select(name for each in drawn for name in each.ids)
    if tally.layers.chosen:
        drawn = [each for each in drawn if kept.intersection(each.ids)]
        strokes = _shown(drawn)
    else:
        strokes = _without_page(strokes, corner, size, tally)
    if dashed := sum(each.dashed for each in drawn):
        tally.skip("dashed lines", dashed)
    # CAD programs write y negated, which puts their page above the origin.
    upright = np.diag([scales[0], -scales[1], 1]) @ geometry.shift(0, -2 * max(middle, 0))
    return [s._replace(curves=segments.transformed(s.curves, upright)) for s in strokes]


def _shown(drawn: list[_Drawn]) -> list[Stroke]:
    """White paint on the empty page is a background, unless there is nothing else."""
    strokes = [each.stroke for each in drawn if not each.dashed]
    return list(itertools.dropwhile(lambda s: s.fill and s.fill.erases, strokes)) or strokes


def _without_page(
    strokes: list[Stroke], corner: geometry.Size, size: geometry.Size, tally: Tally
) -> list[Stroke]:
    """Less a pale background that fills the page. Paint of its colour then erases, like white."""
    if len(strokes) < 2 or not (page := strokes[0].fill) or page.outlined:
        return strokes
    others = [stroke.fill for stroke in strokes[1:]]
    low, high = (arrangement.corners_of(strokes[0].curves) - corner) / size
    area = abs(arrangement.area_of(strokes[0].curves)) / math.prod(size)
    fills_page = low.max() < 1e-3 and high.min() > 1 - 1e-3 and area > 0.999 * np.prod(high - low)
    is_pale = page.colour.startswith("#") and min(bytes.fromhex(page.colour[1:])) >= _PALE
    # A plate may fill the page too, and have white holes.
    has_part = any(not fill or fill.colour not in (WHITE, page.colour) for fill in others)
    if not (fills_page and is_pale and has_part) or page in others:
        return strokes
    tally.doubt("A pale rectangle that fills the page is left out, as its background.")
    return [
        Stroke(curves, fill._replace(colour=WHITE) if fill and fill.colour == page.colour else fill)
        for curves, fill in strokes[1:]
    ]


def _parse(content: bytes) -> Element:
    try:
        root = defusedxml.ElementTree.fromstring(content.lstrip())
    except defusedxml.DefusedXmlException:
        raise BadFile(
            "it declares XML entities, which are not read. Save it as plain SVG."
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise BadFile(f"it is not a whole SVG file ({error}). Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.removeprefix("{http://www.w3.org/2000/svg}")
    if root.tag != "svg":
        raise BadFile(f"it is XML, but starts with <{root.tag:.40}>. Save it as plain SVG.")
    return root


def _page(root: Element, tally: Tally) -> tuple[np.ndarray, geometry.Size, geometry.Size]:
    """Page units for each user unit, and in user units the page's size and its corner."""
    stated = [root.get(side, "auto").replace("auto", "100%") for side in ("width", "height")]
    units = [unit for _, unit in map(geometry.split_length, stated) if unit != "%"]
    unit = units[0] if units else ""
    width, height = (geometry.length(text, math.nan) for text in stated)
    if width <= 0 or height <= 0:
        raise ValueError("the page needs a positive width and height")
    box = geometry.view_box(root.attrib)
    matrix, size = geometry.fit(root.attrib, (width, height))
    scales = matrix.diagonal()[:2] / geometry.PIXELS[unit]
    # Pixels are no unit of length, and editors round the viewBox.
    if unit in ("", "px") or np.allclose(scales, 1, rtol=0, atol=1e-6):
        scales = np.ones(2)
    elif not np.allclose(scales, 1, rtol=0, atol=1e-3):
        tally.note(
            f"Lengths are in {unit}, as the page's size is: 1 in the file's coordinates is "
            f"{scales[0]:.6g} {unit}."
        )
    if unit not in ("", "px"):
        tally.unit = unit
    return scales, size, (0, 0) if box is None else tuple(box[0])


class _Picture:
    """Walks the elements that are drawn."""

    def __init__(self, root: Element, tally: Tally) -> None:
        self._root = root
        self._tally = tally
        self._styles = svg_style.Styles(root, tally)
        self._by_link = {f"#{e.get('id')}": e for e in reversed(list(root.iter())) if e.get("id")}
        self._numbers = itertools.count()

    def strokes(
        self, element: Element, around: _Context, use: Element | None = None
    ) -> Iterator[_Drawn]:
        """`use` is the element that copies this one."""
        self._tally.element(around.depth)
        tag = element.tag
        style = self._styles.of(element, around.style)
        if style.get("display") == "none" or svg_style.fraction(style.get("opacity", "1")) <= 0:
            return
        if not _applies(element):
            return
        try:
            context = self._enter(element, style, around, use)
            if tag in geometry.SHAPES:
                yield from self._shape(element, context)
        except BadFile:
            raise
        except (ValueError, TypeError, IndexError, AttributeError) as error:
            cause = str(error) if type(error) is ValueError else ""
            which = f"<{tag} id={element.get('id')!r:.40}>" if element.get("id") else f"a <{tag}>"
            raise BadFile(f"in {which}, {cause or 'numbers are missing'}. Correct it.") from None
        if tag == "use":
            link = element.get("href", element.get(_LINK, ""))
            if link not in self._by_link:
                raise BadFile(f"<use> copies {link!r:.80}, which is not in the file. Embed it.")
            yield from self.strokes(self._by_link[link], context, element)
        elif tag == "switch":
            options = [child for child in element if child.tag in _RENDERED and _applies(child)]
            for child in options[:1]:
                yield from self.strokes(child, context)
        elif tag in ("svg", "g", "a") or (tag == "symbol" and use is not None):
            for child in element:
                yield from self.strokes(child, context)
        elif tag == "image":
            self._tally.skip("images")

    def _enter(
        self, element: Element, style: Mapping[str, str], around: _Context, use: Element | None
    ) -> _Context:
        matrix = around.matrix @ self._transform(element, style, around)
        size = around.size
        if element.tag in ("use", "svg", "symbol") and element is not self._root:
            corner = (geometry.length(element.get(a, "0"), size[i]) for i, a in enumerate("xy"))
            matrix = matrix @ geometry.shift(*corner)
            if element.tag != "use":
                stated = element.attrib | ({} if use is None else use.attrib)
                width = geometry.length(stated.get("width", "100%"), size[0])
                height = geometry.length(stated.get("height", "100%"), size[1])
                inward, size = geometry.fit(element.attrib, (width, height))
                matrix = matrix @ inward
        # Editors number every element, and keep the names that people give as labels.
        label = element.get(_LABEL, around.label)
        own = element.get("id", "")
        name = (_AUTOMATIC_ID.fullmatch(own) and label) or own or around.name
        if element is self._root or (use is not None and {"id", _LABEL} & set(use.attrib)):
            label, name = around.label, around.name
        ids = around.ids
        if element is not self._root:
            ids += tuple(filter(None, (element.get(_LABEL), own)))
        opacity = around.opacity * svg_style.fraction(style.get("opacity", "1"))
        return _Context(matrix, size, style, label, name, around.depth + 1, ids, opacity)

    def _transform(
        self, element: Element, style: Mapping[str, str], around: _Context
    ) -> geometry.Affine:
        """About the element's `transform-origin`, in the viewport or in its own box."""
        matrix = geometry.transform(style.get("transform", ""))
        if np.array_equal(matrix, np.eye(3)):
            return matrix
        corner = (0.0, 0.0)
        size = around.size
        if style.get("transform-box", "view-box") != "view-box":
            if element.tag not in geometry.SHAPES:
                raise ValueError("transform-box is read only on a path or a basic shape")
            paths = geometry.subpaths(element.tag, element.attrib, size)
            if not paths:
                return matrix
            low, high = arrangement.tight_corners([curve for path in paths for curve in path])
            corner = tuple(low)
            size = tuple(high - low)
        x, y = geometry.origin(style.get("transform-origin", "0 0"), corner, size)
        return geometry.shift(x, y) @ matrix @ geometry.shift(-x, -y)

    def _shape(self, element: Element, context: _Context) -> Iterator[_Drawn]:
        style = context.style
        colour, opacity = svg_style.paint(style, "fill")
        has_width = not re.fullmatch(r"0*\.?0+[a-z%]*", style.get("stroke-width", "1"))
        # A hairline is how cutters and CAD programs draw an edge.
        outlined = svg_style.paint(style, "stroke")[1] > 0 and (has_width or opacity <= 0)
        if style.get("visibility") in ("hidden", "collapse") or (opacity <= 0 and not outlined):
            return
        if outlined and re.search("[1-9]", style.get("stroke-dasharray", "")):
            yield _Drawn(Stroke([]), context.ids, dashed=True)
            return
        clipped = style.get("clip-path", "none") != "none" or style.get("mask", "none") != "none"
        if clipped:
            self._tally.note("Clipping and masks are not applied.")
        fill = None
        if opacity > 0:
            even_odd = style.get("fill-rule") == "evenodd"
            opaque = opacity * context.opacity >= 1 and not clipped and colour.startswith("#")
            fill = Fill(next(self._numbers), colour, even_odd, outlined, opaque)
        for curves in geometry.subpaths(element.tag, element.attrib, context.size):
            if "fill" in style and fill and not outlined and element.tag != "line":
                # Paint alone shows an open path as closed.
                curves.append(segments.bezier(curves[-1].points[-1], curves[0].points[0]))
            self._tally.edges(len(curves))
            stroke = Stroke(segments.transformed(curves, context.matrix, context.name), fill)
            yield _Drawn(stroke, context.ids, dashed=False)


def _applies(element: Element) -> bool:
    """Whether a viewer in English, with no extensions, would draw it."""
    languages = element.get("systemLanguage", "en").split(",")
    is_english = any(language.strip().partition("-")[0] == "en" for language in languages)
    return is_english and "requiredExtensions" not in element.attrib
