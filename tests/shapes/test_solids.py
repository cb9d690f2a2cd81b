"""Solids from OBJ, PLY, 3MF and Gmsh: their volumes, bodies, faces and limits."""

import io
import itertools
import struct
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glt_jax._src.geometry.cells.factoring import factorize
from glt_jax._src.geometry.cells.frames import SectionFrame
from glt_jax._src.geometry.cells.plane import Plane
from glt_jax._src.geometry.sets import names_of
from glt_jax._src.readers.shapes import threemf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNIT = np.array([(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]], float)
SIDES = [(3, 2, 1, 0), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
HALVES = [half for a, b, c, d in SIDES for half in ((a, b, c), (a, c, d))]
# An L, with a corner on a straight side. The fan from its first corner leaves it.
ELL = [(3, 0), (3, 1), (1, 1), (1, 2), (0, 2), (0, 1), (0, 0)]
PRISM = np.array([(x, y, z) for z in (0, 1) for x, y in ELL], float)
WALLS = [(i, (i + 1) % 7, (i + 1) % 7 + 7, i + 7) for i in range(7)]
POLYGONS = [(0, *range(6, 0, -1)), tuple(range(7, 14)), *WALLS]


def rows(table, start=""):
    return "".join(f"{start}{' '.join(map(str, row))}\n" for row in np.array(table).tolist())


def obj(vertices, faces, head=""):
    """With indices that count back from the last vertex so far."""
    corners = (" ".join(f"{i - len(vertices)}/1/1" for i in face) for face in faces)
    return f"{head}\n{rows(vertices, 'v ')}vt 0 0\n" + "".join(f"f {each}\n" for each in corners)


def area(shape, name=None):
    """Of the triangles, or of those with this name or number."""
    a, b, c = shape._triangles.swapaxes(0, 1)
    faces = map(shape._face, range(len(a)))
    chosen = [name is None or name in (face.name, face.numbered) for face in faces]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1)[chosen].sum() / 2


def holds(shape, points):
    return shape.contains(**dict(zip("xyz", np.transpose(points), strict=True))).tolist()


def ply(encoding):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment é\nelement vertex 14\nproperty float x\n"
        "property float y\nproperty float z\nproperty short heat\nelement face 9\n"
        "property list uchar int vertex_index\nproperty uchar red\nelement edge 0\n"
        "property int vertex1\nend_header\n"
    )
    faces = [(len(face), *face, 200) for face in POLYGONS]
    if encoding == "ascii":
        body = rows(np.c_[PRISM.astype(int), [-7] * 14]) + "".join(rows([f]) for f in faces)
        return (header + body).replace("\n", "\r\n").encode()
    order = "<" if "little" in encoding else ">"
    body = [struct.pack(f"{order}3fh", *vertex, -7) for vertex in PRISM]
    body += [struct.pack(f"{order}B{face[0]}iB", *face) for face in faces]
    return header.encode() + b"".join(body)


@pytest.mark.parametrize("form", ["obj", "ascii", "binary_little_endian", "binary_big_endian"])
def test_concave_polygons_and_numbered_faces(read, form):
    shape = read(".obj", obj(PRISM, POLYGONS)) if form == "obj" else read(".ply", ply(form))
    assert holds(shape, [(2, 0.5, 0.5), (0.5, 1.5, 0.5), (1.2, 1.1, 0.5)]) == [True, True, False]
    assert names_of(shape) == tuple(f"face{number}" for number in range(1, 9))
    areas = [area(shape, name) for name in names_of(shape)]
    assert areas == pytest.approx([4, 4, 3, 2, 2, 1, 1, 1])


def test_a_smooth_surface_is_one_face_whichever_way_its_triangles_face(read):
    angles = np.arange(12) * np.pi / 6
    vertices = [(np.cos(a), np.sin(a), z) for z in (0, 1) for a in angles]
    walls = [(i, (i + 1) % 12, (i + 1) % 12 + 12, i + 12)[:: (-1) ** i] for i in range(12)]
    shape = read(".obj", obj(vertices, [range(12), range(12, 24), *walls], "o rod"))
    areas = {name: area(shape, name) for name in names_of(shape)}
    wall = 24 * np.sin(np.pi / 12)
    assert areas == pytest.approx({"rod": wall + 6, "face1": wall, "face2": 3, "face3": 3})


def test_groups_name_faces_and_objects_are_bodies(read):
    steel = obj(3 * UNIT, SIDES, "o steel").replace("\nf ", "\ng base\nf ", 1)
    content = steel.replace("\nf -4", "\ng rest\nf -4", 1) + obj(UNIT + 1, SIDES, "o core")
    assert holds(read(".obj", content), [(0.5,) * 3, (1.5,) * 3]) == [True, True]
    assert holds(read(".obj", content, layers="core"), [(0.5,) * 3, (1.5,) * 3]) == [False, True]
    shape = read(".obj", content, layers=["steel"])
    assert {name: area(shape, name) for name in names_of(shape)} == {"base": 9, "rest": 45}


def test_a_surface_inside_another(read):
    assert holds(read(".obj", obj(3 * UNIT, SIDES) + obj(2 - UNIT, SIDES)), [(1.5,) * 3]) == [False]
    with pytest.warns(UserWarning, match="read as a cavity"):
        read(".obj", obj(3 * UNIT, SIDES) + obj(UNIT + 1, SIDES))


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_boxes_that_overlap_or_touch_are_united(read, seed):
    rng = np.random.default_rng(seed)
    lows, sizes = rng.integers(0, 3, (3, 3)), rng.integers(1, 4, (3, 3))
    boxes = (obj(lows[i] + sizes[i] * UNIT, SIDES, f"o box{i}") for i in range(3))
    points = np.array(list(itertools.product(np.arange(5) + 0.4, repeat=3)))[:, None]
    expected = ((lows < points) & (points < lows + sizes)).all(axis=2).any(axis=1)
    assert holds(read(".obj", "".join(boxes)), points[:, 0]) == expected.tolist()


def test_bars_that_cross_and_a_cavity_in_one_of_them(read):
    bars = obj((9, 2, 1) * UNIT + (0, 1, 1), SIDES) + obj((1, 9, 3) * UNIT + (7, 0, 0), SIDES)
    shape = read(".obj", bars + obj((2, 2, 1.7) - 0.4 * UNIT, SIDES))
    assert holds(shape, [(7.5, 2, 1.5), (1.8, 1.8, 1.5), (3, 2, 1.5)]) == [True, False, True]


def test_a_box_on_another_leaves_the_rest_of_its_top(read):
    shape = read(".obj", obj(4 * UNIT, SIDES) + obj(UNIT + np.array([0.5, 1, 4]), SIDES))
    (factor,) = factorize(shape, ())
    edges = Plane(SectionFrame(factor, {"y": 1.3}))
    assert edges.chain(edges.facets).rule(2).weights.sum() == pytest.approx(18)


def three_mf(objects, build, padding=0):
    schemas = "http://schemas.openxmlformats.org/package/2006"
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{schemas}/content-types"><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default '
        'Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
        "</Types>",
        "_rels/.rels": f'<Relationships xmlns="{schemas}/relationships"><Relationship Id="r" '
        'Target="/3D/3dmodel.model" '
        'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>',
        "3D/3dmodel.model": '<model unit="inch" '
        'xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">'
        f"<resources>{objects}</resources><build>{build}</build>{' ' * padding}</model>",
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return stream.getvalue()


CUBE = "<mesh><vertices>{}</vertices><triangles>{}</triangles></mesh>".format(
    "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in UNIT),
    "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in HALVES),
)


def test_3mf_places_its_objects(read, monkeypatch):
    pytest.importorskip("lib3mf")
    objects = f"""<object id="1">{CUBE}</object><object id="2" type="support">{CUBE}</object>
    <object id="3" name="pin"><components>
    <component objectid="1" transform="-1 0 0 0 1 0 0 0 1 2 0 0"/></components></object>"""
    build = """<item objectid="1" transform="3 0 0 0 3 0 0 0 3 0 0 0"/>
    <item objectid="3" transform="0 1 0 -1 0 0 0 0 1 1.5 0 1"/>"""
    content, points = three_mf(objects, build), [(1, 1.5, 1.5), (2.5, 0.5, 0.5)]
    assert holds(read(".3mf", content), points) == [True, True]
    pin = read(".3mf", content, layers="pin")
    assert holds(pin, points) == [True, False]
    assert "inches" in repr(pin)
    with pytest.warns(UserWarning, match=r"supports \(1\)"):
        read(".3mf", three_mf(objects, build + '<item objectid="2"/>'))
    monkeypatch.setattr(threemf, "MAX_UNPACKED", 2**20)
    with pytest.raises(ValueError, match="unpacks to 2 MB, and the limit is 1 MB"):
        read(".3mf", three_mf(objects, build, padding=2**21))


def msh2(nodes, elements, names=()):
    """Each element is a type, a physical tag and its nodes."""
    listed = [
        (i + 1, kind, 2, tag, 1, *np.add(own, 1)) for i, (kind, tag, own) in enumerate(elements)
    ]
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(names)}\n"
        + "".join(f'{dim} {tag} "{name}"\n' for dim, tag, name in names)
        + f"$EndPhysicalNames\n$Nodes\n{len(nodes)}\n"
        + "".join(rows([node], f"{i + 1} ") for i, node in enumerate(nodes))
        + f"$EndNodes\n$Elements\n{len(listed)}\n"
        + "".join(rows([each]) for each in listed)
        + "$EndElements\n"
    )


def test_the_boundary_of_a_mesh_of_two_materials(read):
    nodes = [*UNIT, (0.5, 0.5, 2), (0.5, -1, 1.5)]
    cells = [(5, 1, range(8)), (7, 2, range(4, 9)), (4, 2, (4, 5, 8, 9)), (4, 3, (4, 5, 8, 9))]
    named = [(3, 1, SIDES[0]), (3, 7, SIDES[1]), (3, 8, SIDES[2])]
    content = msh2(nodes, named + cells, [(2, 1, "Fuß"), (3, 1, "Fuß"), (3, 2, "the roof")])
    points = [(0.5, 0.5, 0.5), (0.5, 0.5, 1.5), (0.5, -0.5, 1.4)]
    shape = read(".msh", content.replace("\n", "\r\n").encode("cp1252"))
    assert holds(shape, points) == [True, True, True]
    assert shape._names == ("Fuß", "8")
    assert len(shape._triangles) == 16
    assert holds(read(".msh", content, layers="the roof"), points) == [False, True, True]
    assert area(read(".msh", content, layers="Fuß"), "7") == 1


def test_a_plane_mesh_with_only_some_groups(read, measure):
    content = """$MeshFormat\n4.1 0 8\n$EndMeshFormat
    $PhysicalNames\n2\n1 5 "inlet"\n1 6 "rim"\n$EndPhysicalNames
    $Entities\n1 2 1 0\n1 0 0 0 0\n1 0 0 0 0 1 0 2 6 5 0\n2 0 0 0 2 1 0 1 6 0\n1 0 0 0 2 1 0 0 0
    $EndEntities\n$Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0 0 0\n2 0 0\n2 1 0\n0 1 0\n$EndNodes
    $Elements\n3 5 1 5\n1 1 1 1\n1 4 1\n1 2 1 2\n2 1 2\n3 2 3\n2 1 2 2\n4 1 2 3\n5 1 3 4
    $EndElements"""
    with pytest.warns(UserWarning, match="'rim' is left off"):
        shape = read(".msh", content)
    assert [measure(shape, name) for name in (None, "inlet", "rim")] == pytest.approx([2, 1, 3])


TETRAHEDRON = msh2(np.eye(4, 3), [(4, 0, range(4))])


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        (".obj", obj(UNIT, SIDES[1:]), "not watertight"),
        (".obj", obj(UNIT, SIDES) + "f 1 2 9", "not in the file"),
        (".obj", "v 0 0 0\nv 1 o 0", "line 2: expected three numbers"),
        (".obj", "v 0 0 0\n" + "f 1 1 1\n" * 200_001, "the limit is 200,000"),
        (".obj", "v 0 0 0", "no triangles"),
        (".ply", ply("ascii")[:90], "whole PLY header"),
        (".ply", ply("ascii")[:-30], "cut short"),
        (".ply", ply("binary_big_endian")[:-30], "cut short"),
        (".ply", ply("ascii").replace(b"face 9", b"face 0"), "no faces"),
        (".ply", ply("binary_big_endian").replace(b"e 9", b"e 200001") + bytes(10**6), "limit"),
        (".3mf", "solid", "3MF file is cut short or damaged"),
        (".msh", TETRAHEDRON[:-20], "cut short"),
        (".msh", TETRAHEDRON.replace("$Nodes\n4", "$Nodes\n9000000"), "the limit is 1,000,000"),
        (".msh", "(0 Fluent)", "not a mesh of Gmsh"),
        (".step", "ISO-10303-21;\nHEADER;", "cut short"),
        (".stp", f"ISO-10303-21;{'ADVANCED_FACE' * 5001}END-ISO-10303-21;", "limit is 5,000"),
    ],
    ids=range(16),
)
def test_bad_solids(read, suffix, content, message):
    with pytest.raises(ValueError, match=f"part{suffix}: .*{message}"):
        read(suffix, content)


def test_gap_joins_corners_that_miss_each_other(read):
    content = obj(UNIT, SIDES[1:]) + obj(UNIT - [0, 0, 1e-3], SIDES[:1])
    with pytest.raises(ValueError, match="`gap=`"):
        read(".obj", content)
    assert holds(read(".obj", content, gap=2e-3), [(0.5,) * 3]) == [True]


@pytest.mark.parametrize(
    ("module", "suffix", "content", "extra"),
    [
        ("meshio", ".msh", TETRAHEDRON, "meshes"),
        ("lib3mf", ".3mf", three_mf("", ""), "meshes"),
        ("OCP", ".step", "ISO-10303-21;END-ISO-10303-21;", "step"),
    ],
    ids=range(3),
)
def test_a_missing_extra_is_named(read, monkeypatch, module, suffix, content, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf'pip install "\.\[{extra}\]"'):
        read(suffix, content)
