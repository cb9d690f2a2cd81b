"""The fast path agrees with the row-by-row one, and files past the limit are refused."""

import io
import zipfile

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from glt_jax._src.readers.tables import MAX_ROWS, lines, read_table, table, text, workbook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # See test_doubts.py.

COUNT = 1400
DATA = np.random.default_rng(0).normal(size=(COUNT, 3))
ROWS = [f"n{i},{x!r},{t!r},{u!r}" for i, (x, t, u) in enumerate(DATA.tolist())]
STYLES = {
    "commas": lambda s: s,
    "spaces": lambda s: s.replace(",", "  "),
    "quoted": lambda s: '"' + s.replace(",", '","').replace("\n", '"\n"') + '"',
    "decimal commas": lambda s: s.replace(",", ";").replace(".", ","),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK", 2048)
    monkeypatch.setattr(lines, "HEAD_ROWS", 20)


def outcome(path):
    try:
        read = read_table(path, ["x", "t"], ["u"])
    except ValueError as error:
        return str(error)
    places = [read.locate(i) for i in range(len(read.points["x"]))]
    return (
        [column.tobytes() for column in (read.points | read.values).values()],
        places,
        read.odd_rows,
    )


@pytest.mark.parametrize("style", STYLES)
def test_clean_files_take_the_fast_path(tmp_path, monkeypatch, style):
    path = tmp_path / "data.txt"
    path.write_text(STYLES[style]("\n".join(["id,x,t,u", *ROWS])))
    parse, parsed = text.parse_block, []
    monkeypatch.setattr(text, "parse_block", lambda *a: parsed.append(parse(*a)) or parsed[-1])
    read = read_table(path, ["x", "t"], ["u"])
    assert parsed and all(block is not None for block in parsed)
    assert_array_equal(np.stack([*read.points.values(), read.values["u"]], axis=1), DATA)
    assert read.locate(COUNT - 1) == f"row {COUNT + 1}"


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "odd",
    [
        *["", "#a,1,2,3", "a,1,2,", "a,1,2,NA", "a,,,", "a,NA,NA,NA", "a,1,2,1.0D-03"],
        *["a,1,2,3,4", "a,1,2", "a,1,2,x", "a,1,2,1_0", "a,1,2,inf", "id,x,t,u", "a,1,2,-NA"],
        *['"a' + "\nb" * 15 + '",1,2,3', "a,1,2,NAN", "a,1,2,0x10", "a,1\xa0234,5"],
        *["Mean,1,2,3", "Std,1,2,3", "# a,1,2,3"],
        *['"a,b",1,2,3', '"#a",1,2,3', '",1,2,3\n",4,5,6', 'a,1,2,"3', 'a",1,2,"3'],
    ],
)
def test_fast_path_agrees_with_slow(tmp_path, monkeypatch, style, odd):
    path = tmp_path / "data.txt"
    path.write_text(STYLES[style]("\n".join(["id,x,t,u", *ROWS[:53], odd, *ROWS[53:99]])), "utf-8")
    fast = outcome(path)
    monkeypatch.setattr(text, "parse_block", lambda *_: None)
    assert fast == outcome(path)


@pytest.mark.parametrize(("early", "late"), [("0,5", "1.000"), ("0.5", "1,000")])
def test_a_late_change_of_decimal_mark_is_seen(tmp_path, early, late):
    path = tmp_path / "data.csv"
    path.write_text("x;t;u\n" + "1;2;3\n" * 500 + f"1;2;{early}\n" * 500 + f"1;2;{late}\n")
    assert "row 1002" in outcome(path)


def test_text_past_the_limit(tmp_path, monkeypatch):
    assert MAX_ROWS > 10_000_000
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    path = tmp_path / "data.csv"
    path.write_text("x,t,u\n" + "1,2,3\n" * 100)
    assert len(read_table(path, ["x"]).points["x"]) == 100
    path.write_text("x,t,u\n" + "not parsed\n" * 101)
    assert "the limit is 100" in outcome(path)


def test_endless_line(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("1," * 600_000)
    assert "one point to a line" in outcome(path)


def test_npz_is_refused_by_its_declared_size(tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "data.npz", "w") as archive:
        for name in "xtu":
            archive.writestr(f"{name}.npy", header.getvalue())
    assert "100,000,000,000 values, and the limit is 20,000,000" in outcome(tmp_path / "data.npz")


def test_grid_of_short_vectors_past_the_limit(tmp_path):
    np.savez(tmp_path / "data.npz", x=np.arange(50_000), t=np.arange(60_000))
    with pytest.raises(ValueError, match="3,000,000,000 points, and the limit"):
        read_table(tmp_path / "data.npz", ["x", "t"])


def test_mat_is_refused_before_loading(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    monkeypatch.delattr(scipy.io, "loadmat")
    scipy.io.savemat(tmp_path / "a.mat", dict.fromkeys("xtu", np.zeros(101)), do_compression=True)
    assert "the limit is 100" in outcome(tmp_path / "a.mat")


def test_workbook_is_refused_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "data.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 1001)
    assert "unpacks to" in outcome(tmp_path / "data.xlsx")
