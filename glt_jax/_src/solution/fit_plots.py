"""The panels of a fit: the data beside the solution, the misfit, and each unknown function."""

import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms import data_terms
from glt_jax._src.forms.data_terms import Measurements
from glt_jax._src.problems import unknown_function
from glt_jax._src.problems.problem import Problem
from glt_jax._src.solution.learned import Learned
from glt_jax._src.solution.panels import label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_MARKERS, _MOST_COLUMNS = 2000, 6
_NODES = 400, 80

Panel = Callable[["Axes"], None]


def of_data(
    problem: Problem, data: Measurements, misfit: Float[np.ndarray, "n observed"]
) -> Iterator[Panel]:
    """A panel for each of the first few columns, and one for all misfits."""
    columns = data_terms.columns(problem)
    axes = problem.domain.axes
    names = [column.label.replace("'", "") for column in columns]
    for name, values, own in list(zip(names, data.values.T, misfit.T, strict=True))[:_MOST_COLUMNS]:
        kept = np.isfinite(values)
        if kept.sum() > 1:
            yield functools.partial(_compared, name, axes, data.x[kept], values[kept], own[kept])
    yield functools.partial(_misfits, names, data.values, misfit)


def of_function(value: Learned, band: Learned) -> Iterator[Panel]:
    """Over its ranges: a curve in its band, or maps of both along the first two inputs."""
    names, ends = zip(*unknown_function.ranges(value.function).items(), strict=True)
    shown = min(len(names), 2)
    lines = [np.linspace(low, high, _NODES[shown - 1]) for low, high in ends[:shown]]
    grids = np.meshgrid(*lines, *np.mean(ends[shown:] or np.zeros((0, 2)), axis=1), indexing="ij")
    x = np.stack(grids, axis=-1).reshape(*map(len, lines), -1)
    values, errors = value.quietly(x), band.quietly(x)
    if shown == 1:
        yield functools.partial(_curve, value, names[0], lines[0], values, errors)
        return
    for title, table in ((value.name, values), (f"standard error of {value.name}", errors)):
        yield functools.partial(_map, title, names[:2], lines, table)


def _compared(
    name: str,
    names: tuple[str, ...],
    x: np.ndarray,
    values: np.ndarray,
    misfit: np.ndarray,
    axes: "Axes",
) -> None:
    """Along the axis on which the measurements have the most places."""
    axis = np.argmax([len(np.unique(column)) for column in x.T])
    label(axes, name, names[axis])
    order = np.argsort(x[:, axis])
    alone = not np.delete(x - x[:1], axis, 1).any()
    markers = axes.plot(x[:, axis], values, "o", markersize=4, markerfacecolor="none")
    markers += axes.plot(
        x[order, axis], (values + misfit)[order], "-" if alone else ".", markersize=3
    )
    legend(axes, markers, ["measured", "fitted"])


def _misfits(names: list[str], values: np.ndarray, misfit: np.ndarray, axes: "Axes") -> None:
    markers = []
    several = len(names) > 1
    for measured, own in zip(values.T, misfit.T, strict=True):
        fitted, own = (a[np.isfinite(measured)] for a in (measured + own, own))
        if several and len(own):  # Each has its own units.
            fitted = (fitted - fitted.min()) / (np.ptp(fitted) or 1)
            own = own / (np.sqrt(np.mean(own**2)) or 1)
        markers += axes.plot(fitted, -own, ".", markersize=4)
    title = "measured minus fitted" + ", over its rms" * several
    label(axes, title, "fitted" + ", from least to greatest" * several)
    axes.axhline(0, color="black", linewidth=0.6)
    legend(axes, markers[:_MOST_COLUMNS], names[:_MOST_COLUMNS])


def _curve(
    value: Learned, name: str, x: np.ndarray, values: np.ndarray, errors: np.ndarray, axes: "Axes"
) -> None:
    known = np.isfinite(errors).all()
    label(axes, value.name + (" ± 2 standard errors" if known else " (no standard error)"), name)
    axes.plot(x, values)
    if known:
        axes.fill_between(x, values - 2 * errors, values + 2 * errors, alpha=0.25, linewidth=0)
    for ends in () if value.visited is None else zip(x[[0, -1]], value.visited[:, 0], strict=True):
        axes.axvspan(*np.clip(ends, x[0], x[-1]), color="0.5", alpha=0.12, linewidth=0)


def _map(title: str, names: tuple[str, ...], lines: list, table: np.ndarray, axes: "Axes") -> None:
    label(axes, title, *names)
    axes.figure.colorbar(axes.pcolormesh(*lines, table.T, shading="gouraud", rasterized=True))
