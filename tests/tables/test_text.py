"""Text files as people save them give the right numbers, or an error that says why not."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from glt_jax._src.readers.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # See test_doubts.py.

PLAIN = "x,t,u\n-0.5,0.001,1.25\n0.25,2,1234.5\n"
ROWS = PLAIN.removeprefix("x,t,u\n")
SPACED = ROWS.replace(",", " ")
EXPECTED = {"x": [-0.5, 0.25], "t": [0.001, 2], "u": [1.25, 1234.5]}


@pytest.fixture
def read(tmp_path):
    def read(content, axes=("x", "t"), fields=("u",)):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, axes, fields)

    return read


def columns(table):
    return {name: column.tolist() for name, column in (table.points | table.values).items()}


FORMS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": "  x    t  u\n" + ROWS.replace(",", " \t "),
    "bars": PLAIN.replace(",", "|"),
    "space after comma": PLAIN.replace(",", ", "),
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "utf-32": PLAIN.encode("utf-32"),
    "cp1252": ("x [µm],t,u [°C]\n" + ROWS).encode("cp1252"),
    "cp1251": ("Опыт\nx [м],t [с],u\n" + ROWS).encode("cp1251"),
    "cp932": ("測定表\n" + PLAIN).encode("cp932"),
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "decimal commas, tabs": PLAIN.replace(",", "\t").replace(".", ","),
    "decimal commas, spaces": PLAIN.replace(",", " ").replace(".", ","),
    "decimal commas, quoted": 'x,t,u\n"-0,5","0,001","1,25"\n"0,25",2,"1234,5"\n',
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"'),
    "thousands points": "x;t;u\n-0,5;0,001;1,25\n0,25;2;1.234,5\n",
    "thousands spaces": "x;t;u\n-0,5;0,001;1,25\n0,25;2;1\xa0234,5\n",
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "cr cr lf": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.rstrip(),
    "dos end mark": PLAIN + "\x1a",
    "title": "Run 7,,\nOperator,Ann\n2024,3,1\n\n" + PLAIN,
    "title naming the axes": "u at x and t\nx t u\n" + SPACED,
    "title with a stray quote": '"Run 7\n' + PLAIN,
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "comments": '# t,x,u\nx,t,u\n% a,"b\n-0.5,0.001,1.25\n#9,9,9\n0.25,2,1234.5\n// end\n',
    "trailing comment": "x t u\n-0.5 0.001 1.25 # first\n0.25 2 1234.5\n",
    "savetxt header": "# made today\n# x t u\n" + SPACED,
    "savetxt csv header": "# x,t,u\n" + ROWS,
    "empty rows": "\nx,t,u\n\n-0.5,0.001,1.25\n,,\n  \n0.25,2,1234.5\n\n",
    "case, spaces and units": " X [m] ,t (s),U / m/s\n" + ROWS,
    "units between spaces": "X [m]  t (s)  U[m / s]\n" + SPACED,
    "units after commas": "x, m;t, s;u, V\n" + ROWS.replace(",", ";"),
    "units row": "x,t,u\nm,s,1/s\n" + ROWS,
    "units row between spaces": "x t u\n[m] [s] [-]\n" + SPACED,
    "header on two lines": '"x\n[m]","t\n[s]",u\n' + ROWS,
    "column order": "u,t,x\n1.25,0.001,-0.5\n1234.5,2,0.25\n",
    "extra columns": ',x,note,t,u,u_x\n0,-0.5,"a, b\nc",0.001,1.25,7\n1,0.25,5" pipe,2,1234.5\n',
    "trailing separators": "x,t,u\n" + ROWS.replace("\n", ",\n"),
    "all quoted": '"x","t","u"\n"-0.5","0.001","1.25"\n"0.25","2","1234.5"\n',
    "fortran": "x t u\n-5.0D-01 1.0D-03 1.25d0\n+.25 2. 1.2345E+003\n",
    "typographic": PLAIN.replace("-", "−").replace("1.25", "１．２５"),
    "control character in a note": "x,t,u,note\n-0.5,0.001,1.25,a\0b\n0.25,2,1234.5,c\n",
    "joined files": "x,t,u\n-0.5,0.001,1.25\n\ufeffx,t,u\n0.25,2,1234.5\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form(read, form):
    assert columns(read(FORMS[form])) == EXPECTED


@pytest.mark.parametrize("gap", ["", " ", "NA", "n/a", "NaN", "#N/A", "null", "-"])
def test_missing_values(read, gap):
    table = read(f"u,x,t\n{gap},1,2\n3,4,5\n")
    assert_array_equal(table.values["u"], [np.nan, 3])
    assert_array_equal(table.points["x"], [1, 4])


def test_only_the_fields_present_in_the_order_asked_for(read):
    table = read("w,t,u,x\n1,2,3,4\n", fields=("u", "v", "w"))
    assert list(columns(table).items()) == [("x", [4]), ("t", [2]), ("u", [3]), ("w", [1])]


@pytest.mark.parametrize("header", ["T,t", "T [K],t [s]"])
def test_names_that_differ_only_in_case(read, header):
    assert columns(read(f"{header}\n300,1\n", ["t"], ["T"])) == {"t": [1], "T": [300]}


@pytest.mark.parametrize(
    ("content", "x"),
    [
        ("x\n1\n0,5\n", [1, 0.5]),
        ("x,u\n1,5\n", [1]),
        ("x, u\n1,5\n", [1]),
        ("x;u\n1,234;5", [1.234]),
    ],
)
def test_commas_with_one_axis(read, content, x):
    assert columns(read(content, ["x"], [])) == {"x": x}


@pytest.mark.parametrize("content", ['x\n"1,234.5"\n"2,500"\n', "x\n1.234,5\n2.500\n"])
def test_thousands_once_the_file_has_shown_them(read, content):
    assert columns(read(content, ["x"], [])) == {"x": [1234.5, 2500]}


def test_rows_are_located_as_an_editor_numbers_them(read):
    table = read('Title\n\nx,t,u,note\n1,2,3,"a\nb"\n# no\n\n4,5,6,\n')
    assert [table.locate(i) for i in range(2)] == ["row 4", "row 8"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROWS, "row 1 holds numbers, but there is no header"),
        ("# Run 7\n" + SPACED, "row 2 holds numbers, but there is no header"),
        ("x,time,u\n" + ROWS, "row 1 has no column for the axis 't'.*nearest to 't' is 'time'"),
        ("a;b;c\n1,5;2;3\n", "axes 'x', 't'; it has 'a', 'b', 'c'"),
        ("x,t,u1,p\n1,2,3,4\n", "field 'u'; it has 'x', 't', 'u1', 'p'.*nearest to 'u' is 'u1'"),
        ("# x,t,u\nx,t,p\n1,2,3\n", "row 2 has no column for the field 'u'"),
        ("x,t,u,u\n1,2,3,4\n", "row 1 is ambiguous"),
        ("x [m],x [mm],t,u\n1,2,3,4\n", "ambiguous: 'x .m.', 'x .mm.' each match 'x'"),
        ("x,t,u\n", "no data rows"),
        ("x,t,u\n1,2,\n", "every value of 'u' is missing"),
        ("x,t,u\n1,2,oops\n", "row 2, column 'u': 'oops' is text"),
        ("x,t,u\noops,2,3\n4,5,6\n", "row 2, column 'x': 'oops' is text"),
        ("x,t,u\n1m,2s,3V\n4,5,6\n", "row 2, column 'x'"),
        ("x,t,u\n,,1\n4,5,6\n", "row 2: 'x' is missing"),
        (PLAIN + "Total,,9\n", "row 4, column 'x': 'Total'"),
        (PLAIN + "#DIV/0!,1,2\n", "row 4, column 'x'"),
        (PLAIN + "####,1,2\n", "row 4, column 'x'"),
        (PLAIN + "1,2,1_0\n", "row 4, column 'u'"),
        (PLAIN + "1,2,10²\n", "row 4, column 'u'"),
        (PLAIN + "1,2,1+2j\n", "row 4.*complex"),
        (PLAIN + "1,2,1e999\n", "row 4: 'u' is infinite"),
        (PLAIN + "1,,3\n", "row 4: 't' is missing"),
        (PLAIN + "1,2", "row 4 .* has 2 cells.*cut short"),
        (PLAIN + '1,2,"3.', "row 4 opens a quote"),
        ('x,t,u,note\n1,2,3,"\n4,5,6,"\n', "row 2 opens a quote"),
        ("x,t,u\n0,5,1,2\n", "row 2 .* has 4 cells.*decimal commas"),
        ("x t u v\n1 2 3 4\n1 2 4\n", "row 3 .* has 3 cells.*Write NA"),
        ("x\tt\tu\n1\t2\t1,234\n", "row 2 has '1,234', which is ambiguous"),
        ("x;t;u\n0,5;1;2\n1;2;1.234\n", "row 2 has '0,5' but row 3 has '1.234'"),
    ],
)
def test_refused(read, content, message):
    with pytest.raises(ValueError, match=rf"data\.csv: .*{message}"):
        read(content)


def test_a_field_is_not_taken_for_the_axis_in_other_case(read):
    with pytest.raises(ValueError, match="no column for the axis 't'"):
        read("x,T\n1,2\n", fields=["T"])
