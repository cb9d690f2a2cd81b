"""Exported files hold the values on points and cells that fill the domain."""

import math
import types

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import glt_jax as glt
from glt_jax._src.geometry.pictures import simplices
from glt_jax._src.readers.tables import read_table
from glt_jax._src.solution.export import export

SQUARE, TIME = glt.Box(x=(0, 1), y=(0, 1)), glt.Box(t=(0, 2))
PLATE = SQUARE - glt.Ball(0.25, x=0.5, y=0.5)
CUBE = SQUARE * glt.Box(z=(0, 1))
ELLIPSE = glt.Implicit(lambda p: (p.x / 2) ** 2 + p.y**2 - 1, glt.Box(x=(0, 3), y=(0, 2)))
AREA = 1 - math.pi / 16
RING = glt.Mapped(
    glt.Box(a=(0, 2 * math.pi), r=(1, 2)),
    lambda q: {"x": q.r * jnp.cos(q.a), "y": q.r * jnp.sin(q.a)},
)


def stated(domain, fields=("u", "v")):
    """All that an export reads of a problem."""
    return types.SimpleNamespace(domain=domain, field_names=fields, conditions=())


def values(x):
    return np.c_[np.sin(x).sum(axis=1), x[:, 0] / 3]


def size(points, cells):
    return np.abs(simplices.signed_volumes(points, cells)).sum() / math.factorial(points.shape[1])


@pytest.mark.parametrize(
    ("domain", "shown", "kind", "measure"),
    [
        (glt.Box(x=(0, 1)) | glt.Box(x=(2, 4)), "x", "Length", 3),
        (TIME * glt.Box(x=(0, 3)), "xt", "Area", 6),
        (RING, "xy", "Area", 3 * math.pi),
        (PLATE, "xy", "Area", AREA),
        (ELLIPSE, "xy", "Area", math.pi / 2),
        (TIME * PLATE, "xyt", "Volume", 2 * AREA),
        (CUBE - glt.Ball(0.4, x=0.5, y=0.5, z=0.5), "xyz", "Volume", 1 - math.pi * 0.256 / 3),
        (CUBE * TIME, "xyz", "Volume", 11),
    ],
    ids=["rods", "x-t", "ring", "plate", "implicit", "plate-t", "cavity", "cube-t"],
)
def test_vtk_reads_the_values_and_measures_the_domain(tmp_path, domain, shown, kind, measure):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    export(tmp_path / "u.vtu", stated(domain, ("u", "θ")), values)
    reader.SetFileName(str(tmp_path / "u.vtu"))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()

    def columns(names):
        return np.stack([vtk_to_numpy(grid.GetPointData().GetArray(n)) for n in names], axis=1)

    np.testing.assert_allclose(columns("uθ"), values(columns(domain.axes)), atol=1e-15)
    if not isinstance(domain, glt.Mapped):
        assert domain.contains(**dict(zip(domain.axes, columns(domain.axes).T, strict=True))).all()
    points = vtk_to_numpy(grid.GetPoints().GetData())
    np.testing.assert_array_equal(points[:, : len(shown)], columns(shown))
    cell_sizes = vtk_to_numpy(grid.GetCellData().GetArray(kind))
    assert cell_sizes.min() > 0
    assert cell_sizes.sum() == pytest.approx(measure, rel=3e-3)


def test_csv_and_npz_hold_the_same_points_with_the_boundary(tmp_path):
    for name in ("u.csv", "deeper/u.NPZ"):
        export(tmp_path / name, stated(PLATE, ("u", "file")), values)
    table = read_table(tmp_path / "u.csv", ("x", "y"), ("u", "file"))
    with np.load(tmp_path / "deeper/u.NPZ") as archive:
        np.testing.assert_equal(dict(archive), table.points | table.values)
    x, y = table.points.values()
    np.testing.assert_allclose(table.values["u"], np.sin(x) + np.sin(y))
    radii = np.hypot(x - 0.5, y - 0.5)
    assert radii.min() > 0.25 - 1e-14
    assert (radii < 0.25 + 1e-14).sum() > 100
    assert {(0, 0), (0, 1), (1, 0), (1, 1)} <= set(zip(x, y, strict=True))


@pytest.mark.parametrize("dim", [5, 8])
def test_many_axes_are_sliced(tmp_path, dim):
    domain = glt.Ball(1, x=0, y=0) * glt.Box(**{f"a{n}": (0, 1) for n in range(dim - 2)})
    export(tmp_path / "u.npz", stated(domain), values)
    with np.load(tmp_path / "u.npz") as archive:
        assert domain.contains(**{axis: archive[axis] for axis in domain.axes}).all()
        assert np.unique(archive["a2"]).tolist() == {5: [0, 0.25, 0.5, 0.75, 1], 8: [0.3]}[dim]


def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left")

    monkeypatch.setattr("os.fsync", full)
    for name in ("u.csv", "u.npz", "u.vtu"):
        (tmp_path / name).write_text("old")
        with pytest.raises(ValueError, match="No space left"):
            export(tmp_path / name, stated(TIME), values)
    with pytest.raises(ValueError, match=r"end the name in \.vtu"):
        export(tmp_path / "u.vtk", stated(TIME), values)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"] * 3


@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_small_holes_slits_and_thin_rings_are_kept(unit):
    def box(*ends):
        return glt.Box(x=unit * np.array(ends[:2]), y=unit * np.array(ends[2:]))

    def disc(radius):
        return glt.Ball(unit * radius, x=unit / 2, y=unit / 2)

    for shape, area, slack in [
        (box(0, 1, 0, 1) - disc(1e-3), 1 - math.pi * 1e-6, 1e-8),
        (box(0, 1, 0, 1) - box(0.2, 0.2001, 0.5, 2), 1 - 5e-5, 1e-12),
        (disc(1) - disc(0.99), math.pi * 0.0199, 1e-5),
    ]:
        points, cells = simplices.tessellate(shape, (0, 1), 30)
        assert size(points / unit, cells) == pytest.approx(area, abs=slack)


RANGES = st.lists(st.integers(0, 5), min_size=2, max_size=2, unique=True).map(sorted)


@given(st.lists(st.tuples(st.sampled_from(["__or__", "__sub__"]), RANGES, RANGES), max_size=4))
def test_cells_fill_boxes_that_touch_and_overlap(steps):
    shape = glt.Box(x=(1, 4), y=(1, 4))
    for operation, x, y in steps:
        shape = getattr(shape, operation)(glt.Box(x=x, y=y))
    x, y = np.indices((5, 5)) + 0.5
    assume(squares := shape.contains(x=x, y=y).sum())
    assert size(*simplices.tessellate(shape, (0, 1), 30)) == pytest.approx(squares, rel=1e-12)
