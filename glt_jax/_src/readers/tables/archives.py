"""Lists the arrays in NPZ and MAT files, so that sizes are known before any is loaded."""

import io
import struct
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Num

from glt_jax._src.readers.tables.table import BadFile, decoding

MATLAB_NUMBERS = ("double", "single", "int", "uint")
_MATLAB_HEADER_BYTES = 128
_ARRAY_HEADER_BYTES = 1 << 16  # Ample for the name and the shape, even if compressed.


class Archive(NamedTuple):
    """A file of named arrays.

    Attributes:
        shapes: The shape of every array.
        not_numbers: What an array holds instead of numbers, if so.
        load: Reads one array of numbers.
        matlab: Whether indices start at one, and vectors lie in a row or a column by chance.
        dimensions: The names of an array's dimensions, where the file has them.
        notes: What the user must be told if an array is read.
        units: Those that the file states.
    """

    shapes: dict[str, tuple[int, ...]]
    not_numbers: dict[str, str]
    load: Callable[[str], Num[np.ndarray, "..."]]
    matlab: bool
    dimensions: Mapping[str, tuple[str, ...]] = {}
    notes: Mapping[str, str] = {}
    units: Mapping[str, str] = {}


def open_npz(path: Path) -> Archive:
    shapes, not_numbers = {}, {}
    with decoding("NPZ"), zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            name = member.removesuffix(".npy")
            with archive.open(member) as stream:
                if np.lib.format.read_magic(stream) == (1, 0):
                    shapes[name], _, dtype = np.lib.format.read_array_header_1_0(stream)
                else:
                    shapes[name], _, dtype = np.lib.format.read_array_header_2_0(stream)
            if dtype.hasobject:
                not_numbers[name] = "pickled Python objects, which are never loaded"
            elif dtype.kind not in "iufc":
                not_numbers[name] = f"values of type {dtype.name}"

    def load(name: str) -> Num[np.ndarray, "..."]:
        with decoding("NPZ"), zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Archive(shapes, not_numbers, load, matlab=False)


def open_mat(path: Path) -> Archive:
    import scipy.io

    with decoding("MAT"):
        listed = list(_list_mat(path))

    def load(name: str) -> Num[np.ndarray, "..."]:
        with decoding("MAT"), path.open("rb") as stream:
            return np.asarray(scipy.io.loadmat(stream, variable_names=[name])[name])

    not_numbers = {
        name: f"a MATLAB {kind} array"
        for name, _, kind in listed
        if not kind.startswith(MATLAB_NUMBERS)
    }
    if not_numbers and len(not_numbers) == len(listed) and listed[0][2] == "struct":
        raise BadFile(
            f"{listed[0][0]!r} is a struct. Save its fields as arrays: "
            f"save('data.mat', '-struct', '{listed[0][0]}', '-v7')."
        )
    return Archive({name: shape for name, shape, _ in listed}, not_numbers, load, matlab=True)


def _list_mat(path: Path) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each array.

    Given the whole file, SciPy fails on a string or a table, and lists what is left of a file
    that was cut short as if the rest had never been. So it is given one array at a time.
    """
    import scipy.io

    size, end = path.stat().st_size, _MATLAB_HEADER_BYTES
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
