"""A sweep's pictures, with the spread over seeds."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from glt_jax._src.app.sweeps import studies, summary
from glt_jax._src.app.sweeps.folder import Finished
from glt_jax._src.app.sweeps.grid import POINTS
from glt_jax._src.points import samplers
from glt_jax._src.readers.tables import read_table
from glt_jax._src.solution import plots
from glt_jax._src.solution.panels import arrange, label, legend, logarithmic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 60
_IN_WORDS = {"relative_error": "relative error", "loss_deviation": "standard deviation of the loss"}
_DASHES = ("-", "--", ":", "-.")


def draw(study: str, cells: Sequence[Finished]) -> Iterator[tuple[str, "Figure"]]:
    """Each picture with the name of its file."""
    panels = summary.panels(cells)
    against: list[Callable[[Axes], None]] = [
        functools.partial(_against, panel, figure)
        for panel in panels
        for figure in summary.compared(_cells(panel))
    ]
    pages: dict[str, list[Callable[[Axes], None]]] = {"comparison.png": against}
    if study in ("errors", "maps"):
        pages["history.png"] = [functools.partial(_history, panel) for panel in panels]
    if study == "maps":
        pages["maps.png"] = [each for panel in panels for each in _maps(panel)]
    if study == "points":
        pages["points.png"] = [functools.partial(_points, p, c) for p in panels for c in _cells(p)]
    from matplotlib.figure import Figure

    for name, page in pages.items():
        if page:
            by_cell = name in ("maps.png", "points.png")
            figure = Figure()
            columns = len(panels[0].curves) if by_cell else None
            arrange(figure, page[:_MAX_PANELS], columns)
            yield name, figure


def _cells(panel: summary.Panel) -> list[Finished]:
    return [cell for curve in panel.curves.values() for cell in curve]


def _colour(sampler: str) -> str:
    return f"C{samplers.NAMES.index(sampler)}" if sampler in samplers.NAMES else "black"


def _against(panel: summary.Panel, figure: str, axes: "Axes") -> None:
    """The mean over seeds, with a bar from the lowest to the highest."""
    values: list[Any] = sorted(
        {cell.labels.get(panel.across) for cell in _cells(panel)}, key=summary.order
    )
    numeric = len(values) > 1 and all(type(v) in (int, float) and v > 0 for v in values)
    positive = True
    for number, (name, curve) in enumerate(panel.curves.items()):
        x: list[Any] = [cell.labels.get(panel.across) for cell in curve]
        aside = 0.05 * (number - (len(panel.curves) - 1) / 2)  # Or the bars would hide each other.
        x = x if numeric else [values.index(value) + aside for value in x]
        mean, _, lowest, highest, _ = np.array([summary.spread(c, figure) for c in curve]).T
        axes.plot(x, mean, "o-", color=_colour(name), label=name, markersize=4)
        axes.vlines(x, lowest, highest, color=_colour(name), alpha=0.6)
        axes.fill_between(x, lowest, highest, color=_colour(name), alpha=0.12, linewidth=0)
        positive &= bool((lowest > 0).any() and not (lowest <= 0).any())
    label(axes, panel.title, panel.across, _IN_WORDS.get(figure, figure))
    axes.set_yscale("log" if positive else "linear")
    if numeric:
        axes.set_xscale("log")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        ticks = values[:: -(-len(values) // 5)]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    else:
        names = ["automatic" if value is None else str(value) for value in values]
        axes.set_xticks(range(len(values)), names, parse_math=False)
        axes.set_xlim(-0.5, len(values) - 0.5)
    legend(axes)


def _history(panel: summary.Panel, axes: "Axes") -> None:
    """The median loss over seeds, in a band from the lowest to the highest."""
    for name, curve in panel.curves.items():
        for number, cell in enumerate(curve[::-1][: len(_DASHES)]):
            file = cell.path / "history.csv"
            table = np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")
            seeds = [table[table[:, 0] == seed] for seed in np.unique(table[:, 0])]
            steps = np.unique(table[:, 1])
            losses = np.array([np.interp(steps, seed[:, 1], seed[:, 3]) for seed in seeds])
            text = f"{name}, {cell.labels.get(panel.across) or 'automatic'}"
            style: dict[str, Any] = {"color": _colour(name), "linestyle": _DASHES[number]}
            axes.plot(steps, np.median(losses, axis=0), label=text, linewidth=1, **style)
            axes.fill_between(steps, losses.min(axis=0), losses.max(axis=0), alpha=0.1, **style)
    label(axes, panel.title, "step", "loss")
    axes.set_yscale("log")
    legend(axes, fontsize="xx-small", ncols=2)


def _maps(panel: summary.Panel) -> list[Callable[["Axes"], None]]:
    """One colour scale serves all the maps of a panel."""
    cells = _cells(panel)
    maps = [dict(np.load(cell.path / studies.ERROR_MAP, allow_pickle=False)) for cell in cells]
    colours = logarithmic(np.concatenate([each["sizes"].ravel() for each in maps]))

    def show(cell: Finished, found: dict[str, np.ndarray], axes: "Axes") -> None:
        mesh = axes.pcolormesh(found["across"], found["up"], found["sizes"].T, **colours)
        axes.figure.colorbar(mesh)
        label(axes, _title(panel, cell), *found["names"])

    return [functools.partial(show, *pair) for pair in zip(cells, maps, strict=True)]


def _points(panel: summary.Panel, cell: Finished, axes: "Axes") -> None:
    path = cell.path / studies.POINTS_FILE
    names = path.read_text("utf-8").partition("\n")[0].split(",")
    plots.scatter(axes, _title(panel, cell), read_table(path, tuple(names), ()).points)


def _title(panel: summary.Panel, cell: Finished) -> str:
    parts = panel.title, cell.labels.get("sampler.name"), cell.labels.get(POINTS)
    return ", ".join(str(part) for part in parts if part)
