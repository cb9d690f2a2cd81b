"""Files that are absent, damaged or in another format get a message that says what to do."""

import gzip
import io
import pickle
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io

from glt_jax._src.readers.tables import read_table


def zipped(member):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(member, "x\n1\n")
    return stream.getvalue()


def sample(kind):
    stream, x = io.BytesIO(), np.arange(50.0)
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for cell in ["x", *x]:
            book.active.append([cell])
        book.save(stream)
    elif kind == "npz":
        np.savez(stream, x=x)
    else:
        scipy.io.savemat(stream, {"a": x, "x": x})
    return stream.getvalue()


REFUSED = {
    "empty.csv": (b"", "empty"),
    "blank.csv": (b"\xef\xbb\xbf \r\n", "empty"),
    "prose.txt": (b"Dear Ann,\nhere it is.\n", "no table"),
    "noise.csv": (np.random.default_rng(0).bytes(4000), "binary"),
    "zeros.csv": (bytes(4000), "binary"),
    "new.mat": (b"MATLAB 7.3 MAT-file".ljust(600), "v7.3 file is cut short"),
    "old.hdf": (b"\x0e\x03\x13\x01", "HDF4"),
    "data.plt": (b"#!TDV112", "binary Tecplot"),
    "octave.mat": (b"# Created by Octave 9\n# name: x\n", "'-v7'"),
    "old.xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Save it as .xlsx or CSV"),
    "sheet.ods": (zipped("content.xml"), "Save it as .xlsx or CSV"),
    "data.zip": (zipped("data.csv"), "Unpack"),
    "data.csv.gz": (gzip.compress(b"x\n1\n"), "Unpack"),
    "data.npy": (b"\x93NUMPY\x01\x00", "savez"),
    "data.pkl": (pickle.dumps({"x": [1]}), "pickle"),
    "data.h5": (b"\x89HDF\r\n\x1a\n", "HDF5 file is cut short"),
    "data.json": (b'[{"x": 1}]', "JSON"),
    "download.csv": (b"<!DOCTYPE html><html>", "web page"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(tmp_path, name):
    content, message = REFUSED[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        read_table(tmp_path / name, ["x"])


@pytest.mark.parametrize("kind", ["xlsx", "npz", "mat"])
def test_cut_short(tmp_path, kind):
    content, path = sample(kind), tmp_path / f"data.{kind}"
    for length in range(20, len(content), len(content) // 15):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="cut short"):
            read_table(path, ["x"])


@pytest.mark.parametrize("kind", ["xlsx", "npz", "mat"])
def test_content_counts_and_not_the_extension(tmp_path, kind):
    (tmp_path / "data.csv").write_bytes(sample(kind))
    assert read_table(tmp_path / "data.csv", ["x"]).points["x"].tolist() == list(range(50))


def test_missing_files_and_folders(tmp_path):
    (tmp_path / "data.csv").touch()
    for name, message in [
        ("dta.csv", "no such file. Did you mean 'data.csv'"),
        ("away/data.csv", "is not there either"),
        ("data.csv/inner.csv", "cannot be read"),
        ("", "is a folder"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_table(tmp_path / name, ["x"])
