"""STL solids, as text and binary, and what holds for every shape file."""

import itertools
import struct

import numpy as np
import pytest

from glt_jax import read_shape
from glt_jax._src.geometry.sets import names_of

OCTAHEDRON = np.array([np.diag(signs) for signs in itertools.product((-1.0, 1.0), repeat=3)])


def text(triangles, name="part"):
    facets = (
        " facet normal 0 0 0\n  outer loop\n"
        + "".join("   vertex {:e} {:e} {:e}\n".format(*corner) for corner in triangle)
        + "  endloop\n endfacet\n"
        for triangle in triangles
    )
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n"


def binary(triangles, header=b"", count=None):
    records = (struct.pack("<12fH", 0, 0, 0, *triangle.ravel(), 0) for triangle in triangles)
    return header.ljust(80) + struct.pack("<I", count or len(triangles)) + b"".join(records)


@pytest.mark.parametrize(
    "content",
    [
        text(OCTAHEDRON),
        text(OCTAHEDRON, "").upper().replace("\n", "\r\n").encode("utf-8-sig"),
        text(OCTAHEDRON).replace("\n", " ").replace(".", ",").encode("utf-16"),
        text(OCTAHEDRON + 1e-7 * np.random.default_rng(0).random((8, 3, 3))),
        text([*OCTAHEDRON, OCTAHEDRON[0, [0, 0, 1]]]),
        binary(OCTAHEDRON),
        binary(OCTAHEDRON, b"solid part\n facet normal"),
        binary(OCTAHEDRON) + b"\0\0",
    ],
    ids=["text", "upper", "commas", "rounded", "sliver", "binary", "solid-header", "padded"],
)
def test_an_octahedron(read, content):
    x, y, z = points = np.random.default_rng(0).uniform(-2, 2, (3, 500))
    holds = read(".stl", content, scale=2).contains(x=x, y=y, z=z)
    np.testing.assert_array_equal(holds, np.abs(points).sum(axis=0) < 2)


def test_named_solids_and_a_cavity(read):
    parts = text(OCTAHEDRON[:4], "left") + text(OCTAHEDRON[4:], "right side")
    shape = read(".stl", parts + text(OCTAHEDRON / 2, "cavity"))
    assert names_of(shape) == ("left", "right side", "cavity")
    assert shape.contains(x=[0.2, 0.7], y=0, z=0).tolist() == [False, True]


@pytest.mark.filterwarnings("error::UserWarning")
def test_solids_that_overlap_or_fill_a_cavity(read):
    mirrored = np.linalg.det(OCTAHEDRON) < 0
    outward = np.where(mirrored[:, None, None], OCTAHEDRON[:, ::-1], OCTAHEDRON)
    hollow = text([*2 * outward, *outward[:, ::-1]], "shell")
    for content in (hollow + text(outward, "core"), text(outward, "core") + hollow):
        assert read(".stl", content).contains(x=[0.5, 1.5], y=0, z=0).all()
    shifted = outward + np.array([0.5, 0, 0])
    assert read(".stl", binary([*outward, *shifted])).contains(x=[-0.9, 0.2, 1.4], y=0, z=0).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(OCTAHEDRON[1:]), r"not watertight.* 3 edges.* from \(-1, 0, 0\) to \(0, -1, 0\)"),
        (binary(OCTAHEDRON[[0, *range(8)]]), "not watertight"),
        (binary(OCTAHEDRON)[:-60], "cut short.* 6 of its 8 triangles"),
        (binary(OCTAHEDRON, count=2**24 - 1), "cut short"),
        (binary([], count=200_001) + bytes(50 * 200_001), "the limit is 200,000"),
        (text(OCTAHEDRON)[:-60], "line 51: expected"),
        (text(OCTAHEDRON).replace("1.0", "l.0"), "line 2: a vertex"),
        (text(OCTAHEDRON * np.nan), "triangle 1 is not finite"),
        (text([]), "no triangles"),
        ("", "empty"),
    ],
    ids=range(10),
)
def test_bad_solids(read, content, message):
    with pytest.raises(ValueError, match=f"part.stl: .*{message}"):
        read(".stl", content)


def test_bad_paths_and_scales(tmp_path):
    with (tmp_path / "plate.stl").open("wb") as stream:
        stream.truncate(65 * 2**20)
    (tmp_path / "folder.svg").mkdir()
    messages = {
        "plate.stl": "larger than 64 MB",
        "plates.stl": "Did you mean 'plate.stl'",
        "plate.iges": "only .dxf, .svg, .step",
        "folder.svg": "a folder",
    }
    for name, message in messages.items():
        with pytest.raises(ValueError, match=message):
            read_shape(tmp_path / name)
    for scale in (0, -1, np.nan, "mm"):
        with pytest.raises(ValueError, match="scale"):
            read_shape(tmp_path / "plate.stl", scale)
