"""The picture of a shape, with the names of the parts of its boundary."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from glt_jax._src.geometry.pictures import simplices, traces
from glt_jax._src.geometry.sets import PointSet, names_of, place_label, product

_FILL = ListedColormap(["0.92"])
_UNNAMED = "0.45"
_MAX_PANELS = 6
_MAX_NAMES = 24
_MAX_ASPECT = 25
_LABEL_SIZE = 0.024, 0.011  # In matplotlib's projected coordinates.
_COLOURS = [*(f"C{number}" for number in range(10)), *map(to_hex, colormaps["tab20b"].colors[::2])]  # type: ignore[attr-defined]


def plot_shape(shape: PointSet) -> Figure:
    """A panel for each factor of a product. Intervals without names are only listed."""
    from matplotlib import pyplot

    factors = list(shape._factors())
    if any(_is_named_beyond(factor) for factor in factors):
        factors = [shape]
    elif all(factor._is_interval for factor in factors):
        factors = [product(factors[:2]), *factors[2:]]
    is_drawn = [len(f.axes) > 1 or not f._is_interval or bool(names_of(f)) for f in factors]
    drawn = [f for f, wanted in zip(factors, is_drawn, strict=True) if wanted][:_MAX_PANELS]
    drawn = drawn or factors
    colours = {
        name: _COLOURS[number % len(_COLOURS)] for number, name in enumerate(names_of(shape))
    }
    figure = pyplot.figure(figsize=(2 + 4.5 * len(drawn), 4.5), layout="constrained")
    seen: set[str] = set()
    for number, factor in enumerate(drawn):
        axes = figure.add_subplot(
            1, len(drawn), number + 1, projection="3d" if len(factor.axes) > 2 else None
        )
        seen |= _panel(axes, factor, colours)
    listed = [axis for factor in factors if factor not in drawn for axis in factor.axes]
    ranges = ["{} from {:.6g} to {:.6g}".format(axis, *shape._bounds[axis]) for axis in listed]
    figure.suptitle(", ".join(ranges[:3] + ["..."] * (len(ranges) > 3)), parse_math=False)
    names = [name for name in colours if name in seen][:_MAX_NAMES]
    if names:
        lines = [Line2D([], [], color=colours[name], linewidth=2.5) for name in names]
        legend = figure.legend(lines, [" "] * len(names), loc="outside right center")
        # Set afterwards, as a legend may leave out a label that starts with an underscore.
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)
    return figure


def _is_named_beyond(factor: PointSet) -> bool:
    """Whether a `where` makes the factor's names depend on other axes."""
    selections = [selection for leaf in factor._leaves() for selection in leaf.renamed]
    return any(not set(each.predicate.axes) <= set(factor.axes) for each in selections)


def set_true_aspect(axes: Any, points: np.ndarray) -> bool:
    """Equal scales, unless the picture would be a mere line. Says which."""
    sides = np.ptp(points, axis=0)
    possible = bool(sides.max() <= _MAX_ASPECT * sides.min())
    if possible:
        axes.set_aspect("equal")
    return possible


def _panel(axes: Any, shape: PointSet, colours: dict[str, str]) -> set[str]:
    """Draws up to three axes of the shape, and returns the names that show."""
    shown = shape.axes[:3]
    fixed = simplices.typical_slice(shape, shape.axes[3:])
    (size,) = np.diff(shape._corners(shown), axis=0)
    if len(shown) == 1:
        trace = traces.on_line(shape, shown[0], fixed)
    elif len(shown) == 2:
        trace = traces.in_plane(shape, shown, fixed, size / 100)
    else:
        trace = traces.in_space(shape, shown, fixed, size / 10)
    if not trace.names:
        raise ValueError(f"There is nothing to draw: {shape!r:.200} is empty.")
    # Of several names, the one that fewest pieces have says the most.
    owned = {name: np.flatnonzero([name in each for each in trace.names]) for name in colours}
    owned = {name: pieces for name, pieces in owned.items() if len(pieces)}
    paint = np.full(len(trace.names), _UNNAMED, object)
    for name in sorted(owned, key=lambda name: -len(owned[name])):
        paint[owned[name]] = colours[name]

    [_intervals, _region, _solid][len(shown) - 1](axes, shape, trace.pieces, list(paint))
    for axis, name in zip("xyz", shown, strict=False):
        getattr(axes, f"set_{axis}label")(name, parse_math=False)
    axes.set_title(place_label(tuple(fixed), fixed.values()), parse_math=False)
    taken: list[np.ndarray] = []
    for number, name in enumerate(list(owned)[:_MAX_NAMES]):
        places = trace.pieces[owned[name]].mean(axis=1)
        if len(shown) == 3:
            places = _clear_of(axes, places, taken)
        taken.append(_label(axes, name, colours[name], places, number))
    return set(owned)


def _intervals(axes: Any, shape: PointSet, ends: np.ndarray, paint: list[str]) -> None:
    axes.hlines(np.zeros(len(ends) // 2), *ends.reshape(-1, 2).T, colors="0.8", linewidth=6)
    axes.scatter(ends.ravel(), np.zeros(len(ends)), c=paint, zorder=3)
    axes.set(yticks=[], box_aspect=0.25, xmargin=0.15)


def _region(axes: Any, shape: PointSet, chords: np.ndarray, paint: list[str]) -> None:
    points, cells = simplices.tessellate(shape, (0, 1), nodes=2)
    axes.tripcolor(*points.T, cells, np.zeros(len(cells)), cmap=_FILL, rasterized=True)
    axes.add_collection(LineCollection(list(chords), colors=paint, linewidth=2, capstyle="round"))
    axes.margins(0.08)
    set_true_aspect(axes, points)


def _solid(axes: Any, shape: PointSet, chords: np.ndarray, paint: list[str]) -> None:
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    axes.add_collection3d(Line3DCollection(chords, colors=paint, linewidth=0.6, alpha=0.7))
    points = chords.reshape(-1, 3)
    axes.auto_scale_xyz(*points.T)
    axes.grid(False)
    axes.locator_params(nbins=4)
    axes.set_box_aspect(None, zoom=0.85)
    set_true_aspect(axes, points)


def _clear_of(axes: Any, places: np.ndarray, taken: list[np.ndarray]) -> np.ndarray:
    """The places in space at which a label hides no other, or as little of one as can be."""
    from mpl_toolkits.mplot3d.proj3d import proj_transform

    if not taken:
        return places
    own, others = (
        np.c_[proj_transform(*np.transpose(p), axes.get_proj())[:2]] for p in (places, taken)
    )
    gaps = (np.abs(own[:, None] - others) / _LABEL_SIZE).max(axis=2).min(axis=1)
    return places[gaps >= min(1, gaps.max())]


def _label(axes: Any, name: str, colour: str, places: np.ndarray, number: int) -> np.ndarray:
    """On the part, near its middle. Parts around one centre get their names on different sides."""
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    extent = np.ptp(places, axis=0)
    aim = middle + 0.1 * extent * np.cos(2.4 * number + math.pi / 2 * np.arange(len(middle)))
    place = places[np.linalg.norm(places - aim, axis=1).argmin()]
    box = {"facecolor": "white", "edgecolor": colour, "boxstyle": "round,pad=0.2", "alpha": 0.85}
    style = {"ha": "center", "va": "bottom", "bbox": box, "parse_math": False, "zorder": 10}
    if len(place) == 3:
        axes.text(*place, name, **style)
    else:
        style["arrowprops"] = {"arrowstyle": "-", "color": colour, "shrinkB": 0}
        axes.annotate(name, (*place, 0)[:2], (18, 16), textcoords="offset points", **style)
    return place
