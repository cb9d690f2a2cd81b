"""Tells a file's format from its content, since extensions are often wrong."""

import re
import stat
import zipfile
from pathlib import Path
from typing import Literal, TypeAlias

from glt_jax._src.common.encodings import encoding_of
from glt_jax._src.readers.files import BadFile, decoding
from glt_jax._src.readers.tables.hdf5 import is_netcdf
from glt_jax._src.readers.tables.tecplot import is_tecplot

_AS_SHEET = "Save it as .xlsx or CSV."
_AS_MAT = "Save it with save('data.mat', '-v7'), or as CSV or NPZ."
_AS_NPZ = "Save named arrays with numpy.savez('data.npz', x=x, ...), or a CSV file."
_UNPACK = "Unpack it, and give the file inside."

# How a file starts, what that makes it, and what to do about it.
_REFUSED = (
    (rb"# Created by Octave|Octave-1-", "in Octave's own format", _AS_MAT),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Convert it to HDF5 or NetCDF."),
    (rb"\x93NUMPY", "a single NumPy array (.npy)", _AS_NPZ),
    (rb"\x80[\x02-\x05]", "a pickle, which can run code", _AS_NPZ),
    (rb"PAR1[\x00-\x1f]|ARROW1", "a Parquet or Arrow file", _AS_NPZ),
    (rb"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password", _AS_SHEET),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd", "a compressed file", _UNPACK),
    (rb"%PDF-", "a PDF document", "Export the numbers as CSV."),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "a web page or XML", _AS_SHEET),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', "JSON", "Save it as CSV."),
    (rb"#!TDV|#!SZPLT", "a binary Tecplot file", "Write it as ASCII, or export it as CSV."),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
)
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HEAD_BYTES = 1 << 18  # Tecplot writes hundreds of lines of settings above its first zone.

Format: TypeAlias = Literal["text", "tecplot", "xlsx", "npz", "mat", "mat73", "hdf5", "netcdf"]


def detect(path: Path) -> Format:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        raise BadFile("this is a folder. Give the path of a data file in it.")
    if not stat.S_ISREG(mode):
        raise BadFile("this is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as stream:
        start = stream.read(_HEAD_BYTES)
    if not start:
        raise BadFile("the file is empty. Export or copy it again.")
    for pattern, what, fix in _REFUSED:
        if re.match(pattern, start):
            raise BadFile(f"this is {what}, and is not read. {fix}")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped(path)
    if start.startswith(b"MATLAB 7.3"):
        return "mat73"
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "netcdf" if is_netcdf(path) else "hdf5"
    if re.match(rb"CDF[\x01\x02\x05]", start):
        return "netcdf"
    is_version_4 = path.suffix.lower() == ".mat" and 0 in start[:4]
    if start.startswith(b"MATLAB 5.0") or start[124:128] in (b"\0\1IM", b"\1\0MI") or is_version_4:
        return "mat"
    text = start.decode(encoding_of(start), errors="replace").replace("\r", "\n")
    return "tecplot" if is_tecplot(text) else "text"


def _zipped(path: Path) -> Literal["xlsx", "npz"]:
    kind = {".npz": "NPZ", ".xlsx": "xlsx"}.get(path.suffix.lower(), "zip")
    with decoding(kind), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return "xlsx"
    if any(member.endswith(".npy") for member in members):
        return "npz"
    if not members:
        raise BadFile("the archive is empty. Save it again with its arrays.")
    if any(m in ("content.xml", "xl/workbook.bin", "Index/Document.iwa") for m in members):
        raise BadFile(f"this is an .ods, .xlsb or Numbers file, and is not read. {_AS_SHEET}")
    raise BadFile(f"this is a zip archive, but neither xlsx nor NPZ. {_UNPACK}")
