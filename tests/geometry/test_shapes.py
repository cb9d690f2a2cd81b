"""Shapes as users write them: what they hold, how they are stored, and what is refused."""

import json
import pickle

import jax.numpy as jnp
import numpy as np
import pytest

from glt_jax import Ball, Box, Implicit, Mapped, Polygon
from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.geometry.layout import geometry_of
from glt_jax._src.geometry.shapes.description import describe, is_plain, rebuild
from glt_jax._src.geometry.shapes.mesh import TriangleMesh
from glt_jax._src.geometry.shapes.outline import Outline

SQUARE, DISC = Box(x=(0, 1), y=(0, 1)), Ball(0.2, x=0.5, y=0.5)
PLATE = SQUARE - DISC.named("hole")
WEDGE = Polygon(x=[0, 2, 0], y=[0, 0, 1])
FOUR = Box(a=(0, 1), b=(0, 1), c=(0, 1), d=(0, 1))
SHEARED = Mapped(SQUARE, lambda q: {"x": q.x + q.y, "y": q.y})


def bowl(p):
    return p.x**2 - p.y


def loop(*corners):
    ends = zip(corners, (*corners[1:], corners[0]), strict=True)
    return [Curve(np.array(pair, float), np.ones(2), "cut") for pair in ends]


def test_contains_includes_the_boundary_but_not_an_edge_that_was_cut_away():
    room = SQUARE - Box(x=(0.5, 1), y=(0, 0.5))
    held = room.contains(y=[[0], [0.5]], x=[0, 0.5, 0.75, 1, np.nan])
    assert held.tolist() == [[1, 1, 0, 0, 0], [1, 1, 1, 1, 0]]
    assert Polygon(x=[0, 1, 1], y=[0, 0.3, 0.31]).contains(x=0, y=0)


def test_the_box_is_tight():
    lens = Ball(1, x=0.6, y=0) & Ball(1, y=0, x=-0.6)
    np.testing.assert_allclose([lens.box.lower, lens.box.upper], [[-0.4, -0.8], [0.4, 0.8]])


def test_loops_within_loops_are_holes_whichever_way_they_run():
    outline = Outline([loop((0, 0), (4, 0), (0, 4)), loop((1, 1), (2, 1), (1, 2))])
    assert geometry_of(outline).interior().quadrature(2).weights.sum() == pytest.approx(7.5)


STORED = [
    SQUARE.named("wall"),
    ((PLATE | WEDGE.named("a", "b", "a")) & Ball(3, y=0, x=0)) * Box(t=(0, 1)),
    Outline([loop((0, 0), (4, 0), (0, 4))]),
]


@pytest.mark.parametrize("shape", STORED)
def test_a_description_rebuilds_its_shape(shape):
    described = json.loads(json.dumps(describe(shape)))
    assert describe(rebuild(described)) == described
    assert repr(rebuild(described)) == repr(shape) == repr(pickle.loads(pickle.dumps(shape)))


def test_different_shapes_have_different_descriptions():
    angles, corners = np.arange(300) / 50, np.eye(4)[:, :3]
    triangles = corners[[[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]
    stored = [SQUARE, SQUARE - DISC, SQUARE & DISC, PLATE, WEDGE, WEDGE.named("a", "b", "c")]
    unstored = [
        *(Polygon(x=np.cos(angles), y=np.sin(angles) ** power) for power in (1, 3)),
        TriangleMesh(triangles),
        TriangleMesh(triangles, ["lid", None, None, None]),
        Implicit(bowl, SQUARE) - DISC,
        Implicit(lambda p: bowl(p) + 1e-3, SQUARE) - DISC,
    ]
    assert len({json.dumps(describe(shape)) for shape in stored + unstored}) == 12
    assert not any(rebuild(describe(shape)) for shape in unstored)
    assert [is_plain(domain) for domain in (SQUARE, SHEARED, *STORED[:2])] == [1, 1, 0, 0]


def test_an_implicit_shape_is_pickled_after_use():
    shape = Implicit(bowl, SQUARE)
    assert describe(shape) == describe(pickle.loads(pickle.dumps(shape)))


def boundary(shape, *arguments, **options):
    return geometry_of(shape).boundary(*arguments, **options)


REFUSED = {
    "crosses itself at x=0.5, y=0.5": lambda: Polygon(x=[0, 1, 1, 0], y=[0, 1, 0, 1]),
    "crosses itself at x=1, y=1": lambda: Polygon(x=[0, 1, 2, 2, 0], y=[0, 1, 2, 0, 2]),
    "crosses itself at x=2, y=2": lambda: Outline(
        [loop((0, 0), (4, 0), (0, 4)), loop((1, 1), (3, 3), (1, 3))]
    ),
    "three different vertices": lambda: Polygon(x=[0, 1, 0], y=[0, 1, 0]),
    "equally long": lambda: Polygon(x=[0, 1, 0], y=[0, 1]),
    "needs two axes": lambda: Polygon(x=[0, 1, 0]),
    "Polygon's y is NaN": lambda: Polygon(x=[0, 1, 0], y=[0, np.nan, 1]),
    "limit is 20,000": lambda: Polygon(x=np.arange(20_001), y=np.arange(20_001) ** 2),
    "limit is 200,000": lambda: TriangleMesh(np.broadcast_to(np.eye(3), (200_001, 3, 3))),
    "3 edges, but got 2 names": lambda: WEDGE.named("a", "b"),
    "takes one name": lambda: SQUARE.named("a", "b", "c", "d"),
    "positive radius": lambda: Ball(-1, x=0),
    "centre's x is NaN": lambda: Ball(1, x=np.nan),
    "named centre": lambda: Ball(1, (0, 0)),
    "is NaN at x=": lambda: Implicit(lambda p: jnp.log(p.x - 0.5), SQUARE),
    "one number, which is negative": lambda: Implicit(lambda p: p.x < 0.5, SQUARE),
    "Use jax.numpy": lambda: Implicit(lambda p: np.sin(p.x), SQUARE),
    r"same axes, but got \(x, y\) and \(x, z\)": lambda: SQUARE - Ball(1, x=0, z=0),
    "both have x": lambda: SQUARE * Box(x=(0, 1)),
    "combines by - with a Box": lambda: SQUARE - SHEARED,
    "'x' is an axis": lambda: DISC.named("x"),
    "'t' is an axis": lambda: DISC.named("t") * Box(t=(0, 1)),
    "do not overlap along 'x'": lambda: SQUARE & Ball(1, x=2, y=0),
    r"Ball\(0.2, x=0.5, y=0.5\) - Box.* is empty": lambda: geometry_of(DISC - SQUARE),
    r"\(0.0, 1.0\)\) is empty": lambda: geometry_of(SQUARE - SQUARE),
    r"Implicit.* is empty": lambda: geometry_of(Implicit(lambda p: 1 + p.x, SQUARE)),
    "three axes at most": lambda: geometry_of(FOUR - Ball(0.5, a=0, b=0, c=0, d=0)),
    "lacks y": lambda: DISC.contains(x=0),
    "Did you mean 'hole'": lambda: boundary(PLATE, "hoel"),
    "'far' selects nothing": lambda: boundary(SQUARE - Ball(1, x=5, y=5).named("far"), "far"),
    "'x' selects nothing": lambda: boundary(DISC, "x"),
    "at its upper end": lambda: boundary(WEDGE, "x", "upper"),
    "goes with an axis": lambda: boundary(PLATE, "hole", "upper"),
    "where selects nothing": lambda: boundary(SQUARE, "x", where=lambda p: p.y == 0),
    "one boolean": lambda: boundary(PLATE, "hole", where=lambda p: p.y),
    "x=0.5, y=0.5 is outside": lambda: geometry_of(PLATE).interior({"x": 0.5, "y": 0.5}),
    "x=3 is outside": lambda: geometry_of(SQUARE).interior({"x": 3}),
    "x=0, y=1 is outside": lambda: geometry_of(SHEARED).interior({"x": 0, "y": 1}),
    "does not pass 'x' through": lambda: geometry_of(SHEARED).interior({"x": 1}),
    "has the axis 'z'": lambda: geometry_of(SQUARE, (Box(z=(0, 1)),)),
    "does not work with Mapped": lambda: geometry_of(SHEARED, (DISC,)),
}


@pytest.mark.parametrize(("message", "attempt"), REFUSED.items(), ids=REFUSED)
def test_bad_input_is_named(message, attempt):
    with pytest.raises(ValueError, match=message):
        attempt()
