"""DXF drawings give exact outlines, however their curves are drawn and placed."""

import io
import math

import ezdxf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax._src.geometry.sets import names_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLATE = [(0, 0), (100, 0), (100, 50), (0, 50)]


def drawing(plate=True, **options):
    document = ezdxf.new(**options)
    if plate:
        document.modelspace().add_lwpolyline(PLATE, close=True, dxfattribs={"layer": "edge"})
    return document, document.modelspace()


@pytest.mark.parametrize(("units", "scale"), [(0, 1), (1, 1), (4, 1), (4, 1e-3)])
def test_numbers_change_only_by_the_scale(read, bounded_by, circle, units, scale):
    document, space = drawing(units=units)
    space.add_circle((30, 20), 10, dxfattribs={"layer": "Bohrung ä"})
    shape = read(".DXF", document, scale=scale)
    centre = scale * np.array([30, 20])
    assert bounded_by(shape, centre + 10 * scale * circle(), centre, hole=True)
    assert bounded_by(shape, scale * np.array(PLATE), scale * np.array([50, 25]))
    assert names_of(shape) == ("edge", "Bohrung ä")


@given(st.permutations(range(7)), st.lists(st.booleans(), min_size=7, max_size=7))
def test_loose_curves_join_in_any_order_and_direction(read, bounded_by, circle, order, backward):
    document, space = drawing(plate=False)
    lines = [[(0, 1), (-3, 1)], [(-3, 1), (-3, -1)], [(-3, -1), (0, -1 + 1e-6)], [(5, 5), (5, 5)]]
    for number in order:
        if number < 5:
            space.add_line(*lines[number % 4][:: -1 if backward[number] else 1])
        elif backward[number]:
            space.add_arc((0, 0), 1, 90, 270, dxfattribs={"extrusion": (0, 0, -1)})
        else:
            space.add_arc((0, 0), 1, 270, 90)
    shape = read(".dxf", document)
    assert bounded_by(shape, [*circle(0, 90), (-3, 0), (-1, 1)], np.zeros(2))


@pytest.mark.parametrize("bulge", [0.1, 1, -1, 3, -0.4142])
@pytest.mark.parametrize("kind", ["add_lwpolyline", "add_polyline2d"])
def test_bulges(read, bounded_by, circle, bulge, kind):
    document, space = drawing(plate=False)
    getattr(space, kind)([(-1, 0, bulge), (1, 0, 0)], format="xyb", close=True)
    half = 2 * math.atan(bulge)
    centre, towards = np.array([0, 1 / math.tan(half)]), -math.copysign(90, bulge)
    arc = circle(towards - math.degrees(half), towards + math.degrees(half))
    assert bounded_by(read(".dxf", document), centre + arc / abs(math.sin(half)), centre)


def test_half_an_ellipse(read, bounded_by, circle):
    document, space = drawing(plate=False)
    space.add_ellipse((1, 2), (3, 4), 0.5, 0, math.pi)
    space.add_line((4, 6), (-2, -2))
    points = (1, 2) + circle(0, 180) @ [(3, 4), (-2, 1.5)]
    assert bounded_by(read(".dxf", document), points, np.array([1, 2]))


def test_a_rational_spline(read, bounded_by, circle):
    document, space = drawing(plate=False)
    space.add_spline().apply_construction_tool(ezdxf.math.rational_bspline_from_arc(radius=2))
    assert bounded_by(read(".dxf", document), 2 * circle(), np.zeros(2))


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_a_spline_that_is_not_clamped(read, bounded_by, degree):
    document, space = drawing(plate=False)
    spline = space.add_spline()
    frame = [(3, 0), (2, 2), (0, 1.5), (-2, 2), (-3, 0), (-1, -2), (2, -2)]
    spline.set_closed(ezdxf.math.Vec3.list(frame), degree)
    tool, knots = spline.construction_tool(), np.array(spline.knots)
    along = np.linspace(knots[degree], knots[-degree - 1], 30)[1:-1] / knots[-1] * tool.max_t
    points = [point.xyz[:2] for point in tool.points(along)]
    assert bounded_by(read(".dxf", document), points, np.zeros(2))


def test_a_spline_through_fit_points(read, bounded_by):
    document, space = drawing(plate=False)
    fit = [(2, 0), (1.5, 1), (0, 2), (-1, 1.2), (-2, 0)]
    tool = space.add_spline(fit).construction_tool()
    space.add_line(fit[0], fit[-1])
    points = [point.xyz[:2] for point in tool.points(np.linspace(0.05, 0.95, 20) * tool.max_t)]
    assert bounded_by(read(".dxf", document), fit[1:-1] + points, np.array([0, 0.1]))


def test_a_closed_spline_through_fit_points_has_no_corner(read, bounded_by):
    document, space = drawing(plate=False)
    space.add_spline([(1, 0), (0, 1), (-1, 0), (0, -1)]).closed = True
    halfway = 11 / 16 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    assert bounded_by(read(".dxf", document), halfway, np.zeros(2))


def test_nested_stretched_and_repeated_blocks(read, bounded_by, circle):
    document, space = drawing()
    document.blocks.new("hole", base_point=(7, 7)).add_circle((7, 7), 1)
    document.blocks.new("turned").add_blockref("hole", (0, 0), {"xscale": 2, "rotation": 30})
    placed = {"yscale": -3, "layer": "holes", "extrusion": (0, 0, -1)}
    space.add_blockref("turned", (-60, 25), placed).grid(size=(1, 2), spacing=(1, 20))
    shape = read(".dxf", document)
    turn = np.array([(math.sqrt(3), 1), (-1, math.sqrt(3))]) / 2
    for centre in np.array([(60, 25), (40, 25)]):
        assert bounded_by(shape, centre + (circle() * (2, 1)) @ turn * (-1, -3), centre, hole=True)
    assert names_of(shape) == ("edge", "holes")


def test_notes_hidden_layers_and_copies_are_left_out_in_silence(read):
    document, space = drawing()
    document.layers.add("off").off()
    document.layers.add("frozen").freeze()
    for attributes in ({"layer": "off"}, {"layer": "frozen"}, {"invisible": 1}):
        space.add_circle((50, 25), 5 + len(space), dxfattribs=attributes)
    space.add_text("plate")
    space.add_linear_dim((0, -9), (0, 0), (100, 0)).render()
    space.add_hatch().paths.add_polyline_path(PLATE)
    space.add_lwpolyline(PLATE[::-1], close=True)
    space.add_line((0, 0), (0, 50), dxfattribs={"layer": "inlet"})
    shape = read(".dxf", document)
    assert shape.contains(x=np.arange(101), y=25).all()
    assert names_of(shape) == ("edge", "inlet")


def test_what_may_be_meant_is_left_out_with_a_warning(read):
    document, space = drawing(setup=["linetypes"])
    space.add_line((-5, 25), (105, 25), dxfattribs={"linetype": "CENTER"})
    space.add_solid([(1, 1), (2, 1), (1, 2)])
    with pytest.warns(UserWarning, match=r"part.dxf: Left out: dashed lines \(1\), SOLID \(1\)"):
        assert read(".dxf", document).contains(x=1.2, y=1.2)


def test_a_hatch_alone(read, bounded_by, circle):
    document, space = drawing(plate=False)
    space.add_hatch().paths.add_edge_path().add_arc((0, 0), 2)
    assert bounded_by(read(".dxf", document), 2 * circle(), np.zeros(2))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_terse_form_that_scripts_write(read, encoding):
    tags = (
        "0 SECTION 2 ENTITIES 0 LWPOLYLINE 8 Maß 70 1 10 0 20 0 10 2 20 0 10 0 20 1 0 ENDSEC 0 EOF"
    )
    shape = read(".dxf", " \r\n".join(tags.split()).encode(encoding))
    assert shape.contains(x=[0.9, 1.1], y=0.5).tolist() == [True, False]
    assert names_of(shape) == ("Maß",)


@pytest.mark.parametrize("version", [None, "AC1009", "AC1015"])
@pytest.mark.parametrize("marked", [False, True])
def test_markers_and_versions_need_not_agree(read, bounded_by, circle, version, marked):
    bodies = {
        "LWPOLYLINE AcDbPolyline": "70 1 10 2 20 0 42 1 10 4 20 0 42 1 210 0 220 0 230 -1",
        "ELLIPSE AcDbEllipse": "10 3 20 0 30 0 11 1 21 0 31 0 40 1 41 0 42 6.283185",
        "CIRCLE AcDbCircle": "10 0 20 0 40 1",
        "SPLINE AcDbSpline": "70 0 71 1 40 0 40 0 40 1 40 2 40 3 40 3 "
        + "".join(f"10 {x} 20 {y} 30 0 " for x, y in [(7, 0), (9, 0), (7, 2), (7, 0)]),
    }
    tags = f"0 SECTION 2 HEADER 9 $ACADVER 1 {version} 0 ENDSEC " * bool(version)
    tags += "0 SECTION 2 ENTITIES "
    for key, body in bodies.items():
        kind, subclass = key.split()
        tags += (
            f"0 {kind} {'100 AcDbEntity' * marked} 8 {kind} {f'100 {subclass}' * marked} {body} "
        )
    shape = read(".dxf", "\n".join(f"{tags} 0 ENDSEC 0 EOF".split()))
    for centre in np.array([(-3, 0), (0, 0), (3, 0)]):
        assert bounded_by(shape, centre + circle(), centre)
    assert bounded_by(shape, [(8, 1)], np.array([7.5, 0.5]))
    assert names_of(shape) == ("LWPOLYLINE", "ELLIPSE", "CIRCLE", "SPLINE")


def test_binary_and_cut_short(read):
    document, stream = drawing()[0], io.BytesIO()
    document.write(stream, fmt="bin")
    assert read(".dxf", stream.getvalue()).contains(x=99, y=49)
    document.write(text := io.StringIO())
    for whole in (stream.getvalue(), text.getvalue()):
        with pytest.raises(ValueError, match="not a whole DXF file"):
            read(".dxf", whole[: len(whole) * 2 // 3])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0, 0), (4, 0), (4, 3), (0, 0.01)], r"open.*gap of 0.01 .*\(0, 0\).*\(0, 0.01\) on '0'"),
        ([(0, 0), (2, 2), (2, 0), (0, 2), (0, 0)], "crosses itself at x=1, y=1"),
        ([(0, 0, 0), (1, 0, 0), (0, 0, 1), (0, 0, 0)], "not parallel to the x-y plane"),
        ([(0, 0), (math.nan, 0), (0, 1), (0, 0)], "not a finite number"),
        ([], "no outline"),
    ],
)
def test_bad_outlines(read, points, message):
    document, space = drawing(plate=False)
    space.add_polyline3d(points)
    with pytest.raises(ValueError, match=f"part.dxf: .*{message}"):
        read(".dxf", document)


def test_limits(read):
    document, space = drawing(plate=False)
    document.blocks.new("hole").add_circle((0, 0), 1)
    space.add_blockref("hole", (0, 0)).grid(size=(30_000, 30_000), spacing=(3, 3))
    with pytest.raises(ValueError, match="more than 100,000 elements"):
        read(".dxf", document)
    space[0].grid()
    document.blocks.get("hole").add_blockref("hole", (0, 0))
    with pytest.raises(ValueError, match="holds itself"):
        read(".dxf", document)
