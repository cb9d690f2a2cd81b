"""What is written reads back bit for bit, and a failure leaves no half a file."""

import hypothesis.strategies as st
import numpy as np
import pytest
from hypothesis import given

from glt_jax._src.readers.tables import read_table
from glt_jax._src.store.tables import write_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # See test_doubts.py.

FINITE = st.floats(allow_nan=False, allow_infinity=False)
ROWS = st.lists(st.tuples(FINITE, FINITE), min_size=1, max_size=12).map(np.array)


def assert_reads_back(path, rows):
    table = read_table(path, ["x"], ["u"])
    assert np.stack([table.points["x"], table.values["u"]], axis=1).tobytes() == rows.tobytes()


@given(ROWS, st.sampled_from([".csv", ".tsv"]), st.integers(1, 4))
def test_round_trip(tmp_path_factory, rows, suffix, parts):
    path = tmp_path_factory.getbasetemp() / f"round_trip{suffix}"
    write_table(path, ({"x": part[:, 0], "u": part[:, 1]} for part in np.array_split(rows, parts)))
    assert_reads_back(path, rows)


@given(
    ROWS,
    st.sampled_from([",.", ";,", ";.", "\t.", " ."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from("eEdD"),
)
def test_round_trip_through_any_dialect(tmp_path_factory, rows, marks, encoding, end, exponent):
    delimiter, point = marks
    spelling = str.maketrans({".": point, "e": exponent})
    body = [f"{u!r}{delimiter}{x!r}".translate(spelling) for x, u in rows.tolist()]
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes(end.join(["Série 1", f"U [°C]{delimiter}X", *body]).encode(encoding))
    assert_reads_back(path, rows)


def test_the_text_written(tmp_path):
    path = tmp_path / "new" / "out.tsv"
    write_table(path, [{"x": [0.1], "u": [np.nan]}, {"u": [1e-300], "x": [2.0]}])
    assert path.read_bytes() == b"x\tu\n0.1\tnan\n2.0\t1e-300\n"


def test_names_are_not_formulas(tmp_path):
    write_table(tmp_path / "out.csv", [{"=A1": [1.0], "@b": [2.0], "-c,d": [-3.0]}])
    assert (tmp_path / "out.csv").read_text() == "'=A1,'@b,\"'-c,d\"\n1.0,2.0,-3.0\n"
    assert read_table(tmp_path / "out.csv", ["=A1", "@b"]).points["@b"] == [2]


@pytest.mark.parametrize("bad", [{"y": [1.0]}, {"x": [[1.0]]}, {"x": [1j]}])
def test_a_failure_keeps_the_old_file(tmp_path, bad):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(ValueError, match="equally long real columns"):
        write_table(path, [{"x": [1.0]}, bad])
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.xlsx", ".csv or .tsv"), ("folder.csv", "folder"), ("file/out.csv", "cannot be written")],
)
def test_a_bad_path_is_refused_before_any_work(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match=message):
        write_table(tmp_path / name, iter(lambda: pytest.fail("asked for a chunk"), None))
