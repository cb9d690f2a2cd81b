"""The figures of a sweep's cells, summed up over seeds and arranged for comparison."""

import collections
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from glt_jax._src.app.sweeps.folder import Finished
from glt_jax._src.app.sweeps.grid import POINTS, SAMPLER, VARIANT

_SATURATED = 1.3  # Times the lowest mean error, as in the paper.


class Spread(NamedTuple):
    """Of one figure over the seeds that have it."""

    mean: float
    median: float
    lowest: float
    highest: float
    seeds: int


class Panel(NamedTuple):
    """Cells that differ only in their sampler and in the key `across`."""

    title: str
    across: str
    curves: dict[str, list[Finished]]


def spread(cell: Finished, figure: str) -> Spread:
    """NaN if no seed has a finite figure."""
    found = [row.get(figure) for row in cell.rows]
    values = [value for value in found if isinstance(value, int | float)]
    if not values:
        return Spread(math.nan, math.nan, math.nan, math.nan, 0)
    return Spread(
        float(np.mean(values)), float(np.median(values)), min(values), max(values), len(values)
    )


def compared(cells: Sequence[Finished]) -> list[str]:
    """The figures by which cells are compared: errors if there are any, or else the loss."""
    names = dict.fromkeys(name for cell in cells for row in cell.rows for name in row)
    errors = [n for n in names if n in ("relative_error", "loss_deviation") or "error of " in n]
    return errors or [n for n in names if n == "loss" or n.startswith("value of ")]


def methods(cells: Sequence[Finished]) -> list[str]:
    """Those that gave the cells' solutions."""
    return sorted({row["method"] for cell in cells for row in cell.rows if "method" in row})


def panels(cells: Sequence[Finished]) -> list[Panel]:
    """One for each variant and each combination of the other swept keys."""
    keys = dict.fromkeys(key for cell in cells for key in cell.labels)
    others = [key for key in keys if key not in (VARIANT, SAMPLER, POINTS)]
    counts = collections.defaultdict(set)
    for cell in cells:
        counts[cell.labels.get(VARIANT), cell.labels.get(SAMPLER)].add(cell.labels.get(POINTS))
    across = others.pop() if others and max(map(len, counts.values())) == 1 else POINTS
    found: dict[str, Panel] = {}
    for cell in cells:
        parts = [f"{key} = {cell.labels[key]}" for key in others if key in cell.labels]
        title = ", ".join(filter(None, [str(cell.labels.get(VARIANT) or ""), *parts]))
        curves = found.setdefault(title, Panel(title, across, {})).curves
        curves.setdefault(str(cell.labels.get(SAMPLER)), []).append(cell)
    for panel in found.values():
        for curve in panel.curves.values():
            curve.sort(key=lambda cell: order(cell.labels.get(across)))
    return list(found.values())


def order(value: Any) -> tuple[bool, Any]:
    """A key that sorts numbers by size, and then the rest as text."""
    return (False, value) if isinstance(value, int | float) else (True, str(value))


def saturation(panel: Panel) -> dict[str, tuple[str, float]]:
    """For each sampler: the points that it needs to saturate, and its error at the fewest any need.

    It is empty unless the panel has errors for several counts of points.
    """
    errors = {
        name: {
            cell.labels[POINTS]: mean
            for cell in curve
            if math.isfinite(mean := spread(cell, "relative_error").mean)
            and isinstance(cell.labels.get(POINTS), int)
        }
        for name, curve in panel.curves.items()
    }
    errors = {name: curve for name, curve in errors.items() if curve}
    if panel.across != POINTS or max(map(len, errors.values()), default=0) < 2:
        return {}
    level = _SATURATED * min(min(curve.values()) for curve in errors.values())
    needed = {
        name: min((n for n, error in curve.items() if error <= level), default=math.inf)
        for name, curve in errors.items()
    }
    fewest = min(needed.values())
    return {
        name: (
            f"{needed[name]}" if math.isfinite(needed[name]) else f"> {max(curve)}",
            curve[min(curve, key=lambda n: abs(math.log(n / fewest)))],
        )
        for name, curve in errors.items()
    }
