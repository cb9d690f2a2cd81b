"""NPZ and MAT files: every value stays with its own point."""

import itertools

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from glt_jax._src.readers.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # See test_doubts.py.

X, T = np.array([1.0, 2.0, 3.0]), np.array([10.0, 20.0])
XX, TT = np.meshgrid(X, T, indexing="ij")
U = XX + TT
SAVERS = {
    "npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
}


@pytest.fixture(params=SAVERS)
def read(request, tmp_path):
    def read(arrays, axes=("x", "t"), fields=("u",)):
        path = tmp_path / f"data.{request.param}"
        SAVERS[request.param](path, arrays)
        return read_table(path, axes, fields)

    read.matlab = request.param == "mat"
    return read


@pytest.mark.parametrize(
    "arrays",
    [
        {"x": XX.ravel(), "t": TT.ravel(), "u": U.ravel()},
        {"x": XX.reshape(-1, 1), "t": TT.reshape(1, -1), "u": U.ravel().astype(np.int32)},
        {"x": X, "t": T, "u": U, "note": "hello", "nu": 0.1},
        {"x": X, "t": T, "u": U.T},
        {"x": X[None], "t": T[:, None], "u": U},
        {"X": XX, "t": TT, "U": U.astype(np.float32)},
        {"x": X, "tt": T, "uu": U},
        {"x": X, "t": T, "usol": U + 0j},
    ],
)
def test_layouts(read, arrays):
    table = read(arrays)
    assert_array_equal(table.points["x"], XX.ravel(), strict=True)
    assert_array_equal(table.points["t"], TT.ravel(), strict=True)
    assert_array_equal(table.values["u"], U.ravel(), strict=True)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_three_axes_in_any_order(read, order):
    y = np.array([100.0, 200, 300, 400])
    u = (U[..., None] + y).transpose(order)
    table = read({"x": X, "t": T, "y": y, "u": u}, axes=("y", "x", "t"))
    assert_array_equal(table.values["u"], sum(table.points.values()))
    assert len(set(table.values["u"])) == 24


@pytest.mark.parametrize("x", [X, 1.0])
def test_one_snapshot(read, x):
    table = read({"x": x, "t": 10.0, "u": x + 10})
    assert_array_equal(table.points["t"], np.full(np.size(x), 10))
    assert_array_equal(table.values["u"], table.points["x"] + 10)


def test_points_alone(read):
    assert_array_equal(read({"x": X, "t": T}, fields=()).points["t"], TT.ravel())
    assert_array_equal(read({"x": X, "t": X}, fields=()).points["t"], X)
    assert len(read({"x": X, "t": X, "u": np.eye(3)}, fields=()).points["t"]) == 9


@pytest.mark.parametrize("fields", [("re", "im"), ("im", "re")])
@pytest.mark.parametrize("name", ["uu", "psi"])
def test_complex_values(read, name, fields):
    values = XX + 1j * TT
    values[0, 0] = np.nan
    table = read({"x": X, "t": T, name: values, "other": U}, fields=fields)
    assert_array_equal(table.values["re"], [np.nan, *XX.ravel()[1:]])
    assert_array_equal(table.values["im"], [np.nan, *TT.ravel()[1:]])


def test_square_grids_need_their_axes_marked(read):
    x, t = X[None, :], 10 * X[:, None]
    full = read({"x": x + 0 * t, "t": t + 0 * x, "u": x + t})
    assert_array_equal(full.values["u"], sum(full.points.values()))
    if read.matlab:
        with pytest.raises(ValueError, match="square grid"):
            read({"x": x, "t": t, "u": x + t})
    else:
        sparse = read({"x": x, "t": t, "u": x + t})
        assert_array_equal(sparse.values["u"], sum(sparse.points.values()))


def test_entries_are_located_in_the_files_own_notation(read):
    grid, long = read({"x": X, "tt": T, "u": U}), read({"x": X, "t": X, "u": X})
    expected = ("x(3), tt(1)", "entry (2)") if read.matlab else ("x[2], tt[0]", "entry [1]")
    assert (grid.locate(4), long.locate(1)) == expected


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": X, "t": X, "u": np.eye(3)}, "'u' is a square grid.*meshgrid"),
        ({"x": X, "t": T, "u": U.ravel()}, "shapes do not fit"),
        ({"x": X, "t": T, "u": X}, "shapes do not fit"),
        ({"x": X, "t": T, "u": 1j * U}, "'u' is complex"),
        ({"x": X, "t": T, "uu": U, "usol": U}, "ambiguous"),
        ({"x": X, "time": T, "u": U}, "no array for the axis 't'.*'time'"),
        ({"x": X, "t": T, "u": "text"}, "plain array of numbers"),
        ({"x": [], "t": [], "u": []}, "'x' is empty"),
        ({"x": [1, np.nan, 3], "t": T, "u": U}, "'x' is missing"),
    ],
)
def test_refused(read, arrays, message):
    with pytest.raises(ValueError, match=rf"data\.(npz|mat): .*{message}"):
        read(arrays)


def test_pickles_are_never_loaded(tmp_path):
    class Witness:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.savez(tmp_path / "data.npz", x=X, u=np.array([Witness()] * 3))
    assert_array_equal(read_table(tmp_path / "data.npz", ["x"]).points["x"], X)
    with pytest.raises(ValueError, match="pickled"):
        read_table(tmp_path / "data.npz", ["x"], ["u"])
    assert not (tmp_path / "unpickled").exists()


def test_mat_version_4_and_structs(tmp_path):
    path = tmp_path / "data.mat"
    scipy.io.savemat(path, {"x": X}, format="4")
    assert_array_equal(read_table(path, ["x"]).points["x"], X)
    scipy.io.savemat(path, {"run": {"x": X}})
    with pytest.raises(ValueError, match="'-struct', 'run'"):
        read_table(path, ["x"])


@pytest.mark.parametrize("name", ["NLS", "KdV", "AC", "burgers_shock"])
def test_published_files(published, name):
    path = published / f"{name}.mat"
    raw = scipy.io.loadmat(path)
    t, u = (raw["t"], raw["usol"]) if "usol" in raw else (raw["tt"], raw["uu"])
    table = read_table(path, ["x", "t"], ["re", "im"] if name == "NLS" else ["u"])
    values = table.values["re"] + 1j * table.values["im"] if name == "NLS" else table.values["u"]
    assert_array_equal(values.reshape(u.shape), u)
    assert_array_equal(table.points["x"].reshape(u.shape)[:, 7], raw["x"].ravel())
    assert_array_equal(table.points["t"].reshape(u.shape)[7], t.ravel())
