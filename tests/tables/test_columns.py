"""`columns` names the file's columns, and `sensors` says where those of a wide table are."""

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_equal

import glt_jax as glt
from glt_jax._src.readers.observations import read_inside
from glt_jax._src.readers.tables import table, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WIDE = "t [s],T1 [degC],T2 [degC],T3 [degC]\n0,21,25,7\n10,22,NA,8\n"
PLACES = {"T1": {"x": 0.1}, "T2": {"x": 0.3}}
ROD = glt.Problem(glt.Box(x=(0, 0.5), t=(0, 200)), lambda u, p, c: u(p), [], fields=("T",))


@pytest.fixture(params=["csv", "xlsx", "npz"])
def save(request, tmp_path):
    def save(arrays):
        path = tmp_path / f"data.{request.param}"
        rows = [list(arrays), *zip(*arrays.values(), strict=True)]
        if request.param == "npz":
            np.savez(path, **arrays)
        elif request.param == "csv":
            path.write_text("\n".join(",".join(map(str, row)) for row in rows))
        else:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
        return path

    return save


def test_named_columns_win_without_a_warning(read_as_lists, save):
    path = save({"u": [1], "Points:0": [2], "x": [3], "time [s]": [4], "u (std)": [5]})
    columns = {"x": "Points:0", "t": "time", "u": "u (std)"}
    assert read_as_lists(path, columns=columns) == {"x": [2], "t": [4], "u": [5]}
    assert read_as_lists(path, columns={"x": "u", "u": "x", "t": "time"})["x"] == [1]


def test_a_column_given_to_one_name_is_not_read_for_another(read_as_lists):
    read = read_as_lists("x,T,u\n1,2,3\n", fields=("T", "u"), columns={"t": "T"})
    assert read == {"x": [1], "t": [2], "u": [3]}


@pytest.mark.parametrize("name", ["x", "u", "v"])
def test_a_named_column_must_be_there(read_as_lists, save, name):
    path = save({"x": [1], "t": [2], "u": [3], "uu": [4], "speed": [5]})
    with pytest.raises(ValueError, match=r"`columns` names 'sped'.*it has 'x'.*mean 'speed'"):
        read_as_lists(path, fields=sorted({"u", name} - {"x"}), columns={name: "sped"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["x"]}, "maps the problem's names"),
        ({"columns": {"pos": "x"}}, "other way round"),
        ({"columns": {"z": "a"}}, "'z'.*Choose from: x, t, u"),
        ({"columns": {"x": 0}}, "a column's name"),
        ({"columns": {"x": "a", "u": "a"}}, "both 'x' and 'u'"),
        ({"columns": {"u": "x"}}, "which column holds the axis 'x'"),
        ({"columns": {"x": "u"}}, "no column for 'u'"),
        ({}, "no column for the axis 'x'"),
        ({"sensors": {}}, "gives each column its coordinates"),
        ({"sensors": {"T1": 0.1}}, "coordinates by axis"),
        ({"sensors": {"T1": {"y": 0.1}}}, "sensor 'T1'.*'y'"),
        ({"sensors": {"T1": {"x": np.nan}}}, "x of the sensor 'T1'"),
        ({"sensors": {"T1": {"x": 0, "field": "w"}}}, "sensor 'T1'.*'w'"),
        ({"sensors": PLACES, "fields": ("u", "v")}, "Say which of 'u', 'v'"),
        ({"sensors": PLACES | {"T3": {"t": 0}}}, "the same axes"),
        ({"sensors": PLACES | {"t": {"x": 0}}}, "holds the axis 't'"),
        ({"sensors": PLACES | {"T4": {"x": 0}}}, "`sensors` names 'T4', which is not in the file"),
        ({"sensors": PLACES, "columns": {"x": "T3"}}, "remove it from `columns`"),
    ],
)
def test_refused(read_as_lists, options, message):
    with pytest.raises(ValueError, match=message):
        read_as_lists(WIDE, **options)


def test_the_likeliest_column_is_suggested(read_as_lists):
    with pytest.raises(ValueError, match=r"nearest to 'x' is 'x-coordinate'.*`columns`"):
        read_as_lists("x-velocity,x-coordinate,u\n1,2,3\n", ["x"])
    for content in (WIDE, "x,t,T(1),T(2)\n1,2,3,4\n"):
        with pytest.raises(ValueError, match="where they are with `sensors`"):
            read_as_lists(content, fields=["T"])


def test_a_row_for_each_sensor_and_time(save):
    path = save({"time": [0, 10], "T1 [K]": [21, 22], "T2": [25, 26], "T3": [7, 8]})
    observed = glt.read_observations(path, ROD, {"t": "time"}, sensors=PLACES)
    assert_equal(dict(observed.points), {"x": [0.1, 0.3, 0.1, 0.3], "t": [0, 0, 10, 10]})
    assert_equal(dict(observed.values), {"T": [21, 25, 22, 26]})


def test_sensors_of_several_fields(read_as_lists):
    sensors = {"T2": {"x": 1, "field": "v"}, "T3": {"x": 2, "field": "u"}}
    read = read_as_lists(WIDE, fields=("u", "v", "w"), sensors=sensors)
    assert_equal(read.pop("u"), [np.nan, 7, np.nan, 8])
    assert_equal(read.pop("v"), [25, np.nan, np.nan, np.nan])
    assert read == {"x": [1, 2, 1, 2], "t": [0, 0, 10, 10]}


def test_sensors_that_give_every_axis(read_as_lists, save):
    read = read_as_lists(save({"T1": [1, 2], "T2": [1, 4]}), ["x"], sensors=PLACES)
    assert read == {"x": [0.1, 0.3, 0.1, 0.3], "u": [1, 1, 2, 4]}


def test_a_sensor_outside_the_domain_is_named(tmp_path):
    (tmp_path / "wide.csv").write_text(WIDE)
    with pytest.raises(ValueError, match="row 2, 'T3'"):
        glt.read_observations(tmp_path / "wide.csv", ROD, sensors=PLACES | {"T3": {"x": 7}})


def test_points_alone_ignore_the_columns_of_fields(tmp_path):
    (tmp_path / "points.csv").write_text("x,T\n0.1,5\n")
    read = read_inside(tmp_path / "points.csv", ROD, (), {"t": "T", "T": "absent"})
    assert_equal(read.points, {"x": [0.1], "t": [5]})


def test_every_sensor_counts_towards_the_limit(read_as_lists, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    monkeypatch.delattr(text, "Body")
    with pytest.raises(ValueError, match="60 rows of 2 points, and the limit is 100"):
        read_as_lists("t,T1,T2\n" + "1,2,3\n" * 60, sensors=PLACES)
