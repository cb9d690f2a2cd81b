"""Lists the arrays in NPZ and MAT files, so that sizes are known before any is loaded."""

import io
import struct
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Num

from glt_jax._src.readers.files import BadFile, decoding

MATLAB_NUMBERS = ("double", "single", "int", "uint")
_MATLAB_HEADER_BYTES = 128
_ARRAY_HEADER_BYTES = 1 << 16  # Ample for the name and the shape, even if compressed.


class StoredArray(NamedTuple):
    """An array in a file, before it is loaded.

    Attributes:
        load: Reads its numbers.
        not_numbers: What it holds instead of numbers, if so.
        matlab: Whether indices start at one, and vectors lie in a row or a column by chance.
        dimensions: Their names, where the file has them.
        note: What the user must be told if it is read.
        unit: The one that the file states.
    """

    shape: tuple[int, ...]
    load: Callable[[], Num[np.ndarray, "..."]]
    not_numbers: str = ""
    matlab: bool = False
    dimensions: tuple[str, ...] | None = None
    note: str = ""
    unit: str = ""


Archive = dict[str, StoredArray]


def open_npz(path: Path) -> Archive:
    def load(member: str) -> Num[np.ndarray, "..."]:
        with decoding("NPZ"), zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    arrays = {}
    with decoding("NPZ"), zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            with archive.open(member) as stream:
                if np.lib.format.read_magic(stream) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
            holds = "" if dtype.kind in "iufc" else f"values of type {dtype.name}"
            if dtype.hasobject:
                holds = "pickled Python objects, which are never loaded"
            arrays[member.removesuffix(".npy")] = StoredArray(shape, partial(load, member), holds)
    return arrays


def open_mat(path: Path) -> Archive:
    import scipy.io

    def load(name: str) -> Num[np.ndarray, "..."]:
        with decoding("MAT"), path.open("rb") as stream:
            return np.asarray(scipy.io.loadmat(stream, variable_names=[name])[name])

    with decoding("MAT"):
        listed = list(_list_mat(path))
    arrays = {}
    for name, shape, kind in listed:
        holds = "" if kind.startswith(MATLAB_NUMBERS) else f"a MATLAB {kind} array"
        arrays[name] = StoredArray(shape, partial(load, name), holds, matlab=True)
    if listed and listed[0][2] == "struct" and all(each.not_numbers for each in arrays.values()):
        raise BadFile(
            f"{listed[0][0]!r} is a struct. Save its fields as arrays: "
            f"save('data.mat', '-struct', '{listed[0][0]}', '-v7')."
        )
    return arrays


def _list_mat(path: Path) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each array.

    Given the whole file, SciPy fails on a string or a table, and lists what is left of a file
    that was cut short as if the rest had never been. So it is given one array at a time.
    """
    import scipy.io

    size = path.stat().st_size
    end = _MATLAB_HEADER_BYTES
    with path.open("rb") as stream:
        start = stream.read(end)
        if 0 in start[:4]:  # Version 4, which has no lengths to follow.
            yield from scipy.io.whosmat(stream)
            return
        order = ">" if start.endswith(b"MI") else "<"
        while end + 8 <= size:
            stream.seek(end)
            tag = stream.read(8)
            length = struct.unpack(f"{order}II", tag)[1]
            end += 8 + length
            if end > size:
                break
            alone = io.BytesIO(start + tag + stream.read(min(length, _ARRAY_HEADER_BYTES)))
            try:
                listed = scipy.io.whosmat(alone)
            except TypeError as error:
                if "NoneType" not in str(error):  # An object has no shape; else it is damage.
                    raise
                listed = [("a table, string or other object", (), "object")]
            yield from (entry for entry in listed if not entry[0].startswith("__"))
    if end != size:
        raise EOFError(f"it ends inside an array, after {size:,} bytes")
