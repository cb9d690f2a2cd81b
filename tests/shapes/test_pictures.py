"""Pictures of shapes show their names, and pictures of solutions leave holes empty."""

import math
import types

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import glt_jax as glt
from glt_jax._src.solution import plots

TIME = glt.Box(t=(0, 10))
PLATE = glt.Box(x=(0, 2), y=(0, 1)) - glt.Ball(0.25, x=0.5, y=0.5).named("hole")
WHITE = [255] * 4


def colour_at(axes, *place):
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    across, up = axes.transData.transform(place).astype(int)
    return np.asarray(canvas.buffer_rgba())[-1 - up, across].tolist()


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    ("shape", "names"),
    [
        (glt.Box(x=(0, 1)), []),
        (glt.Box(x=(0, 1)).named("_a") | glt.Box(x=(2, 3)).named(r"$\b$"), ["_a", r"$\b$"]),
        (PLATE - glt.Ball(0.1, x=5, y=5).named("elsewhere"), ["hole"]),
        (PLATE * glt.Box(z=(0, 1)).named("faces") * TIME, ["hole", "faces"]),
        (glt.Ball(1, x=0, y=0, z=0) - glt.Ball(0.5, x=0, y=0, z=0).named("core"), ["core"]),
        (glt.Ball(1, a=0, b=0, c=0, d=0, e=0).named("sphere"), ["sphere"]),
    ],
    ids=range(6),
)
def test_the_parts_that_are_left_are_labelled(shape, names):
    figure = shape.plot()
    figure.canvas.draw()
    assert [text.get_text() for axes in figure.axes for text in axes.texts] == names
    assert [text.get_text() for legend in figure.legends for text in legend.texts] == names


def test_labels_point_at_their_parts():
    wedge = glt.Polygon(x=[0, 2, 0], y=[0, 0, 1]).named("floor", "slope", "wall")
    figure = (TIME * (wedge - glt.Ball(0.2, x=0.4, y=0.3))).plot()
    (axes,) = figure.axes
    floor, slope, wall = (text.xy for text in axes.texts)
    assert (floor[1], slope[0] + 2 * slope[1], wall[0]) == pytest.approx((0, 2, 0))
    assert figure.get_suptitle() == "t from 0 to 10"
    assert colour_at(axes, 0.4, 0.3) == WHITE != colour_at(axes, 0.7, 0.4)


def test_an_empty_shape_is_named():
    with pytest.raises(ValueError, match="is empty"):
        (PLATE - glt.Ball(9, x=0, y=0)).plot()


def drawn(domain, errors=None, standard_error=0.02):
    """The panels of the picture of a run whose field is 2 + cos(9 x)."""
    fake = types.SimpleNamespace
    problem = glt.Problem(domain, lambda u, p, c: u(p), [])
    evaluator = fake(
        derivative=lambda pieces, x, index: 2 + np.cos(9 * x[:, :1]),
        residual=lambda pieces, x, unknowns: x,
    )
    history = dict.fromkeys(("step", "loss", "unknown k"), np.arange(1.0, 3))
    status = fake(error_estimate=1e-3, uncertainty={"k": standard_error})
    best = fake(pieces=[], unknowns={"k": 1.5}, status=status, history=history)
    plots.draw(figure := Figure(), problem, evaluator, best, [best], errors)
    return {axes.get_title(): axes for axes in figure.axes}


@pytest.mark.parametrize(
    ("domain", "title"),
    [
        (PLATE, "u"),
        (PLATE * TIME, "u at t = 3"),
        (PLATE * glt.Box(z=(0, 1)) - glt.Ball(0.1, x=1, y=0, z=0), "u at z = 0.3"),
    ],
    ids=range(3),
)
def test_a_solution_is_drawn_to_scale_with_its_holes_empty(domain, title):
    axes = drawn(domain)[title]
    assert axes.get_aspect() == 1
    assert colour_at(axes, 0.5, 0.7) == WHITE != colour_at(axes, 0.7, 0.7)


def test_errors_are_not_drawn_in_holes():
    points = np.random.default_rng(0).uniform(0, (2, 1), (90_000, 2))
    points = points[PLATE.contains(x=points[:, 0], y=points[:, 1])]
    axes = drawn(PLATE, (points, 1.0 * (points[:, 0] < 1)))["error against the reference"]
    assert colour_at(axes, 0.5, 0.5) == WHITE != colour_at(axes, 1.5, 0.5)


def test_a_line_is_broken_between_intervals():
    x = drawn(glt.Box(x=(0, 1)) | glt.Box(x=(2, 3)))["u"].lines[0].get_xdata()
    (gap,) = np.flatnonzero(np.isnan(x))
    assert (x[gap - 1], x[gap + 1]) == (1, 2)


@pytest.mark.parametrize("error", [math.inf, math.nan])
def test_a_standard_error_that_is_not_known_is_not_a_number(error):
    assert "k = 1.5 (no standard error)" in drawn(TIME, standard_error=error)
    assert "k = 1.5 ± 0.02" in drawn(TIME)
