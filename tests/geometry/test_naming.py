"""Names for the parts of a boundary that a function picks, and for a solid's numbered faces."""

import itertools
import math

import numpy as np
import pytest
from matplotlib import pyplot

import glt_jax as glt
from glt_jax._src.geometry.layout import geometry_of
from glt_jax._src.geometry.pictures import traces
from glt_jax._src.geometry.shapes import description
from glt_jax._src.geometry.shapes.mesh import TriangleMesh

DISC = glt.Ball(1, x=0, y=0).named("wall").named("lid", where=lambda p, n: n.y > 0.5)
OCTAHEDRON = np.array([np.diag(signs) for signs in itertools.product((-1.0, 1.0), repeat=3)])


def size(regions):
    return sum(region.quadrature(12).weights.sum() for region in regions)


def sizes(shape, *names, **options):
    return [size(geometry_of(shape).boundary(name, **options)) for name in names]


def test_the_part_gets_the_new_name_and_the_rest_keeps_its_own():
    assert sizes(DISC, "lid", "wall") == pytest.approx([2 * math.pi / 3, 4 * math.pi / 3])
    assert sizes(DISC, "lid", where=lambda p: p.x > 0) == pytest.approx([math.pi / 3])
    assert sizes(DISC.named("all"), "all") == pytest.approx([2 * math.pi])


def test_the_normal_is_that_of_the_named_shape():
    plate = (glt.Box(x=(-2, 2), y=(-2, 2)) - DISC) * glt.Box(t=(0, 1))
    (lid,) = geometry_of(plate).boundary("lid", fixed={"t": 0.5})
    assert lid.quadrature(4).x[:, 1].min() > 0.5
    assert size([lid]) == pytest.approx(2 * math.pi / 3)


def test_a_part_of_a_box_in_time():
    box = glt.Box(x=(0, 2), y=(0, 1), t=(0, 4))
    shape = box.named("pulse", where=lambda p, n: (n.x > 0.5) & (p.t < 1))
    assert sizes(shape, "pulse", "x") == pytest.approx([1, 8])
    assert len(geometry_of(shape).pieces()) == 6
    pieces = geometry_of(shape).pieces(["pulse"])
    assert [size([piece.region]) for piece in pieces if piece.names] == pytest.approx([1])
    assert size(piece.region for piece in pieces) == pytest.approx(28)


def test_numbered_faces_divide_pieces_only_when_asked():
    solid = TriangleMesh(OCTAHEDRON, numbers=np.array([1, 2, 2, 3, 3, 3, 3, 3]))
    shape = solid.named("face3", where=lambda p, n: (n.x > 0) & (n.y > 0) & (n.z > 0))
    geometry, triangle = geometry_of(shape), math.sqrt(3) / 2
    assert sizes(shape, "face2", "face3") == pytest.approx([2 * triangle, triangle])
    assert len(geometry.pieces()) == 1
    assert sorted(piece.label for piece in geometry.pieces(["face1"])) == ["face1", "face2"]
    figure = shape.plot()
    assert [text.get_text() for text in figure.axes[0].texts] == ["face3", "face1", "face2"]
    pyplot.close(figure)
    assert description.describe(solid) == description.describe(TriangleMesh(OCTAHEDRON))


def test_pictures_show_the_part():
    trace = traces.in_plane(glt.Box(x=(-2, 2), y=(-2, 2)) - DISC, DISC.axes, {}, np.full(2, 0.1))
    heights = trace.pieces.mean(axis=1)[:, 1]
    for name, low, high in [("lid", 0.49, 1), ("wall", -1, 0.51)]:
        own = heights[[name in names for names in trace.names]]
        assert low < own.min() < own.max() < high
    rod = glt.Box(x=(0, 1)).named("tip", where=lambda p, n: n.x > 0)
    assert traces.on_line(rod, "x", {}).names == [set(), {"tip"}]
    figure = glt.Box(x=(0, 1), y=(0, 1)).named("top", where=lambda p, n: n.y > 0).plot()
    assert [text.get_text() for text in figure.axes[0].texts] == ["top"]
    pyplot.close(figure)


def test_a_description_tells_functions_apart_and_gives_the_shape_back():
    def described(where):
        return description.describe(glt.Box(x=(0, 1), y=(0, 1)).named("a", where=where))

    left = described(lambda p, n: p.x < 1e-9)
    assert left == described(lambda p, n: p.x < 1e-9) != described(lambda p, n: p.y < 1e-9)
    assert description.rebuild(left).contains(x=[0.5, 2], y=0.5).tolist() == [True, False]


def test_bad_functions():
    square = glt.Polygon(x=[0, 1, 1, 0], y=[0, 0, 1, 1])
    for where, message in [
        (lambda p: p.x > 0, r"function of \(p, n\)"),
        (lambda p, n: p.x, "one boolean"),
        (lambda p, n: n.z > 0, "axis 'z'"),
    ]:
        with pytest.raises(ValueError, match=message):
            square.named("a", where=where)
    with pytest.raises(ValueError, match="one name"):
        square.named(*"abcd", where=lambda p, n: p.x > 0)
    with pytest.raises(ValueError, match="'a' selects nothing"):
        sizes(DISC.named("a", where=lambda p, n: p.x > 2), "a")


def test_pictures_name_each_side_of_joined_boxes_once():
    left, right = (glt.Box(x=(x, x + 1), y=(0, 1)).named(name) for x, name in enumerate("ab"))
    trace = traces.in_plane(left | right, left.axes, {}, np.full(2, 0.1))
    assert trace.names == [{"a" if x < 1 else "b"} for x in trace.pieces.mean(axis=1)[:, 0]]
    assert np.abs(np.diff(trace.pieces, axis=1)).sum() == pytest.approx(6)
