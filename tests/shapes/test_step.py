"""STEP files that a CAD kernel writes: four digits, units, assemblies and names."""

import math

import numpy as np
import pytest

from glt_jax._src.geometry.sets import names_of

occ = pytest.importorskip("OCP")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
Box, Cylinder = occ.BRepPrimAPI.BRepPrimAPI_MakeBox, occ.BRepPrimAPI.BRepPrimAPI_MakeCylinder


def moved(x, y, z):
    shift = occ.gp.gp_Trsf()
    shift.SetTranslation(occ.gp.gp_Vec(x, y, z))
    return occ.TopLoc.TopLoc_Location(shift)


PIN = Cylinder(2, 5).Shape()
BLOCK = occ.BRepAlgoAPI.BRepAlgoAPI_Cut(Box(20, 10, 5).Shape(), PIN.Moved(moved(5, 5, 0))).Shape()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def saved(**parts):
        """The text of an assembly. Each part is a shape and its places."""
        text = occ.TCollection.TCollection_ExtendedString
        document = occ.TDocStd.TDocStd_Document(text("XCAF"))
        tool = occ.XCAFDoc.XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
        assembly = tool.NewShape()
        for name, (shape, *places) in parts.items():
            label = tool.AddShape(shape, False)
            occ.TDataStd.TDataStd_Name.Set_s(label, text(name))
            for place in places:
                tool.AddComponent(assembly, label, moved(*place))
        tool.UpdateAssemblies()
        path = tmp_path_factory.getbasetemp() / "assembly.step"
        assert occ.STEPCAFControl.STEPCAFControl_Writer().Perform(document, str(path))
        return path.read_text()

    return saved


def volume(shape):
    return np.linalg.det(shape._triangles).sum() / 6


def areas(shape):
    a, b, c = shape._triangles.swapaxes(0, 1)
    names = np.array([face.name or face.numbered for face in map(shape._face, range(len(a)))])
    sizes = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    return {name: sizes[names == name].sum() for name in names_of(shape)}


def test_bodies_are_materials_to_four_digits(read, saved, capfd):
    content = saved(block=(BLOCK, (0, 0, 0)), pin=(PIN, (5, 5, 0), (15, 5, 5)))
    capfd.readouterr()
    whole, block, pins = (read(".step", content, layers=each) for each in (None, "block", "pin"))
    assert volume(pins) == pytest.approx(40 * math.pi, rel=1e-4)
    assert volume(whole) == pytest.approx(volume(block) + volume(pins), rel=1e-12)
    assert sum(areas(whole).values()) == pytest.approx(700 + 20 * math.pi, rel=1e-4)
    assert capfd.readouterr() == ("", "")


def test_a_cone_needs_finer_triangles(read, saved):
    cone = occ.BRepPrimAPI.BRepPrimAPI_MakeCone(2, 0, 3).Shape()
    assert volume(read(".stp", saved(cone=(cone, (0, 0, 0))))) == pytest.approx(4 * math.pi, 1e-4)


def test_names_and_the_unit_are_the_files_own(read, saved):
    content = saved(pin=(PIN, (1, 2, 3))).replace("FACE('',", "FACE('side',", 1)
    content = content.replace("BREP('',", "BREP('Körper',").replace(".MILLI.", "$")
    shape = read(".step", content, scale=2, layers="Körper")
    expected = {"side": 80 * math.pi, "face1": 16 * math.pi, "face2": 16 * math.pi}
    assert areas(shape) == pytest.approx(expected, rel=1e-4)
    assert shape._bounds["z"] == pytest.approx((6, 16))
    assert repr(shape).endswith("from a file in m>")


def test_what_is_no_solid(read, saved):
    sheet = occ.BRepBuilderAPI.BRepBuilderAPI_MakeFace(occ.gp.gp_Pln(), 0, 1, 0, 1).Shape()
    with pytest.raises(ValueError, match="no solid"):
        read(".step", saved(sheet=(sheet, (0, 0, 0))))
    with pytest.raises(ValueError, match="damaged"):
        read(".step", "ISO-10303-21;\nnothing\nEND-ISO-10303-21;")
