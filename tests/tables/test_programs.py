"""Files in the layouts of COMSOL, Tecplot, loggers, R, NumPy, Excel and MATLAB."""

import datetime
import struct
import warnings
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from glt_jax._src.readers.tables import lines, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SWEPT = "% x  u (K) @ t=0, a=1  u (K) @ t=2 s, a=1  u (K) @ t=0, a=2\n5 6 7 8\n"
TECPLOT = 'TITLE = "rod"\nVARIABLES = "x" "t"\n"u [m/s]"\n'


@pytest.mark.parametrize("separator", [" ", "     ", ",", "\t"])
def test_comsol_times(read_as_lists, separator):
    header = ["% x", "u (K) @ t=0", "v @ t=0", "u (K) @ t=1E-1", "v @ t=1E-1"]
    content = "% Dimension: 1\n" + "\n".join(map(separator.join, [header, "12345", "67890"]))
    points = {"x": [1, 1, 6, 6], "t": [0, 0.1, 0, 0.1]}
    assert read_as_lists(content, fields=()) == points
    assert read_as_lists(content, fields=("u", "v")) == points | {
        "u": [2, 4, 7, 9],
        "v": [3, 5, 8, 0],
    }
    assert read_as_lists(content, columns={"u": "v"})["u"] == [3, 5, 8, 0]
    assert read_as_lists(content, ["x"], columns={"u": "v @ t=1E-1"}) == {"x": [1, 6], "u": [5, 0]}
    assert read_as_lists(content, columns={"u": "v @ t=1E-1"})["t"] == [0.1, 0.1]


def test_comsol_tables_that_people_have_edited(read_as_lists):
    header = "% x,u @ t=0,u @ t=1,note\n"
    assert read_as_lists(header + "m,K,K,\n1,2,3,ok\n") == {"x": [1, 1], "t": [0, 1], "u": [2, 3]}
    with pytest.raises(ValueError, match="row 2, column 'u @ t=1': 'oops'"):
        read_as_lists(header + "1,2,oops,\n")
    assert read_as_lists("x,u @ t=5,\nx,t,u\n1,2,3\n") == {"x": [1], "t": [2], "u": [3]}


def test_comsol_parameters(read_as_lists):
    with pytest.warns(UserWarning, match="read 'u @ T=300' as 'u'"):
        assert read_as_lists("% x   u @ T=300\n1 2\n", ["x"]) == {"x": [1], "u": [2]}
    with pytest.raises(ValueError, match=r"'u \(K\) @ a=1', 'u \(K\) @ a=2' each match"):
        read_as_lists(SWEPT)
    chosen = read_as_lists(SWEPT, columns={"u": "u (K) @ a=1"})
    assert chosen == {"x": [5, 5], "t": [0, 2], "u": [6, 7]}
    assert read_as_lists(SWEPT, ("x", "t", "a"))["a"] == [1, 1, 2]
    with pytest.raises(ValueError, match="no column for the axis 't'"):
        read_as_lists("% x   u @ T=300\n1 2\n")
    with pytest.raises(ValueError, match="both hold 'u' at t=1"):
        read_as_lists("% x   u @ t=1   u @ t=1.0\n1 2 3\n")


@pytest.mark.parametrize(
    ("name", "axes", "fields", "step"),
    [
        ("burgers1d", "x", "u", 0.1),
        ("heat_longtime", "xy", "u", 0.2),
        ("lid_driven_a4", "xy", "uvp", None),
        ("ns_0_obstacle", "xy", "uvp", None),
        ("poisson1_cg_data", "xy", "u", None),
        ("poisson_boltzmann2d", "xy", "u", None),
    ],
)
def test_real_comsol_files(published, name, axes, fields, step):
    if not (path := published.parent / "pinnacle" / f"{name}.dat").exists():
        pytest.skip("needs the files of i207M/PINNacle")
    raw = np.loadtxt(path, comments="%", encoding="utf-8")
    with warnings.catch_warnings(action="ignore"):  # Of "X" for "x".
        table = read_table(path, [*axes, "t"] if step else [*axes], [*fields])
    values = np.stack(list(table.values.values()), axis=1).reshape(len(raw), -1)
    assert_array_equal(values, raw[:, len(axes) :])
    for i, axis in enumerate(axes):
        assert_array_equal(table.points[axis].reshape(len(raw), -1)[:, -1], raw[:, i])
    if step:
        times = table.points["t"].reshape(values.shape)[3]
        np.testing.assert_allclose(times, step * np.arange(len(times)))


@pytest.mark.parametrize(
    "zones",
    [
        'ZONE T="I=9", I=2, J=2, DATAPACKING=POINT\n1 0 5\n2 0 6\n1 3 7\n2 3 8\n',
        "zone i=4 f=block\n1, 2, 1\n2 2*0\n# note\n2*3 5 6 7 0.8D1\n",
        "ZONE F=POINT\n1 0 5\n2 0 6\n\nZONE\n I=2\n DATAPACKING=BLOCK\n1 2 3 3 7 8\n",
        'ZONE I=\n 2 , J=\n 2, F=POINT\nAUXDATA I="7"\n1 0 5\n2 0 6\n1 3 7\n2 3 8\nTEXT X=1\n',
        'DATASETAUXDATA a="ZONE I=9"\n' * 300 + "ZONE F=BLOCK\n1 2 1 2 0 0 3 3 5 6 7 8\n",
        "1 0 5\n2 0 6\n1 3 7\n2 3 8\n",
        "ZONE I=2, F=BLOCK\n1 2 0 0 5 6\nZONE I=2, F=BLOCK, VARSHARELIST=([1]=1)\n3 3 7 8\n",
        "ZONE I=2, F=POINT\n1 0 5\n2 0 6\nZONE I=2, F=POINT, D=(1)\n3 7\n3 8\n",
        "ZONE N=4, E=2, F=FEPOINT, ET=TRIANGLE\n1 0 5\n2 0 6\n1 3 7\n2 3 8\n1 2 3\n2 3 4\n",
    ],
    ids=range(9),
)
def test_tecplot(read_as_lists, zones):
    assert read_as_lists(TECPLOT + zones) == {
        "x": [1, 2, 1, 2],
        "t": [0, 0, 3, 3],
        "u": [5, 6, 7, 8],
    }


@pytest.mark.parametrize(
    "head",
    [
        'TITLE="ZONE I=9" VARIABLES="x","t","u"\nZONE I=2, F=POINT',
        "VARIABLES = x, t, u ZONE I=2 F=POINT",
        'VARIABLES="x" "t" "u" TITLE="a" ZONE T="b", F=POINT',
        'VARIABLES = "x", "t", "u"',
        "VARIABLES = x t u",
    ],
)
def test_tecplot_records_may_share_a_line_and_need_no_zone(read_as_lists, head):
    assert read_as_lists(f"{head}\n1 0 5\n2 0 6\n") == {"x": [1, 2], "t": [0, 0], "u": [5, 6]}


def test_tecplot_zones_that_list_only_some_variables(read_as_lists):
    content = """VARIABLES = x p u
    ZONE I=3, SOLUTIONTIME=0, VARLOCATION=([2]=CELLCENTERED)\n1 2 3 9 9 4 5 6
    ZONE I=3, SOLUTIONTIME=1, VARSHARELIST=([1-2]), PASSIVEVARLIST=[3]
    ZONE I=3, SOLUTIONTIME=2, VARSHARELIST=([1,3]=1, [2]=2)"""
    with pytest.warns(match="SOLUTIONTIME as 't'"):
        read = read_as_lists(content)
    expected = [4, 5, 6, *[np.nan] * 3, 4, 5, 6]
    np.testing.assert_equal(read, {"x": [1, 2, 3] * 3, "t": np.repeat([0, 1, 2], 3), "u": expected})


def test_what_tecplot_leaves_unsaid_is_announced(read_as_lists):
    zones = "VARIABLES = x, u\nZONE SOLUTIONTIME=0.5\n1 2\nZONE SOLUTIONTIME=1.5\n3 4\n"
    with pytest.warns(match="SOLUTIONTIME as 't'"), pytest.warns(match="a point to a line"):
        assert read_as_lists(zones) == {"x": [1, 3], "t": [0.5, 1.5], "u": [2, 4]}


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ("ZONE I=2, F=POINT\n1 2 3\n", "zone in row 4 has 3 values, for 2 points.*cut short"),
        ("ZONE I=1, F=POINT\n1 2 3\n4 5 6\n", "row 6 has more values"),
        ("ZONE I=1, F=POINT\n1 2 oops\n", "row 5: 'oops' is no number"),
        ("ZONE I=1, F=POINT\n1 2 3\nZONE I=1\n", "last Tecplot zone has no data"),
        ("ZONE I=3\n1 2 3\n4 5 6\n7 8 9\n", "by point or by variable"),
        ("ZONE I=2, VARLOCATION=([3]=CELLCENTERED)\n1 2 3 4 5\n", "cell-centred"),
        ("ZONE I=1, VARSHARELIST=([1]=1)\n1 2\n", "zone that is not above it"),
        ("ZONE I=1\n1 2 3\nZONE I=2, F=BLOCK, D=(1)\n1 2 3 4\n", "of another size"),
        ("ZONE I=100000, J=100000, F=POINT\n1 2 3\n", "10,000,000,000 points, and the limit"),
        ("ZONE F=POINT\n90000000000*0\n", "and the limit"),
    ],
)
def test_tecplot_refused(read_as_lists, zones, message):
    with pytest.raises(ValueError, match=message):
        read_as_lists(TECPLOT + zones)


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2026-02-28 23:59:55", "2026-03-01 00:00:05.5", 10.5),
        ("2026-03-29T01:59:00+01:00", "2026-03-29T03:00:00+02:00", 60),
        ("2026/3/1", "2026/3/2 1:00", 90000),
        ("01.02.2026 10:00", "02.02.2026 10:00", 86400),
        ("28-Feb-2026 10:00:00", "1 March 2026 10:00:00", 86400),
        ("03/25/2026 10:00:00", "03/25/2026 10:01:00", 60),
        ("3/12/2026", "3/13/2026", 86400),
        ("12-03-2026", "13-03-2026", 86400),
        ("01/02/2026 11:00 AM", "01/02/2026 1:00 PM", 7200),
        ("2026-02-28 23:00:00", "2026-02-28 24:00:00", 3600),
        ("31.12.2026 24:00", "01.01.2027 00:01", 60),
        ("23:59:50", "1 day, 0:00:10", 20),
        ("11:59:00 AM", "12:01:00 PM", 120),
    ],
)
def test_dates_become_seconds(read_as_lists, first, second, seconds):
    with pytest.warns(UserWarning, match="read 'when' as seconds since .* in row 2"):
        read = read_as_lists(f"when;x;u\n{first};1;2\n{second};3;4\n", columns={"t": "when"})
    assert read == {"x": [1, 3], "t": [0, seconds], "u": [2, 4]}


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("01/02/2026", "02/02/2026", "day first or month first"),
        ("03/25/2026", "26/03/2026", "row 3.*no date if written month first"),
        ("2026-03-01", "2026-03-01 24:00:01", "row 3.*no date"),
        ("10:30", "10:31", "hours and minutes, or minutes and seconds"),
        ("23:59:50", "00:00:10", "row 3.*on the next day"),
        ("2026-03-01 10:00", "2026-03-01 10:01Z", "row 3.*not written like"),
        ("2026-03-01", "2026-02-30", "row 3.*no date"),
        ("5", "2026-03-01", "row 3.*not a number"),
    ],
)
def test_dates_refused(read_as_lists, first, second, message):
    with pytest.raises(ValueError, match=message):
        read_as_lists(f"t,x,u\n{first},1,2\n{second},3,4\n")


def test_numbers_far_below_dates_are_refused(read_as_lists, monkeypatch):
    monkeypatch.setattr(lines, "HEAD_ROWS", 2)
    with pytest.raises(ValueError, match=r"row 3.*not written like"):
        read_as_lists("t,x,u\n2026-03-01,1,2\n5,3,4\n")


@pytest.mark.parametrize("start", [datetime.timedelta(seconds=10), datetime.datetime(2026, 3, 1)])
def test_times_in_a_workbook(read_as_lists, tmp_path, start):
    book = openpyxl.Workbook()
    for row in (["x", "t", "u"], [1, start, 2], [1, start + datetime.timedelta(hours=25), 3]):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    with pytest.warns(UserWarning, match="seconds since"):
        assert read_as_lists(tmp_path / "data.xlsx")["t"] == [0, 90000]


def test_campbell_logger(read_as_lists):
    content = (
        '"TOA5","rig","CR300"\n"TIMESTAMP","RECORD","T(1)","T(2)"\n"TS","RN","Deg C","Deg C"\n'
        '"","","Avg","Avg"\n"2026-01-05 08:00:00",0,1.5,2\n"2026-01-05 08:01:00",1,3,"NAN"\n'
    )
    sensors = {"T(1)": {"x": 0}, "T(2)": {"x": 1}}
    with pytest.warns(match="'TIMESTAMP' as 't'"), pytest.warns(match="seconds since .* row 5"):
        read = read_as_lists(content, sensors=sensors)
    np.testing.assert_equal(
        read, {"x": [0, 1, 0, 1], "t": [0, 0, 60, 60], "u": [1.5, 2, 3, np.nan]}
    )
    assert read_as_lists(content, columns={"t": "RECORD"}, sensors=sensors)["t"] == [0, 0, 1, 1]


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_row_names_of_r(read_as_lists, separator):
    content = '"x" "t" "u"\n"1" 4 5 6\n"2" 7 8 9\n'.replace(" ", separator)
    with pytest.warns(UserWarning, match="R's row names"):
        assert read_as_lists(content) == {"x": [4, 7], "t": [5, 8], "u": [6, 9]}
    with pytest.warns(UserWarning, match="R's row names"):
        assert read_as_lists(content.replace("\n", "  \n \n"))["u"] == [6, 9]
    with pytest.raises(ValueError, match="has 4 cells"):
        read_as_lists(content.replace('"', ""))


@pytest.mark.parametrize("header", ["x, t, u", "x,t,u", "x [m], t [s], u(m,s)"])
def test_savetxt_with_commas_in_the_header_alone(read_as_lists, tmp_path, header):
    np.savetxt(tmp_path / "data.dat", [[1, 2, 3]], header=header)
    assert read_as_lists(tmp_path / "data.dat") == {"x": [1], "t": [2], "u": [3]}


def test_strict_open_xml_is_named(read_as_lists, tmp_path):
    with zipfile.ZipFile(tmp_path / "data.xlsx", "w") as book:
        book.writestr(
            "xl/workbook.xml", '<a xmlns="http://purl.oclc.org/ooxml/spreadsheetml/main"/>'
        )
    with pytest.raises(ValueError, match=r"Strict Open XML.*plain xlsx"):
        read_as_lists(tmp_path / "data.xlsx")


@pytest.mark.parametrize("compressed", [False, True])
def test_a_matlab_string_beside_the_arrays(read_as_lists, tmp_path, compressed):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8 * (kind != 15))

    x, path = np.random.default_rng(0).random(20_000), tmp_path / "data.mat"
    scipy.io.savemat(path, {"x": x}, do_compression=compressed)
    parts = [element(6, struct.pack("<II", 17, 0))]
    parts += [element(1, word) for word in (b"note", b"MCOS", b"string")]
    string = element(14, b"".join(parts) + element(14, b""))
    saved, string = path.read_bytes(), element(15, zlib.compress(string)) if compressed else string
    path.write_bytes(saved[:128] + string + saved[128:])
    assert read_as_lists(path, ["x"], []) == {"x": x.tolist()}
    with pytest.raises(ValueError, match=r"field 'note'.*a table, string or other object"):
        read_as_lists(path, ["x"], ["note"])
