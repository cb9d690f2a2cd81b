"""Lists the arrays in HDF5 files, and so in MAT v7.3, without leaving the file."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Num

from glt_jax._src.readers.tables import table
from glt_jax._src.readers.tables.archives import MATLAB_NUMBERS, Archive
from glt_jax._src.readers.tables.table import BadFile, decoding, library

_NETCDF_MARKS = ("_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates")
_ELSEWHERE = "data from other files, which are never followed"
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
    shapes: dict[str, tuple[int, ...]] = {}
    sources: dict[str, tuple[str, str | None]] = {}
    not_numbers, dimensions, notes, units = {}, {}, {}, {}
    with decoding(kind), h5py.File(path, "r") as file:
        for name, node in _members(h5py, file, matlab):
            if isinstance(node, str):
                shapes[name], not_numbers[name] = (), node
                continue
            is_records = node.dtype.names not in (None, _COMPLEX)
            for member in node.dtype.names if is_records else [None]:
                label = f"{name}/{member}" if member else name
                dtype = node.dtype[member] if member else node.dtype
                sources[label] = name, member
                # MATLAB stores columns first, so HDF5 sees its dimensions in reverse.
                shapes[label] = node.shape[:: -1 if matlab else 1] if node.size else (0,)
                if "MATLAB_empty" in node.attrs:
                    shapes[label] = (0,)
                if dtype.kind not in "iufc" and dtype.names != _COMPLEX:
                    not_numbers[label] = f"values of type {dtype.name}"
                if node.size and (scales := _scales(node)):
                    dimensions[label] = scales
                if isinstance(unit := node.attrs.get("units"), str | bytes):
                    units[label] = unit if isinstance(unit, str) else unit.decode("latin-1")
                if {"scale_factor", "add_offset"} & set(node.attrs):
                    notes[label] = (
                        f"{label!r} has a scale_factor or add_offset, which was not applied, as "
                        "only NetCDF defines them. Save the unpacked values."
                    )

    def load(label: str) -> Num[np.ndarray, "..."]:
        name, member = sources[label]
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

    return Archive(shapes, not_numbers, load, matlab, dimensions, notes, units)


def check_chunks(label: str, chunk: Sequence[int], itemsize: int) -> None:
    """A chunk is unpacked whole, and may be far larger than its array."""
    size, limit = math.prod(chunk) * itemsize, 16 * table.MAX_ROWS
    if size > limit:
        raise BadFile(
            f"{label!r} is stored in chunks of {size:,} bytes, and the limit is {limit:,}. Save "
            "it with smaller chunks."
        )


def _members(h5py: Any, file: Any, matlab: bool = False) -> Iterator[tuple[str, Any]]:
    """Each path with its dataset, or with words for what it holds that must not be read."""
    groups, seen = [("", file)], {file["/"].id}
    for prefix, group in groups:
        for key in group:
            name, link = prefix + key, group.get(key, getlink=True)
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
