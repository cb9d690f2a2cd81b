"""Lists the arrays in HDF5 files, and so in MAT v7.3, without leaving the file."""

import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Num

from glt_jax._src.readers.files import BadFile, decoding, library
from glt_jax._src.readers.tables import table
from glt_jax._src.readers.tables.archives import MATLAB_NUMBERS, Archive, StoredArray

_NETCDF_MARKS = ("_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates")
_ELSEWHERE = "data from other files, which are never followed"
_PACKED = (
    "has a scale_factor or add_offset, which was not applied, as only NetCDF defines them. Save "
    "the unpacked values."
)
_COMPLEX = ("real", "imag")


def is_netcdf(path: Path) -> bool:
    """Whether an HDF5 file is NetCDF-4. Its library follows links, so such a file may have none."""
    h5py = library("h5py", "HDF5 and NetCDF")
    with decoding("HDF5"), h5py.File(path, "r") as file:
        members = dict(_members(h5py, file))
        nodes = [file, *(node for node in members.values() if not isinstance(node, str))]
        if not any(mark in node.attrs for node in nodes for mark in _NETCDF_MARKS):
            return False
        for name, node in members.items():
            if isinstance(node, str):
                raise BadFile(f"{name!r} holds {node}. Save the file again without it.")
    return True


def open_hdf5(path: Path, matlab: bool) -> Archive:
    """Every dataset by its path. Each member of a table of records is an array of its own."""
    kind = "MAT v7.3" if matlab else "HDF5"
    h5py = library("h5py", kind)

    def load(label: str, name: str, member: str | None) -> Num[np.ndarray, "..."]:
        with decoding(kind), h5py.File(path, "r") as file:
            node = file[name]
            check_chunks(label, node.chunks or (), node.dtype.itemsize)
            values = np.asarray((node.fields(member) if member else node)[()])
            if values.dtype.names:
                values = values["real"] + 1j * values["imag"]
            for key in {"_FillValue", "missing_value"} & set(node.attrs):
                fills = np.asarray(node.attrs[key]).astype(values.dtype)
                values = np.where(np.isin(values, fills), np.float64("nan"), values)
        return values.T if matlab else values

    arrays = {}
    with decoding(kind), h5py.File(path, "r") as file:
        for name, node in _members(h5py, file, matlab):
            if isinstance(node, str):
                arrays[name] = StoredArray((), lambda: np.zeros(0), not_numbers=node)
                continue
            # MATLAB stores columns first, so HDF5 sees its dimensions in reverse.
            is_empty = not node.size or "MATLAB_empty" in node.attrs
            shape = (0,) if is_empty else node.shape[:: -1 if matlab else 1]
            scales = _scales(node) if node.size else None
            unit = node.attrs.get("units")
            unit = unit.decode("latin-1") if isinstance(unit, bytes) else unit
            is_packed = bool({"scale_factor", "add_offset"} & set(node.attrs))
            for member in [None] if node.dtype.names in (None, _COMPLEX) else node.dtype.names:
                label = f"{name}/{member}" if member else name
                dtype = node.dtype[member] if member else node.dtype
                is_numeric = dtype.kind in "iufc" or dtype.names == _COMPLEX
                arrays[label] = StoredArray(
                    shape,
                    functools.partial(load, label, name, member),
                    not_numbers="" if is_numeric else f"values of type {dtype.name}",
                    matlab=matlab,
                    dimensions=scales or None,
                    note=f"{label!r} {_PACKED}" if is_packed else "",
                    unit=unit if isinstance(unit, str) else "",
                )
    return arrays


def check_chunks(label: str, chunk: Sequence[int], itemsize: int) -> None:
    """A chunk is unpacked whole, and may be far larger than its array."""
    size = math.prod(chunk) * itemsize
    limit = 16 * table.MAX_ROWS
    if size > limit:
        raise BadFile(
            f"{label!r} is stored in chunks of {size:,} bytes, and the limit is {limit:,}. Save "
            "it with smaller chunks."
        )


def _members(h5py: Any, file: Any, matlab: bool = False) -> Iterator[tuple[str, Any]]:
    """Each path with its dataset, or with words for what it holds that must not be read."""
    groups = [("", file)]
    seen = {file["/"].id}
    for prefix, group in groups:
        for key in group:
            name = prefix + key
            link = group.get(key, getlink=True)
            if matlab and key.startswith("#"):  # The contents of cells and objects.
                continue
            if isinstance(link, h5py.SoftLink):  # Its path may lead through an external link.
                yield name, f"a link to {link.path!r}, which is not followed"
            elif not isinstance(link, h5py.HardLink):
                yield name, _ELSEWHERE
            elif matlab and (kind := _other_than_numbers(group[key])):
                yield name, f"a MATLAB {kind} array"
            elif isinstance(node := group[key], h5py.Dataset):
                yield name, _ELSEWHERE if node.is_virtual or node.external else node
            elif isinstance(node, h5py.Group) and node.id not in seen:
                seen.add(node.id)
                groups.append((f"{name}/", node))


def _other_than_numbers(node: Any) -> str | None:
    if "MATLAB_sparse" in node.attrs:
        return "sparse"
    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    return None if kind.startswith((*MATLAB_NUMBERS, "struct")) else kind


def _scales(node: Any) -> tuple[str, ...] | None:
    """The dimension scale along each dimension, if the file has attached them all."""
    if node.is_scale and node.ndim == 1:
        return (node.name.lstrip("/"),)
    if "DIMENSION_LIST" not in node.attrs or not all(map(len, node.dims)):
        return None
    return tuple(dimension[0].name.lstrip("/") for dimension in node.dims)
