"""Nothing is renamed, left out or guessed in silence, and plain files raise no alarm."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import glt_jax as glt
from glt_jax._src.readers.observations import read_inside
from glt_jax._src.readers.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def save(path, content):
    """Comma-separated text as a file of the path's format."""
    rows = [line.split(",") for line in content.splitlines()]
    if path.suffix == ".csv":
        path.write_text(content, "utf-8")
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        arrays = dict(zip(rows[0], np.array(rows[1:], float).T, strict=True))
        np.savez(path, **arrays) if path.suffix == ".npz" else scipy.io.savemat(path, arrays)
    return path


@pytest.fixture
def read(tmp_path):
    def read(content, suffix="csv", fields=("u",), axes=("x", "t")):
        table = read_table(save(tmp_path / f"data.{suffix}", content), axes, fields)
        return {name: column.tolist() for name, column in (table.points | table.values).items()}

    return read


every_format = pytest.mark.parametrize("suffix", ["csv", "xlsx", "npz", "mat"])
row_formats = pytest.mark.parametrize("suffix", ["csv", "xlsx"])


@every_format
@pytest.mark.parametrize("unit", ["", " [K]"])
@pytest.mark.parametrize(
    ("header", "fields"),
    [("x,time,T", []), ("x,u,T", ["u"]), ("x,u,TT", ["u"]), ("x,time,T", ["T"])],
)
def test_temperature_is_never_time(read, suffix, unit, header, fields):
    with pytest.raises(ValueError, match="for the axis 't'"):
        read(f"{header}{unit}\n1,2,3\n", suffix, fields)


@every_format
def test_time_is_never_temperature(read, suffix):
    with pytest.raises(ValueError, match=r"for the field 'T'.*only with a unit of time"):
        read("x,t\n1,2\n", suffix, ["T"], ["x"])


@pytest.mark.parametrize(
    "label",
    [
        "u [m/s]",
        "u (1)",
        "u [-]",
        "u (°C)",
        "u [deg C]",
        "u / m s^-1",
        "u in kPa",
        "u [W/m²]",
        "'u'",
    ],
)
def test_a_unit_is_no_other_name(read, label):
    assert read(f"x,t,{label},u_std\n1,2,3,4\n")["u"] == [3]


@pytest.mark.parametrize(
    "label",
    [
        "U",
        "U [V]",
        "u (std)",
        "u (min)",
        "u (+/-)",
        "u/U0",
        "u/h",
        "u(2)",
        "u[1]",
        "u in air",
        "ｕ",
    ],
)
def test_another_name_is_announced(read, label):
    with pytest.warns(UserWarning, match=r"data\.csv: read '.*' as 'u'") as caught:
        assert read(f"x,t,{label},v\n1,2,3,4\n")["u"] == [3]
    assert label in str(caught[0].message)


@every_format
def test_a_prime_is_part_of_a_name(read, suffix):
    with pytest.warns(UserWarning, match="read 'U' as 'u'"):
        assert read("x,t,U,u'\n1,2,3,4\n", suffix)["u"] == [3]
    with pytest.raises(ValueError, match="for the field 'u'"):
        read("x,t,u',u''\n1,2,3,4\n", suffix)


@every_format
@pytest.mark.parametrize("rival", ["u_mean", "mean u", "U", "U [V]", "u [V]"])
def test_two_plausible_columns_are_both_named(read, suffix, rival):
    with pytest.raises(ValueError, match="ambiguous") as caught:
        read(f"x,t,{rival},u (std)\n1,2,3,4\n", suffix)
    assert repr(rival) in str(caught.value) and "'u (std)'" in str(caught.value)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_published_names_are_announced(read, suffix):
    with pytest.warns(UserWarning, match="read 'tt' as 't', 'uu' as 'u'"):
        assert read("x,T,tt,uu\n1,2,3,4\n", suffix) == {"x": [1], "t": [3], "u": [4]}
    with pytest.raises(ValueError, match="'U', 'usol' could each be u"):
        read("x,t,U,usol\n1,2,3,4\n", suffix)


def test_a_field_is_not_taken_for_an_axis_where_only_points_are_read(tmp_path):
    problem = glt.Problem(glt.Box(r=(0, 1)), lambda u, p, c: u(p), [], fields=("R",))
    path = save(tmp_path / "data.csv", "radius,R\n0.1,0.2\n")
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="axis 'r' or the field 'R'"):
        read_inside(path, problem, ())


def test_a_warning_points_at_the_callers_line(tmp_path):
    path = save(tmp_path / "data.csv", "X,t,u\n0.1,0.2,3\n")
    with pytest.warns(UserWarning, match="'X' as 'x'") as caught:
        glt.read_observations(path, glt.equations.problem("burgers"))
    assert caught[0].filename == __file__


@row_formats
@pytest.mark.parametrize("fields", [["u"], []])
@pytest.mark.parametrize(
    ("content", "x", "message"),
    [
        ("id,x,t,u\n#1,1,0,0\nA,2,0,0\n%B,3,0,0\n", [1, 2, 3], "rows 2, 4: read as data"),
        ("id,x,t,u\n#1,1,0,0\n#2,2,0,0\n", [1, 2], "rows 2, 3: read as data"),
        ("id,x,t,u\nA,1,0,0\n# B,2,0,0\n", [1], "row 3: left out.*comment sign"),
        ("x,t,u\n1,0,0\n#2,0,0\n", [1], "row 3: left out.*comment sign"),
        ("id,x,t,u\n1,1,0,0\nMean,2,0,0\nStd. dev.,3,0,0\n", [1, 2, 3], "rows 3, 4: .*summary"),
        ("x,t,u,\n1,0,0,\n2,0,0,TOTAL:\n", [1, 2], "row 3: .*summary"),
        ("x,t,u\nerror,error,error\n1,0,0\n", [1], "row 2: left out.*units"),
        ("x,t,u\n-,-,-\n1,0,0\n", [1], "row 2: left out.*units"),
        ("x,time,u\n5,0,0\nx,t,u\n1,0,0\n", [1], "row 2: left out.*above the header"),
    ],
)
def test_odd_rows_are_announced(read, suffix, fields, content, x, message):
    with pytest.warns(UserWarning, match=message):
        assert read(content, suffix, fields)["x"] == x


@row_formats
def test_titles_comments_units_and_empty_rows_raise_no_alarm(read, suffix):
    content = "Run 7\nid,x,t,u\n,mm,s,m/s\nA,1,0,0\n\n# 2 more\n#note\nmaxwell,2,0,0\n,,,\n"
    assert read(content, suffix)["x"] == read(content, suffix, [])["x"] == [1, 2]


@row_formats
@pytest.mark.parametrize("gap", ["NaN", "NA", "#N/A"])
def test_a_row_of_missing_cells(read, suffix, gap):
    content = f"x,t,u\n{gap},{gap},{gap}\n1,2,3\n"
    with pytest.raises(ValueError, match="row 2: 'x' is missing"):
        read(content, suffix, [])
    with pytest.warns(UserWarning, match="row 2: left out"):
        assert read(content, suffix)["x"] == [1]


@pytest.mark.parametrize("content", ["x,t\n1,2\n,\n3,4\n", 'x\n1\n""\n3\n'])
def test_a_gap_in_a_list_of_points_is_announced(read, content):
    with pytest.warns(UserWarning, match="row 3: left out"):
        assert read(content, fields=[], axes=["x"])["x"] == [1, 3]


@given(st.lists(st.sampled_from(["A", "#1", "# 1", "!", "//a", "", "NA", "sum"]), min_size=1))
def test_every_row_is_read_or_counted(tmp_path_factory, labels):
    rows = "".join(f"{label},{i}\n" for i, label in enumerate(["first", *labels]))
    with pytest.warns(UserWarning):
        path = save(tmp_path_factory.getbasetemp() / "counted.csv", f"id,X\n{rows}")
        table = read_table(path, ["x"])
    left_out = [n - 2 for remark, at in table.odd_rows.items() if "left out" in remark for n in at]
    assert sorted([*table.points["x"], *left_out]) == list(range(len(labels) + 1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('VARIABLES = "x" "t" "u"\nZONE I=5\n' + "1 2 3 4 5\n" * 3, "Tecplot.*ambiguous"),
        ("variables = x t u\n1 2 3 4 5\n", "has 5 cells"),
        ("# Columns: x t u\n1 2 3 4\n", "has 4 cells"),
        ("# x t u\n1 2 3\n# t x u\n2 1 3\n", "row 3 names the columns in another order"),
    ],
)
def test_columns_are_not_shifted(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_lead_in_is_no_column(read):
    assert read("# Columns: x t u\n1 2 3\n") == {"x": [1], "t": [2], "u": [3]}


@every_format
@pytest.mark.parametrize("fill", [-999, -9999, -999.25, 9999.9, -32768, 1e20, 9.97e36, -3.4e38])
def test_fill_values_are_announced(read, suffix, fill):
    with pytest.warns(UserWarning, match=r"'u' is \S+ \(and 1 more like it\).*fill value"):
        values = read(f"x,t,u\n1,1,0.5\n2,2,{fill}\n3,3,{fill}\n", suffix)["u"]
    assert values == [0.5, fill, fill]


def test_a_round_number_amid_the_others_is_no_fill_value(read):
    assert read("x,t,u\n1,1,998.2\n2,2,999.9\n3,3,1000\n")["u"] == [998.2, 999.9, 1000]


@pytest.mark.parametrize(("calculated", "stored"), [(False, 0), (False, 7), (True, 0)])
def test_a_formulas_zero_counts_only_once_it_was_calculated(tmp_path, calculated, stored):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    book.calculation.fullCalcOnLoad = None if calculated else True
    book.active.append(["x", "u"])
    book.active.append([0, "=A2"])
    book.save(tmp_path / "bare.xlsx")
    with zipfile.ZipFile(tmp_path / "bare.xlsx") as bare, zipfile.ZipFile(path, "w") as filled:
        for name in bare.namelist():
            text = bare.read(name).decode()
            filled.writestr(name, re.sub(r"<v ?/>|<v></v>", f"<v>{stored}</v>", text))
    if calculated or stored:
        assert read_table(path, ["x"], ["u"]).values["u"].tolist() == [stored]
    else:
        with pytest.raises(ValueError, match="row 2, column 'u': the formula '=A2' has no stored"):
            read_table(path, ["x"], ["u"])
