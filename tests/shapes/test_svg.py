"""SVG pictures give the shape that they show, upright and in the page's unit."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.patches import Annulus

from glt_jax._src.geometry.sets import names_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLATE = '<rect width="100" height="50"/>'


def svg(body, page='viewBox="0 0 100 50"'):
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" {page}>{body}</svg>'
    )


def lines(body, page='viewBox="-9 -9 18 18"'):
    return svg(f'<g fill="none" stroke="red">{body}</g>', page)


@pytest.mark.parametrize(
    ("page", "shift"),
    [
        ('width="100mm" height="50mm" viewBox="0 0 100 50"', 0),
        ('width="100in" height="50in" viewBox="0 0 99.999997 50"', 0),
        ('width="800" height="400px" viewBox="0,0,100,50"', 0),
        ('width="100%" viewBox="-5 -5 110 60"', 0),
        ('width="100mm" height="50mm" viewBox="0 -50 100 50"', -50),
        ('width="100" height="50"', 0),
        ("", 0),
    ],
)
def test_a_plate_keeps_its_numbers_and_stands_upright(read, bounded_by, page, shift):
    shape = read(".svg", svg(f'<path d="M0 {shift}v50h100z"/>', page))
    assert bounded_by(shape, [(0, 0), (100, 0), (0, 50)], np.array([10, 10]))


@pytest.mark.parametrize(
    ("page", "body"),
    [
        ('viewBox="0 0 400 200"', '<rect width="400" height="100%"/>'),
        ("", '<rect width="10cm" height="50mm"/>'),
    ],
)
def test_the_page_gives_the_unit(read, bounded_by, page, body):
    with pytest.warns(UserWarning, match="Lengths are in mm.* 0.2"):
        shape = read(".svg", svg(body, f'width="100mm" height="50mm" {page}'), scale=1e-3)
    assert bounded_by(shape, [(0, 0), (0.1, 0.05)], np.array([0.01, 0.01]))


@pytest.mark.parametrize(
    "body",
    [
        '<circle r="2"/>',
        '<ellipse rx="2" ry="4" transform="rotate(20) scale(1 .5)"/>',
        '<rect x="-2" y="-2" width="4" height="4" rx="9"/>',
        '<path d="M2 0A2 2 0 0 1-2 0a2 2 0 014 0z"/>',
        '<path d="M2. 0A1 1 0 0 0 -2.e0 0"/><path d="M2 0A2 2 0 1 1-2 0"/>',
        '<path d="M2 0A2 2 0 1 0 0 2A2 2 0 0 0 2 0"/>',
        '<defs><circle id="c" cx="3" r="1"/></defs>'
        '<use xlink:href="#c" x="-3" transform="scale(2)"/>',
        '<symbol id="c" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1"/></symbol>'
        '<use href="#c" x="-3" y="-2" width="6" height="4"/>',
        '<svg x="-2" y="-2" width="4" height="9" viewBox="0 0 1 1" preserveAspectRatio="xMinYMin">'
        '<circle cx=".5" cy=".5" r="50%"/></svg>',
    ],
)
def test_ways_to_draw_a_circle(read, bounded_by, circle, body):
    assert bounded_by(read(".svg", lines(body)), 2 * circle(), np.zeros(2))


@given(
    st.integers(-180, 180), st.integers(-60, 60), st.sampled_from([-2, 0.5]), st.integers(20, 340)
)
def test_arcs_stay_exact_under_transforms(read, bounded_by, circle, turn, skew, stretch, sweep):
    def rotation(degrees):
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        return np.array([(cos, sin), (-sin, cos)])

    axes = np.diag([3, 1]) @ rotation(25)
    (a, b), (c, d) = axes[0], rotation(sweep)[0] @ axes
    path = (
        f'<path d="M0 0L{a} {b}A3 1 25 {int(sweep > 180)} 1 {c} {d}Z" transform="skewX({skew})"/>'
    )
    body = f'<g transform="translate(1,2) rotate({turn}),matrix({stretch} 0 0 1 0 0)">{path}</g>'
    skewed = circle(0, sweep) @ axes @ [(1, 0), (np.tan(np.radians(skew)), 1)]
    points = ((skewed * (stretch, 1)) @ rotation(turn) + (1, 2)) * (1, -1)
    assert bounded_by(read(".svg", lines(body)), points, np.array([1, -2]))


@pytest.mark.parametrize(
    "path", ["M-1 0Q0-2 1 0z", "M-1 0q.5-1 1-1t1 1z", "M-3 0c1-4 2-6 3-6s2 2 3 6z"]
)
def test_parabolas(read, bounded_by, path):
    x = np.linspace(-0.9, 0.9, 9)
    points = np.c_[x, 1 - x**2] * ((3, 6) if "c" in path else (1, 1))
    assert bounded_by(read(".svg", lines(f'<path d="{path}"/>')), points, np.array([0, 0.1]))


def test_names(read):
    body = """<defs><circle id="template" r="1"/></defs><rect id="plate" width="100" height="50"/>
    <g inkscape:label="bolts" id="layer1"><circle id="path12" cx="10" cy="9" r="1"/></g>
    <g id="vents"><circle cx="20" cy="9" r="1"/><circle id="hole1" cx="30" cy="9" r="1"/></g>
    <use id="copy" href="#template" x="40" y="9"/>"""
    shape = read(".svg", lines(body, 'id="svg1" viewBox="0 0 100 50"'))
    assert names_of(shape) == ("plate", "bolts", "vents", "hole1", "copy")
    assert not shape.contains(x=[10, 20, 30, 40], y=41).any()


def test_what_is_not_drawn_is_left_out(read):
    body = f"""<style>/* }} */ .a, .b {{ display: none }} #c {{ visibility: hidden }}</style>
    <rect x="-9" width="200" height="99" fill="#FFF"/>{PLATE}<text>plate</text>
    <circle class="b" cx="10" cy="9" r="1"/><g id="c"><circle cx="20" cy="9" r="1"/></g>
    <circle style="opacity:0" cx="30" cy="9" r="1"/><circle fill="none" cx="40" cy="9" r="1"/>
    <clipPath><circle cx="50" cy="9" r="1"/></clipPath>"""
    holds = read(".svg", svg(body)).contains(x=[10, 20, 30, 40, 50, 101], y=41)
    assert holds.tolist() == [True] * 5 + [False]


def test_overlapping_paint_is_added_and_white_erases(read):
    body = f"""{PLATE}<circle id="ear" cx="100" cy="25" r="20" fill="red"/>
    <circle id="notch" cx="0" cy="25" r="10" fill="white"/>
    <circle cx="40" cy="25" r="5" fill="none" stroke="red"/>"""
    shape = read(".svg", svg(body))
    holds = shape.contains(x=[-5, 5, 20, 40, 90, 110, 121], y=25)
    assert holds.tolist() == [False, False, True, False, True, True, False]
    assert names_of(shape) == ("ear", "notch")


@pytest.mark.parametrize("start", [50, 100])
def test_painted_rectangles_in_line_are_united(read, start):
    shape = read(".svg", svg(f'{PLATE}<rect x="{start}" width="100" height="50"/>'))
    assert shape.contains(x=[25, 75, 100, 125], y=25).all()


def test_a_hole_that_a_viewer_would_not_show_gets_a_warning(read):
    same, opposite = "M0 0h9v9h-9z M3 3h3v3h-3z", "M0 0h9v9h-9z M3 3v3h3v-3z"
    for path in (f'd="{opposite}"', f'd="{same}" fill-rule="evenodd"'):
        assert not read(".svg", svg(f"<path {path}/>", "")).contains(x=4, y=4)
    with pytest.warns(UserWarning, match="read as a hole"):
        assert not read(".svg", svg(f'<path d="{same}"/>', "")).contains(x=4, y=4)


def test_a_picture_by_matplotlib(read):
    figure, stream = Figure(figsize=(2, 2)), io.BytesIO()
    figure.add_artist(Annulus((0.5, 0.625), 0.25, 0.125))
    figure.savefig(stream, format="svg")
    holds = read(".svg", stream.getvalue()).contains(x=72, y=90 + np.array([17, 19, 35, 37]))
    assert holds.tolist() == [False, True, True, False]


COPIES = "".join(f'<g id="g{n}">' + f'<use href="#g{n + 1}"/>' * 9 + "</g>" for n in range(12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines('<path d="M0 0H4V-3H0V-1"/>'), r"open.*gap of 1 between \(0, 0\) and \(0, 1\)"),
        (lines('<circle r="2"/><circle cx="2" r="2"/>'), "crosses itself at x=1"),
        (lines('<circle r="2"/><path d="M0 -3V3H4V-3z"/>'), "crosses itself"),
        (svg('<path id="p" d="M0 0H4V3X"/>'), "in <path id='p'>, 'X' is neither"),
        (svg('<path d="M0 0L4 0 4z"/>'), "in a <path>, numbers are missing"),
        (svg('<circle r="2em"/>'), "'2em' is not a length"),
        (svg('<circle r="2" transform="twist(3)"/>'), "not a transform"),
        (svg(PLATE, 'viewBox="0 0 1"'), "viewBox needs"),
        (svg('<use href="other.svg#a"/>'), "'other.svg#a', which is not in the file"),
        (svg('<g id="a"><use href="#a"/></g>'), "holds itself"),
        (svg(f'{COPIES}<circle id="g12" r="1"/>'), "more than 20,000 edges"),
        (svg('<text>A</text><image href="a.png"/>'), r"no outline.*Left out: images \(1\)"),
        ('<!DOCTYPE svg [<!ENTITY a "1">]><svg><circle r="&a;"/></svg>', "XML entities"),
        (svg(PLATE)[:-9], "not a whole SVG file"),
        ("<html/>", "starts with <html>"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_pictures(read, content, message):
    with pytest.raises(ValueError, match=f"part.svg: .*{message}"):
        read(".svg", content)
