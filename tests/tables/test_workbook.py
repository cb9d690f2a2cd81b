"""Spreadsheets: the right sheet and the right cells."""

import datetime

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from glt_jax._src.readers.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # See test_doubts.py.

TABLE = [["x", "t", "u"], [0.1, 2, 3], [4, 5, 6]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def read(tmp_path):
    def read(book):
        book.save(tmp_path / "data.xlsx")
        return read_table(tmp_path / "data.xlsx", ["x", "t"], ["u"])

    return read


def test_a_sheet_as_people_lay_it_out(read):
    rows = [
        ["Run 7"],
        [],
        [None, "U [V]", "when", "t (s)", " X"],
        [None, "V", None, "s", "m"],
        [None, 0.1, datetime.date(2024, 1, 2), 2, -3, "=A1"],
        [],
        [None, "NA", None, "1,5", " 1,0D-03"],
        [None, None, None, 7, 8],
        ["a note beside the table"],
    ]
    book = workbook(Data=rows)
    book["Data"]["B8"].number_format = "0.00"
    table = read(book)
    assert_array_equal(table.points["x"], [-3, 0.001, 8])
    assert_array_equal(table.points["t"], [2, 1.5, 7])
    assert_array_equal(table.values["u"], [0.1, np.nan, np.nan])
    assert [table.locate(i) for i in range(3)] == ["row 5", "row 7", "row 8"]


def test_the_sheet_with_the_table_is_found(read):
    book = workbook(Notes=[["hello"]], Sensors=[["x", "t"], [9, 9]], Old=TABLE, Data=TABLE)
    book["Old"].sheet_state = "hidden"
    table = read(book)
    assert_array_equal(table.values["u"], [3, 6])
    assert table.locate(1) == "row 3 of sheet 'Data'"


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"A": TABLE, "B": TABLE}, "sheets 'A', 'B' each have a table"),
        ({"A": []}, "no table"),
        ({"A": TABLE[1:]}, "row 1 holds numbers, but there is no header"),
        ({"A": [], "B": [*TABLE, [1, 2, "oops"]]}, "sheet 'B': row 4, column 'u': 'oops'"),
        ({"A": [*TABLE, [1, 2, "=A2*2"]]}, "row 4, column 'u': the formula .* no stored result"),
        ({"A": [*TABLE, [1, datetime.date(2024, 1, 2), 3]]}, "row 4, column 't': '2024-01-02"),
        ({"A": [*TABLE, [1, 2, True]]}, "row 4, column 'u': 'True'"),
        ({"A": [*TABLE, ["#REF!", 2, 3]]}, "row 4, column 'x': '#REF!'"),
    ],
)
def test_refused(read, sheets, message):
    with pytest.raises(ValueError, match=rf"data\.xlsx: .*{message}"):
        read(workbook(**sheets))
