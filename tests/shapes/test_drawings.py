"""Drawings as people save them: which loops are material, and what else is on the sheet."""

import io
import itertools
import math
import warnings

import ezdxf
import numpy as np
import pytest
from ezdxf.xclip import XClip
from hypothesis import given, settings
from hypothesis import strategies as st

from glt_jax._src.geometry.sets import names_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOLE = 100 * math.pi
GREY = '<rect x="10" y="10" width="40" height="20" fill="gray"/>'


def lines(*points, layer="PART"):
    pairs = itertools.pairwise(points)
    return "".join(f"0 LINE 8 {layer} 10 {a} 20 {b} 11 {c} 21 {d} " for (a, b), (c, d) in pairs)


def polyline(*points, layer="PART"):
    return f"0 LWPOLYLINE 8 {layer} 70 1 " + "".join(f"10 {x} 20 {y} " for x, y in points)


def box(x, y, width, height):
    return (x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)


def ring(radius=10, x=30, layer="PART"):
    return f"0 CIRCLE 8 {layer} 10 {x} 20 25 40 {radius} "


def dxf(*entities):
    return "\n".join(f"0 SECTION 2 ENTITIES {''.join(entities)} 0 ENDSEC 0 EOF".split())


def svg(body):
    return f'<svg width="100mm" height="50mm" viewBox="0 0 100 50">{body}</svg>'


CORNERS = box(0, 0, 100, 50)
PLATE = lines(*CORNERS)


@pytest.mark.parametrize("plate", [PLATE, polyline(*CORNERS)], ids=["lines", "polyline"])
@pytest.mark.parametrize(
    ("extra", "added", "warning"),
    [
        (lines((17, 25), (43, 25)) + lines((30, 12), (30, 38)), 0, r"loose lines.*\(2\)"),
        (lines((20, 25), (40, 25)) + lines((0, 0), (-9, -9)), 0, "dividing.*loose"),
        (lines((60, 0), (60, 50)), 0, r"dividing lines.* from \(60, 0\)"),
        (lines((0, 0), (100, 50)), 0, "dividing"),
        (lines((30, 0), (30, 15)) + lines((30, 35), (30, 50)), 0, "dividing"),
        (lines((100, 10), (120, 10), (120, 20), (100, 20)), 200, "dividing"),
        (
            lines((0, 0), (0, -12)) + lines((100, 0), (100, -12)) + lines((0, -9), (100, -9)),
            0,
            r"loose lines.*\(3\)",
        ),
        ("0 ARC 8 PART 10 30 20 25 40 12 50 0 51 270 ", 0, "loose"),
    ],
    ids=["mark", "stub", "wall", "diagonal", "through", "tab", "dimension", "thread"],
)
def test_other_lines_do_not_stop_a_closed_outline(read, measure, plate, extra, added, warning):
    with pytest.warns(UserWarning, match=warning):
        shape = read(".dxf", dxf(extra, plate, ring()))
    assert measure(shape) == pytest.approx(5000 - HOLE + added)


@pytest.mark.parametrize(
    "content",
    [
        lines(*CORNERS[:4], (0, 0.002)) + ring(),
        lines(*CORNERS[:4]) + ring(),
        lines(*CORNERS[:3]) + lines((100, 50.1), (0, 50), (0, 0.1)) + ring(),
        lines(*CORNERS[:4], (0, 0.002)) + lines((60, 0), (60, 50)) + ring(x=80),
        PLATE + lines(*box(10, 10, 5, 5)[:4], (10, 10.01)),
    ],
    ids=["gap", "side", "two", "divided", "hole"],
)
def test_an_outline_with_a_gap_is_not_taken_for_loose_lines(read, content):
    with pytest.raises(ValueError, match=r"the outline is open.*`gap="):
        read(".dxf", dxf(content))


@pytest.mark.parametrize("start", [(0, 0.002), (0.002, 0), (-0.002, 0)])
def test_gap_closes_a_corner_and_keeps_the_sides_level(read, measure, start):
    content = dxf(lines(*CORNERS[1:4], (0, 0.002)), lines((start[0], 0), (100, 0)))
    shape = read(".dxf", content, gap=0.003, scale=2)
    assert measure(shape, "x") == pytest.approx(200, rel=1e-9)
    with pytest.raises(ValueError, match="gap of"):
        read(".dxf", content, gap=0.001)


def test_sides_that_run_past_their_corners(read, measure):
    sides = [lines((-3, y), (103, y)) for y in (0, 50)] + [
        lines((x, -3), (x, 53)) for x in (0, 100)
    ]
    with pytest.warns(UserWarning, match="trimmed"):
        assert measure(read(".dxf", dxf(*sides, ring()))) == pytest.approx(5000 - HOLE)
    centre_lines = [lines((7, y), (23, y)) + lines((y, 7), (y, 23)) for y in (10, 20)]
    with pytest.warns(UserWarning, match="loose"):
        assert measure(read(".dxf", dxf(PLATE, *centre_lines))) == pytest.approx(5000)


@pytest.mark.parametrize(
    "corner",
    [[(100.01, 0), (100, -0.01)], [(130, 0), (100, 0)], [(100, 0), (130, -9), (100, 0)]],
    ids=["curl", "overshoot", "spike"],
)
def test_a_crossing_of_no_area(read, measure, corner):
    with warnings.catch_warnings(action="ignore"):
        shape = read(".dxf", dxf(polyline((0, 0), *corner, (100, 50), (0, 50))))
    assert measure(shape) == pytest.approx(5000, rel=1e-9)
    assert measure(shape, "PART") == pytest.approx(300, rel=1e-9)


def test_loops_that_touch_along_part_of_a_side(read, measure):
    content = dxf(polyline(*box(0, 0, 50, 50)), polyline(*box(50, 10, 50, 20), layer="copper"))
    shape = read(".dxf", content)
    assert [measure(shape, name) for name in names_of(shape)] == pytest.approx([180, 120])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (lines(*box(-50, -50, 300, 150), layer="A") + ring(), "inside a hole"),
        (ring(5) + ring(layer="A"), "counterbore"),
        (lines(*box(-50, -50, 277, 190), layer="A"), "sheet's border"),
        (polyline(*box(-50, -50, 300, 150), layer="Frame"), "sheet's border"),
    ],
    ids=range(4),
)
def test_a_doubtful_loop_is_announced_and_layers_decide(read, content, warning):
    with pytest.warns(UserWarning, match=f"{warning}.*some of 'PART', '.*`layers=`"):
        read(".dxf", dxf(PLATE, content))
    shape = read(".dxf", dxf(PLATE, content), layers="part")
    assert shape.contains(x=[-1, 1, 99], y=25).tolist() == [False, True, True]


def test_bad_layers_and_gaps(read):
    with pytest.raises(ValueError, match="'PRT', which is not in the file; it has 'PART'"):
        read(".dxf", dxf(PLATE), layers=["PRT"])
    for name, value in [("layers", []), ("layers", 0), ("layers", [0]), ("gap", -1), ("gap", "a")]:
        with pytest.raises(ValueError, match=name):
            read(".dxf", dxf(PLATE), **{name: value})


def test_blocks_pass_on_their_dashes_and_their_clip(read, measure):
    document = ezdxf.new(units=1)
    space = document.modelspace()
    pair = document.blocks.new("pair")
    for x in (0, 20):
        pair.add_lwpolyline(box(x, 0, 10, 10), dxfattribs={"linetype": "BYBLOCK"})
    insert = space.add_blockref("pair", (5, 5), {"rotation": 90})
    XClip(insert).set_block_clipping_path([(-1, -1), (15, 11)])
    shape = read(".dxf", document)
    assert measure(shape) == pytest.approx(100)
    assert "from a file in inches" in repr(shape)
    XClip(insert).set_block_clipping_path([(-1, -1), (25, 11)])
    space.add_blockref("pair", (50, 0), {"linetype": "DASHED"})
    with pytest.warns(UserWarning, match=r"dashed lines \(2\).*XCLIP"):
        assert measure(read(".dxf", document)) == pytest.approx(200)


def test_hatches(read, measure):
    document = ezdxf.new()
    paths = document.modelspace().add_hatch(dxfattribs={"elevation": (0, 0, 3)}).paths
    paths.add_polyline_path([(0, 0, 0), (80, 0, 1), (80, 30, 0), (0, 30, 0)])
    edges = paths.add_edge_path()
    edges.add_ellipse((20, 15), (4, 0), 0.5, 0, 180, ccw=False)
    edges.add_spline(control_points=[(16, 15), (20, 9), (24, 15)], degree=2)
    expected = 2400 + math.pi * 15**2 / 2 - 4 * math.pi - 16
    assert measure(read(".dxf", document)) == pytest.approx(expected)


def test_a_damaged_file_is_mended(read, measure):
    document, stream = ezdxf.new(), io.StringIO()
    document.modelspace().add_lwpolyline(CORNERS, dxfattribs={"layer": "Maß"})
    document.write(stream)
    terse = dxf(polyline(*CORNERS, layer="Maß"))
    damaged = [stream.getvalue().replace("  0\nENDSEC\n", "", 1), terse.removesuffix("0\nEOF")]
    for content in [*damaged, terse.replace("\n100\n", "\n100 mm\n")]:
        with pytest.warns(UserWarning, match="was mended"):
            shape = read(".dxf", content)
        assert measure(shape, "Maß") == pytest.approx(300)


@pytest.mark.parametrize(
    "body",
    [
        f'<rect width="100" height="50" fill-opacity="0%"/>{GREY}',
        f'<rect width="100" height="50" fill="#0000" stroke="red" stroke-opacity="0"/>{GREY}',
        f'<g color="transparent"><rect width="99" height="49" fill="currentColor"/></g>{GREY}',
        f'<rect width="100" height="50" style="fill:rgb(9 9 9 / 0)"/>{GREY}',
        f'{GREY}<rect x="70" y="10" width="20" height="20" fill="rgb(100%,100%,100%)"/>',
        f'<rect x="10" y="15" width="10" height="10" fill="red"/>{GREY}',
        f'<circle cx="20" cy="20" r="4" /><circle cx="20" cy="20" r="2" fill="#fff"/>{GREY}',
        f'<switch><title/><circle r="5" systemLanguage="de"/>{GREY}<circle r="3"/></switch>',
        '<circle cx="20" cy="20" r="4"/><path d="M10 10h40v20h-40z M19 19v2h2v-2z" fill="red"/>',
        '<rect x="20" width="20" height="40" transform="rotate(90)" transform-origin="30% 20"/>',
        '<rect x="10" y="20" width="20" height="10" transform="scale(2)" '
        'style="transform-box: fill-box; transform-origin: bottom left"/>',
    ],
    ids=range(11),
)
def test_only_what_shows_is_material(read, measure, body):
    shape = read(".svg", svg(body))
    assert measure(shape) == pytest.approx(800)
    assert np.r_[shape.box.lower, shape.box.upper] == pytest.approx([10, 20, 50, 40])


def test_backgrounds_and_inserts(read, measure):
    page = '<rect width="100%" height="100%" fill="#f5f5f5"/>'
    with pytest.warns(UserWarning, match="background"):
        shape = read(".svg", svg(f'{page}{GREY}<circle cx="30" cy="20" r="2" fill="#F5F5F5"/>'))
    assert measure(shape) == pytest.approx(800 - 4 * math.pi)
    insert = '<rect id="copper" x="20" y="15" width="10" height="10" fill="orange"/>'
    content = svg(f'<g id="steel">{GREY}</g>{insert}')
    with pytest.warns(UserWarning, match="insert.*'steel', 'copper'.*`layers=`"):
        read(".svg", content)
    areas = [measure(read(".svg", content, layers=name)) for name in ("steel", "copper")]
    assert areas == pytest.approx([800, 100])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["nonzero", "evenodd"]), st.booleans())
def test_a_path_that_crosses_itself_follows_its_fill_rule(read, seed, rule, on_grid):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 50, (7, 2))
    corners = (corners / 10).round() * 10 if on_grid else corners
    path = "M" + " ".join(f"{x} {y}" for x, y in corners) + "Z"
    shape = read(".svg", svg(f'<path d="{path}" fill-rule="{rule}"/>'))
    points = rng.uniform(0, 50, (200, 2))
    towards = (corners - points[:, None]) @ [1, 1j]
    turns = (np.angle(np.roll(towards, -1, axis=1) / towards).sum(axis=1) / math.tau).round()
    expected = turns % 2 == 1 if rule == "evenodd" else turns != 0
    np.testing.assert_array_equal(shape.contains(x=points[:, 0], y=50 - points[:, 1]), expected)
