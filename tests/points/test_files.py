"""Files of generating vectors, as they are published and as people save them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax import lattice
from glt_jax.lattice import Lattice

RULE = Lattice(1019, (1, 71, 765))
FORMATS = {
    "lddata": ("# lattice\n3 # dimensions\n1019 # n\n# é\n1\n71\n\n765 # last\n", None),
    "latnet": ("# Merit: 0.1\n# Parameters for a lattice rule\n3  # s\n1019\n1\n71\n765", None),
    "other comments": ("# found by a search\n3\n1019\n1\n71\n765\n", 1019),
    "magic point shop": ("1\n71\n765\n", 1019),
    "kuo": ("   1        1\n   2       71\n   3      765\n", 1019),
    "spreadsheet": ('"1";"1";\n"2";"71";\n"3";"765";\n;;\n', 1019),
    "savetxt": ("1.000000e+00\n7.100000e+01\n7.650000e+02\n", 1019),
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats_in_every_encoding(tmp_path, name):
    text, n = FORMATS[name]
    path = tmp_path / "z.txt"
    for encoding in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]:
        for newline in ["\n", "\r\n", "\r"]:
            path.write_text(text, encoding=encoding, newline=newline)
            assert lattice.read(path, n) == RULE
    assert lattice.read(str(path), n, dim=2) == Lattice(1019, (1, 71))


@given(n=st.integers(1, 2**31 - 1), z=st.lists(st.integers(0, 2**31), min_size=1, max_size=5))
def test_round_trip(tmp_path_factory, n, z):
    path = tmp_path_factory.getbasetemp() / "round_trip.txt"
    lattice.write(Lattice(n, z), path)
    assert lattice.read(path) == Lattice(n, z)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", {}, "no numbers"),
        ("1\n71\n765\n", {}, "Pass the number of points"),
        ("# lattice\n4\n1019\n1\n71\n765\n", {}, "announces 4 entries, but 3"),
        ("4\n1019\n1\n71\n765\n", {"n": 1019}, "announces 4 entries, but 3"),
        ("# lattice\n2\n1019\n1\n71\n", {"n": 1024}, "n=1019, not n=1024"),
        ("# lattice\n2\n1019\n1\n71\n", {"dim": 3}, "from 1 to 2"),
        ("# lattice\n1\n4294967296\n1\n", {}, "n must be"),
        ("# plattice\n2\n1019\n1\n71\n", {}, "not a rank-1 lattice"),
        ("1 1\n3 765\n", {"n": 1019}, "line 2 has the index 3"),
        ("1 71\n", {"n": 1019}, "one entry per line"),
        ("1\n19,463\n", {"n": 65536}, "line 2 has 2"),
        ("1\n19.000\n", {"n": 65536}, "line 2: '19.000'"),
        ("1\n1.95E+04\n", {"n": 65536}, "line 2: '1.95E"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, arguments, message):
    path = tmp_path / "z.txt"
    path.write_text(text)
    with pytest.raises(ValueError, match=message):
        lattice.read(path, **arguments)


def test_bad_paths_are_refused(tmp_path):
    with pytest.raises(ValueError, match="Cannot read"):
        lattice.read(tmp_path / "missing.txt")
    with pytest.raises(ValueError, match="Cannot write"):
        lattice.write(RULE, tmp_path / "missing" / "z.txt")
    with pytest.raises(ValueError, match="left alone"):
        lattice.write(RULE, tmp_path)


@pytest.mark.parametrize(
    "content", [b"notes\n", b"2\n30\n4\n5\n", b"# lattice\nideas\n", b"\0\xff"]
)
def test_write_leaves_other_files_alone(tmp_path, content):
    path = tmp_path / "z.txt"
    path.write_bytes(content)
    with pytest.raises(ValueError, match="left alone"):
        lattice.write(RULE, path)
    assert path.read_bytes() == content
