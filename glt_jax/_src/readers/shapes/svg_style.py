"""The properties of SVG elements: from attributes, style sheets and their parents."""

import collections
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import svgelements

from glt_jax._src.readers.shapes.limits import Tally

_INHERITED = (
    *("fill", "fill-rule", "fill-opacity", "color", "visibility", "clip-path", "mask"),
    *("stroke", "stroke-dasharray", "stroke-opacity", "stroke-width"),
)
_PROPERTIES = (*_INHERITED, "display", "opacity", "transform", "transform-origin", "transform-box")


class Styles:
    """Knows the selectors that drawing programs write: a tag, a class, both, an id, or `*`."""

    def __init__(self, root: Element, tally: Tally) -> None:
        self._rules: dict[str, dict[str, str]] = collections.defaultdict(dict)
        sheet = "".join("".join(style.itertext()) for style in root.iter("style"))
        for rule in re.sub(r"(?s)/\*.*?(\*/|\Z)", "", sheet).split("}"):
            selectors, _, body = rule.partition("{")
            declared = _declarations(body)
            for selector in map(str.strip, selectors.split(",")):
                if declared and not re.fullmatch(r"\*|[\w-]*([.#][\w-]+)?", selector):
                    tally.skip("style rules with compound selectors")
                self._rules[selector] |= declared

    def of(self, element: Element, parent: Mapping[str, str]) -> dict[str, str]:
        """The properties that decide whether and where the element is drawn."""
        classes = [f".{name}" for name in element.get("class", "").split()]
        specific = [*classes, *(element.tag + name for name in classes), f"#{element.get('id')}"]
        own = {key: value.strip() for key, value in element.items() if key in _PROPERTIES}
        for selector in ("*", element.tag, *specific):
            own |= self._rules.get(selector, {})
        own |= _declarations(element.get("style", ""))
        inherited = {key: parent[key] for key in _INHERITED if key in parent}
        return inherited | {key: value for key, value in own.items() if value != "inherit"}


def paint(style: Mapping[str, str], kind: str) -> tuple[str, float]:
    """The colour of the "fill" or the "stroke", and its opacity, which is zero if it has none."""
    colour = style.get(kind, "black" if kind == "fill" else "none")
    if colour.lower() == "currentcolor":
        colour = style.get("color", "black")
    if colour.lower() in ("none", "transparent"):
        return "none", 0.0
    opacity = fraction(style.get(f"{kind}-opacity", "1"))
    if colour.startswith("url"):
        return colour, opacity
    # The library knows only the form with commas.
    if spaced := re.fullmatch(r"(rgb|hsl)a?\(([^,/]+)(?:/(.*))?\)", colour.lower()):
        colour = f"{spaced[1]}({','.join(spaced[2].split())})"
        opacity *= fraction(spaced[3] or "1")
    parsed = svgelements.Color(colour)
    return parsed.hexrgb, opacity * parsed.opacity


def fraction(text: str) -> float:
    """An opacity. As in CSS, one that is not a number counts for nothing."""
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        return 1.0


def _declarations(text: str) -> dict[str, str]:
    pairs = (part.replace("!important", "").partition(":") for part in text.split(";"))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip() in _PROPERTIES}
