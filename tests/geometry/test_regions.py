"""Regions of shapes with known sizes: where their points go, and what they integrate to."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy import pi
from scipy.spatial import ConvexHull

from glt_jax import Ball, Box, Implicit, Mapped, Polygon
from glt_jax._src.geometry.cells.charts import kronecker
from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.geometry.layout import geometry_of
from glt_jax._src.geometry.shapes.mesh import TriangleMesh
from glt_jax._src.geometry.shapes.outline import Outline

SQUARE, TIME = Box(x=(0, 1), y=(0, 1)), Box(t=(0, 2))
CUBE, AROUND = SQUARE * Box(z=(0, 1)), Box(x=(-1, 1), y=(-1, 1))
DISC, L = Ball(1, x=0, y=0), AROUND - Box(x=(0, 1), y=(-1, 0))
PLATE = SQUARE - Ball(0.2, x=0.5, y=0.5).named("hole")
HOLLOW = CUBE - Ball(0.25, x=0.5, y=0.5, z=0.5).named("cavity")
CORNERS = np.vstack([np.eye(3), -np.eye(3)])
OCTAHEDRON = TriangleMesh(CORNERS[ConvexHull(CORNERS).simplices])
ARCH = [[0, 0], [0, 1], [1, 1], [1, 0]]  # Its speed is 3 (1 - 2 t + 2 t^2).
SPLINE = Outline([[Curve(np.array(p, float), np.ones(len(p))) for p in (ARCH, ARCH[::-3])]])
WEDGE = Mapped(
    Box(r=(1, 2), a=(0, 1), t=(0, 2)),
    lambda q: {"x": q.r * jnp.cos(q.a), "y": q.r * jnp.sin(q.a), "t": q.t},
)


def size(*regions, order=14):
    return sum(region.quadrature(order).weights.sum() for region in regions)


def placed(region, count=1000, dtype=np.float64):
    return jax.device_get(jax.jit(region.place)(kronecker(count, len(region.axes)).astype(dtype)))


SIZES = {
    "two intervals": (Box(x=(0, 3)) - Ball(0.5, x=1), 2, 4),
    "L": (L, 3, 8),
    "tangent hole": (SQUARE - Ball(0.5, x=0.5, y=0.5), 1 - pi / 4, 4 + pi),
    "tangent discs": (DISC | Ball(1, x=1.2, y=1.6), 2 * pi, 4 * pi),
    "shared edge": (SQUARE | Box(y=(0.5, 2), x=(1, 2)), 2.5, 8),
    "the same disc": (DISC & Ball(1, y=0, x=0), pi, 2 * pi),
    "shallow cut": (DISC - Box(x=(np.cos(0.01), 2), y=(-1, 1)), pi - 0.01 + np.sin(0.02) / 2, None),
    "spline": (SPLINE, 0.6, 3),
    "unequal units": (Polygon(x=[0, 1e-6, 0], t=[0, 0, 1e4]), 5e-3, 2e4),
    "implicit interval": (Implicit(lambda p: p.x**2 - 0.25, Box(x=(0, 1))), 0.5, 2),
    "implicit hole": (Implicit(lambda p: 0.25 - p.x**2 - p.y**2, AROUND), 4 - pi / 4, 8 + pi),
    "implicit corners": (Implicit(lambda p: abs(p.x) + abs(p.y) - 0.7, AROUND), 0.98, 2.8 * 2**0.5),
    "cylinder": (DISC * TIME, 2 * pi, 6 * pi),
    "ball": (Ball(2, x=1, y=2, z=3), 32 * pi / 3, 16 * pi),
    "cavity": (HOLLOW, 1 - pi / 48, 6 + pi / 4),
    "blind bore": (CUBE - Ball(0.2, x=0.5, y=0.5) * Box(z=(0.5, 2)), 1 - pi / 50, 6 + pi / 5),
    "half a ball": (Ball(1, x=0, y=0, z=0) & AROUND * Box(z=(0, 3)), 2 * pi / 3, 3 * pi),
    "mesh": (OCTAHEDRON, 4 / 3, 4 * 3**0.5),
}


@pytest.mark.parametrize(("shape", "volume", "surface"), SIZES.values(), ids=SIZES)
def test_sizes_and_normals_are_exact(shape, volume, surface):
    geometry = geometry_of(shape)
    assert size(geometry.interior()) == pytest.approx(volume, rel=1e-9)
    rules = [piece.region.quadrature(14) for piece in geometry.pieces()]
    if surface:
        assert sum(rule.weights.sum() for rule in rules) == pytest.approx(surface, rel=1e-9)
    flux = sum(rule.weights @ (rule.x * rule.normals) for rule in rules)
    np.testing.assert_allclose(flux, volume, rtol=1e-9)


@pytest.mark.parametrize("name", ["tangent hole", "spline", "cylinder", "ball", "cavity"])
def test_points_are_placed_in_single_precision(name):
    shape, volume, surface = SIZES[name]
    geometry = geometry_of(shape.named("all"))
    for regions, total in (([geometry.interior()], volume), (geometry.boundary("all"), surface)):
        points = [placed(region, dtype=np.float32) for region in regions]
        assert {column.dtype for each in points for column in each[:4]} == {np.dtype("float32")}
        assert sum(each.weights.sum() for each in points) == pytest.approx(total, rel=5e-3)
        assert not any(geometry.outside(each.x).any() for each in points)


@pytest.mark.parametrize("shape", [PLATE, SPLINE, DISC * TIME])
def test_the_corners_of_the_unit_cube_are_placed_too(shape):
    geometry = geometry_of(shape.named("all"))
    for region in (geometry.interior(), geometry.boundary("all")[0]):
        points = jax.jit(region.place)(np.outer([0.0, 1.0], np.ones(len(region.axes))))
        assert all(np.isfinite(column).all() for column in points)
        assert not geometry.outside(np.asarray(points.x)).any()


def test_the_rule_converges_where_curved_surfaces_meet():
    pair = Ball(1, x=0, y=0, z=0) | Ball(1, x=0.48, y=0.6, z=0.64)
    geometry = geometry_of(pair.named("skin"))
    assert size(geometry.interior(), order=24) == pytest.approx(9 * pi / 4, rel=1e-8)
    assert size(*geometry.boundary("skin"), order=24) == pytest.approx(6 * pi, rel=1e-8)


def test_a_ball_of_five_axes_in_time():
    ball = Ball(1, a=0, b=0, c=0, d=0, e=0).named("wall")
    geometry = geometry_of(ball * TIME)
    (wall,), (start,) = geometry.boundary("wall"), geometry.boundary("t", "lower")
    assert (geometry.straight, wall.axes, start.axes) == ((5,), (*[None] * 4, 5), (0, 1, 2, 3, 4))
    assert placed(start, 4000).weights.sum() == pytest.approx(8 * pi**2 / 15, rel=1e-2)
    points = placed(wall)
    np.testing.assert_allclose(points.normals, points.x * [1, 1, 1, 1, 1, 0], atol=1e-14)
    with pytest.raises(ValueError, match="the limit is 16,777,216"):
        geometry.interior().quadrature(40)


@pytest.mark.parametrize(
    "thin",
    [DISC - Ball(0.994, x=0, y=0), Polygon(x=[0, 0.01, 1.01, 1], y=[0, 0, 1, 1])],
    ids=["ring", "strip"],
)
def test_a_thin_shape_gets_every_point(thin):
    points = placed(geometry_of(thin).interior())
    assert thin.contains(x=points.x[:, 0], y=points.x[:, 1]).all()
    assert 0 < points.weights.min() <= points.weights.max() < 3 * points.weights.mean()


def test_holes_of_one_size_share_a_region_and_a_tiny_one_has_its_own():
    shape = SQUARE - Ball(1e-3, x=0.5, y=0.5)
    for x, y in np.indices((10, 10)).reshape(2, -1).T / 10 + 0.05:
        shape -= Ball(0.02, x=x, y=y)
    geometry = geometry_of(shape.named("wall"))
    assert [size(r) for r in geometry.boundary("wall")] == pytest.approx([4, 4 * pi, 2e-3 * pi])
    assert size(geometry.interior()) == pytest.approx(1 - 0.04 * pi - 1e-6 * pi, rel=1e-12)


def test_a_polygon_of_many_edges_needs_few_points_for_each():
    angles = np.arange(2000) * pi / 1000
    rule = geometry_of(Polygon(x=np.cos(angles), y=np.sin(angles))).interior().quadrature(16)
    assert rule.weights.sum() == pytest.approx(1000 * np.sin(pi / 1000), rel=1e-9)
    assert len(rule.x) < 50_000


def test_an_axis_means_the_flat_parts_at_the_ends_of_the_extent():
    assert [size(region) for region in geometry_of(L).boundary("x")] == pytest.approx([2, 1])
    cut = geometry_of(SQUARE - Box(x=(0.5, 2), y=(-1, 2)))
    np.testing.assert_array_equal(placed(*cut.boundary("x", "upper")).x[:, 0], 0.5)
    start = placed(*geometry_of(PLATE * TIME).boundary("t", "lower"))
    assert start.weights.sum() == pytest.approx(1 - 0.04 * pi, rel=5e-3)
    assert not start.x[:, 2].any() and (start.normals == [0, 0, -1]).all()
    top = placed(*geometry_of(HOLLOW).boundary("y", "upper"))
    assert (top.x[:, 1] == 1).all() and (top.normals == [0, 1, 0]).all()


def test_names_follow_the_parts_that_are_left():
    wedge = Polygon(x=[0, 3, 0, 0], y=[0, 0, 4, 0]).named("side", "slope", "side")
    geometry = geometry_of((wedge - DISC.named("bite")) * TIME.named("ends"))
    sizes = {name: size(*geometry.boundary(name)) for name in geometry.names}
    assert sizes == pytest.approx({"side": 10, "slope": 10, "bite": pi, "ends": 12 - pi / 2})
    pair = geometry_of(SQUARE.named("a") | Box(x=(1, 3), y=(0, 1)).named("b"))
    assert [size(*pair.boundary(name)) for name in "ab"] == pytest.approx([3, 5])


def test_pieces_are_labelled():
    pieces = geometry_of(PLATE - Ball(0.1, x=0.2, y=0.1)).pieces()
    assert {(piece.label, piece.end) for piece in pieces} > {
        ("hole", None),
        ("the circle at x=0.2, y=0.1", None),
        ("the side x=1", ("x", "upper")),
    }
    assert size(*(piece.region for piece in geometry_of(SQUARE).pieces())) == pytest.approx(4)


def test_time_is_straight_however_the_shape_is_written():
    geometry = geometry_of(Box(t=(0, 2), x=(0, 1), y=(0, 1)) - Ball(0.2, x=0.5, y=0.5) * TIME)
    assert (geometry.straight, geometry.interior().axes) == ((0,), (0, 1, 2))
    np.testing.assert_allclose(placed(geometry.interior()).x[:, 0], 2 * kronecker(1000, 3)[:, 0])


@pytest.mark.parametrize(
    ("domain", "part", "where", "expected"),
    [
        (PLATE, "hole", lambda p: p.y > 0.6, 0.4 * pi / 3),
        (PLATE * TIME, "hole", lambda p: (abs(p.x - 0.5) > 0.1) & (p.t < 0.3), 0.08 * pi),
        (SQUARE, "x", lambda p: (p.x > 0.5) & (abs(p.y - 0.3) < 1e-4), 2e-4),
        (WEDGE, "r", lambda p: p.y > 1, 4 * (1 - pi / 6)),
        (HOLLOW, "z", lambda p: p.x < 0.3, 0.6),
    ],
)
def test_where_gets_every_point(domain, part, where, expected):
    regions = geometry_of(domain).boundary(part, where=where)
    assert size(*regions) == pytest.approx(expected, rel=1e-9)
    points = placed(regions[0])
    assert where(domain.point(points.x.T)).all() and points.weights.all()


@pytest.mark.parametrize(
    ("domain", "where", "expected"),
    [
        (SQUARE * TIME, lambda p: abs(p.y - p.t) < 0.1, 0.195),
        (CUBE, lambda p: jnp.hypot(p.y - 0.3, p.z - 0.6) < 0.05, pi * 0.05**2),
    ],
    ids=["moving", "round"],
)
def test_where_may_be_of_any_shape(domain, where, expected):
    (region,) = geometry_of(domain).boundary("x", "lower", where)
    assert size(region) == pytest.approx(expected, rel=1e-6)
    assert placed(region, 4000).weights.sum() == pytest.approx(expected, rel=2e-2)


@pytest.mark.parametrize(
    ("domain", "fixed", "expected"),
    [
        (PLATE * TIME, {"t": 2}, 1 - 0.04 * pi),
        (PLATE * TIME, {"x": 0.5}, 1.2),
        (L, {"y": 0}, 2),
        (L, {"x": 0}, 2),
        (SQUARE, {"x": 1}, 1),
        (HOLLOW, {"z": 0.5}, 1 - pi / 16),
        (OCTAHEDRON, {"x": 0, "y": 0.5}, 1),
        (Ball(1, a=0, b=0, c=0, d=0), {"b": 0.6}, 4 * pi / 3 * 0.512),
        (WEDGE, {"t": 1}, 1.5),
    ],
)
def test_sections(domain, fixed, expected):
    rule = geometry_of(domain).interior(fixed).quadrature(14)
    assert rule.weights.sum() == pytest.approx(expected, rel=1e-7)
    assert all((rule.x[:, domain.axes.index(axis)] == at).all() for axis, at in fixed.items())


@pytest.mark.parametrize(
    ("domain", "point"),
    [
        (PLATE, (0.3, 0.5)),
        (PLATE, (1, 1)),
        (Polygon(x=[0, 1, 1], y=[0, 0.3, 0.31]), (0, 0)),
        (WEDGE, (1.5, 0.2, 1)),
    ],
)
def test_a_point_is_a_section_even_on_the_boundary(domain, point):
    points = placed(geometry_of(domain).interior(dict(zip(domain.axes, point, strict=True))), 1)
    np.testing.assert_allclose(np.c_[points.x, points.weights], [[*point, 1]], atol=1e-12)


def test_a_section_of_the_boundary_keeps_its_normals():
    (ring,) = geometry_of(HOLLOW).boundary("cavity", fixed={"z": 0.65})
    assert size(ring) == pytest.approx(0.4 * pi)
    points = placed(ring)
    np.testing.assert_allclose(points.normals, (0.5 - points.x) / 0.25, atol=1e-12)


def test_two_rods():
    geometry = geometry_of(Box(x=(0, 1)) * TIME, (Box(x=(0.3, 5)),))
    ((inner, outer, region),) = geometry.interfaces
    points = placed(region)
    assert (points.x[:, 0] == 0.3).all() and (points.material == inner).all()
    assert (points.normals[:, 0] == outer - inner).all()
    assert [placed(end).material[0] for end in geometry.boundary("x")] == [0, 1]
    assert (geometry.memberships.tolist(), geometry.straight) == ([[False], [True]], (1,))


def test_materials_are_the_combinations_that_have_volume_and_each_gets_points():
    shapes = Box(y=(0, 0.5)), Box(x=(0, 1), y=(0.5, 1)), Ball(1e-3, x=0.5, y=0.7), Box(x=(3, 4))
    geometry = geometry_of(SQUARE, shapes)
    assert geometry.memberships.tolist() == [[0, 1, 0, 0], [0, 1, 1, 0], [1, 0, 0, 0]]
    lengths = {frozenset(each[:2]): size(each.region) for each in geometry.interfaces}
    assert lengths == pytest.approx({frozenset({0, 1}): 2e-3 * pi, frozenset({0, 2}): 1})
    inside = placed(geometry.interior())
    assert np.bincount(inside.material).min() > 100
    assert inside.weights @ (inside.material == 1) == pytest.approx(1e-6 * pi, rel=2e-2)
    for points in (inside, *map(placed, geometry.boundary("y"))):
        found = jax.jit(jax.vmap(geometry.material))(points.x)
        np.testing.assert_array_equal(found, points.material)


@pytest.mark.parametrize("material", [SPLINE, OCTAHEDRON, SIZES["implicit hole"][0]])
def test_a_material_is_found_in_jax_as_in_numpy(material):
    geometry = geometry_of(material.box, (material,))
    x = geometry.lower + kronecker(200, len(material.axes)) * (geometry.upper - geometry.lower)
    held = material.contains(**dict(zip(material.axes, x.T, strict=True)))
    np.testing.assert_array_equal(jax.jit(jax.vmap(geometry.material))(x), held)


def test_a_block_within_a_cube_has_six_sides():
    geometry = geometry_of(CUBE, (Box(x=(0.2, 0.4), y=(0.1, 0.4), z=(0.5, 0.9)),))
    assert size(*(each.region for each in geometry.interfaces)) == pytest.approx(0.52)


def test_a_thin_ring_far_away_is_not_outside_itself():
    geometry = geometry_of(Ball(1, x=1e4, y=1e4) - Ball(0.999, x=1e4, y=1e4))
    assert not geometry.outside(placed(geometry.interior()).x).any()


def test_a_hole_is_outside_and_its_rim_is_not():
    points = np.array([[0.5, 0.5], [0.3000001, 0.5], [1.000001, 0], [1.01, 0], [np.nan, 0]])
    assert geometry_of(PLATE).outside(points).tolist() == [True, False, False, True, True]


PLAIN = {
    "box": (CUBE, "z", ()),
    "plate in time": (PLATE * TIME, "hole", (Ball(0.1, x=0.1, y=0.1), Box(x=(0.8, 1)))),
    "spline": (SPLINE.named("all"), "all", (Polygon(x=[0, 1, 0], y=[0, 0, 1]),)),
    "ball": (Ball(2, x=1, y=2, z=3).named("all"), "all", ()),
    "cavity": (HOLLOW, "cavity", ()),
}


@pytest.mark.parametrize("name", PLAIN)
def test_numpy_points_compile_nothing_and_go_where_those_of_jax_do(name, caplog):
    domain, part, materials = PLAIN[name]
    with jax.log_compiles():
        geometry = geometry_of(domain, materials)
        regions = geometry.interior(), geometry.boundary(part)[-1]
        found = [region.place(kronecker(50, len(region.axes))) for region in regions]
        found_materials = [geometry.material(points.x) for points in found]
        assert not any(geometry.outside(region.quadrature(2).x).any() for region in regions)
    assert not [record for record in caplog.records if "Compiling" in record.getMessage()]
    for region, points, material in zip(regions, found, found_materials, strict=True):
        for column, expected in zip(points, placed(region, 50), strict=True):
            assert isinstance(column, np.ndarray)
            np.testing.assert_allclose(column, expected, atol=1e-10)
        np.testing.assert_array_equal(material, points.material)
        np.testing.assert_array_equal(material, jax.jit(jax.vmap(geometry.material))(points.x))
