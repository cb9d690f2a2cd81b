"""Reads a file made on the spot, and shows the table as plain lists."""

import pytest

from glt_jax._src.readers.tables import read_table


@pytest.fixture
def read_as_lists(tmp_path):
    def read(content, axes=("x", "t"), fields=("u",), **options):
        path = content
        if isinstance(content, str):
            (path := tmp_path / "data.txt").write_text(content, "utf-8")
        table = read_table(path, axes, fields, **options)
        return {name: column.tolist() for name, column in (table.points | table.values).items()}

    return read
