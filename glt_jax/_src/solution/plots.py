"""The picture of a solution: its fields, its error or residual, the fit, and the convergence."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from glt_jax._src.geometry import boxes
from glt_jax._src.geometry.domain import Box, Mapped
from glt_jax._src.geometry.pictures import simplices
from glt_jax._src.problems.problem import Problem, start_axis
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.solution import fit_plots, learned
from glt_jax._src.solution.evaluation import Evaluator, Points
from glt_jax._src.solution.panels import arrange, label, logarithmic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NODES = 180


def draw(
    figure: "Figure",
    problem: Problem,
    evaluator: Evaluator,
    best: Outcome,
    outcomes: Sequence[Outcome],
    errors: tuple[Points, Float[np.ndarray, " n"]] | None = None,
) -> None:
    """Fills the figure. `errors` are against a reference; without them it shows the residual."""
    view = View(problem)
    values = evaluator.derivative(best.pieces, view.points, ())
    panels: list[Callable[[Axes], None]] = [
        functools.partial(view.field, name, column)
        for name, column in zip(problem.field_names, values.T, strict=True)
    ]
    if errors is None:
        residual = evaluator.residual(best.pieces, view.points, best.unknowns)
        panels.append(functools.partial(view.residual, np.linalg.norm(residual, axis=1)))
    else:
        panels.append(functools.partial(view.error, *errors))
    panels.append(functools.partial(_convergence, best, outcomes))
    if problem.observations is not None:
        sample = evaluator.misfit(best.pieces, best.unknowns, fit_plots.MOST_MARKERS)
        panels += fit_plots.of_data(problem, *sample)
    functions = learned.of(problem, best)
    bands = learned.of(problem, best, band=True)
    for name in best.unknowns:
        if name in functions:
            panels += fit_plots.of_function(functions[name], bands[name])
        else:
            panels.append(functools.partial(_estimates, name, best, outcomes))
    arrange(figure, panels)


def scatter(axes: "Axes", title: str, points: Mapping[str, Float[np.ndarray, " n"]]) -> None:
    """The first two columns of points in the unit cube."""
    across, *rest = points.values()
    up = rest[0] if rest else np.full_like(across, 0.5)
    axes.plot(across, up, ".", markersize=min(100 / len(up) ** 0.5, 8), rasterized=len(up) > 10**4)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    label(axes, title, *list(points)[:2])


class View:
    """A line or a plane through the domain, with time across if there is one."""

    def __init__(self, problem: Problem) -> None:
        domain = problem.domain
        time = start_axis(problem)
        dim = len(domain.axes)
        space = [axis for axis in range(dim) if axis != time]
        self._shown = space[:2] if time is None or len(space) > 1 else [time, *space]
        nodes = _NODES if dim > 1 else _NODES**2 // 8
        self._cells: np.ndarray | None = None
        if isinstance(domain, Box | Mapped):
            grids = np.meshgrid(*[np.linspace(0, 1, nodes)] * len(self._shown), indexing="ij")
            fractions = np.full((grids[0].size, dim), simplices.SLICE_AT)
            fractions[:, self._shown] = np.stack([grid.ravel() for grid in grids], axis=1)
            self.points = boxes.to_physical(domain, fractions)
            self._shape = grids[0].shape
        else:
            self.points, self._cells = boxes.tessellate(domain, self._shown, nodes)
        self.names = [domain.axes[axis] for axis in self._shown]
        in_space = len(self._shown) == 2 and time not in self._shown and "t" not in self.names
        self._to_scale = in_space and not isinstance(domain, Box)
        hidden = (axis for axis in range(dim) if axis not in self._shown)
        fixed = [f"{domain.axes[axis]} = {self.points[0, axis]:.3g}" for axis in hidden]
        self._where = " at " + ", ".join(fixed[:2] + ["..."] * (len(fixed) > 2)) if fixed else ""

    def field(self, name: str, values: Float[np.ndarray, " n"], axes: "Axes") -> None:
        self._show(axes, name + self._where, values, cmap="RdBu_r")

    def residual(self, sizes: Float[np.ndarray, " n"], axes: "Axes") -> None:
        self._show(axes, "residual of the equation" + self._where, sizes, **logarithmic(sizes))
        if len(self._shown) == 1 and sizes.any():
            axes.set_yscale("log")

    def error(self, points: Points, sizes: Float[np.ndarray, " n"], axes: "Axes") -> None:
        label(axes, "error against the reference", *self.names)
        if len(self._shown) == 1:
            axes.semilogy(points[:, 0], sizes, ".", markersize=2)
            return
        edges, means = self.binned(points, sizes)
        colours = logarithmic(means)
        if self._cells is not None:
            # A cell with no point is in a hole, and one with no error is not.
            colours["cmap"] = colours["cmap"].with_extremes(bad="none")
            means = np.maximum(means, colours["norm"].vmin)
        self._finish(axes, axes.pcolormesh(*edges, means.T, **colours))

    def binned(
        self, points: Points, sizes: Float[np.ndarray, " n"]
    ) -> tuple[Sequence[np.ndarray], Float[np.ndarray, "across up"]]:
        """The edges of cells and the root mean square in each: a reference has its own points."""
        shown = points[:, self._shown]
        known = np.isfinite(sizes)
        bins = [min(len(np.unique(column)), math.isqrt(len(column)), 100) for column in shown.T]
        counts, edges = np.histogramdd(shown, bins, weights=known)
        squares, _ = np.histogramdd(shown, edges, weights=np.where(known, sizes, 0) ** 2)
        return edges, np.sqrt(squares / np.where(counts > 0, counts, np.nan))

    def _show(self, axes: "Axes", title: str, values: np.ndarray, **colours: Any) -> None:
        label(axes, title, *self.names)
        columns = [*self.points[:, self._shown].T, values]
        style = {"shading": "gouraud", "rasterized": True, **colours}
        if len(self._shown) == 1:
            gaps = np.zeros(0, int) if self._cells is None else np.setdiff1d(*self._cells.T)[1:]
            axes.plot(*np.insert(columns, gaps, np.nan, axis=1))
        elif self._cells is None:
            grids = (column.reshape(self._shape) for column in columns)
            self._finish(axes, axes.pcolormesh(*grids, **style))
        else:
            self._finish(axes, axes.tripcolor(*columns, triangles=self._cells, **style))

    def _finish(self, axes: "Axes", colours: Any) -> None:
        from glt_jax._src.geometry.pictures.drawing import set_true_aspect

        place = None
        if self._to_scale and set_true_aspect(axes, self.points[:, self._shown]):
            place = axes.inset_axes((1.04, 0, 0.04, 1))  # As high as the picture, not its panel.
        axes.figure.colorbar(colours, cax=place)


def _convergence(best: Outcome, outcomes: Sequence[Outcome], axes: "Axes") -> None:
    estimate = best.status.error_estimate
    label(axes, "loss" + f" (estimated error {estimate:.1e})" * (not math.isnan(estimate)), "step")
    _curves(axes, "loss", best, outcomes)
    if (best.history["loss"] > 0).any():
        axes.set_yscale("log")


def _estimates(name: str, best: Outcome, outcomes: Sequence[Outcome], axes: "Axes") -> None:
    value = best.unknowns[name]
    error = best.status.uncertainty[name]
    spread = f"± {error:.1g}" if math.isfinite(error) else "(no standard error)"
    label(axes, f"{name} = {value:.6g} {spread}", "step")
    _curves(axes, f"unknown {name}", best, outcomes)
    axes.axhline(value, color="black", linewidth=0.6, linestyle=":")


def _curves(axes: "Axes", column: str, best: Outcome, outcomes: Sequence[Outcome]) -> None:
    for outcome in outcomes:
        style: dict[str, Any] = (
            {"color": "C0", "zorder": 3} if outcome is best else {"color": "0.7"}
        )
        axes.plot(outcome.history["step"], outcome.history[column], **style)
    axes.locator_params(axis="x", nbins=4)  # Room for counts of six digits.
