"""Lists the variables in NetCDF files. The library masks fill values and unpacks the rest."""

import functools
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Num

from glt_jax._src.readers.files import decoding, library
from glt_jax._src.readers.tables.archives import Archive, StoredArray
from glt_jax._src.readers.tables.hdf5 import check_chunks
from glt_jax._src.readers.tables.time_units import seconds_in


def open_netcdf(path: Path) -> Archive:
    """Every variable by its path, with the names of its dimensions."""
    netcdf = library("netCDF4", "NetCDF")
    address = str(path.resolve())  # The library would fetch what looks like a URL.

    def load(label: str, factor: float) -> Num[np.ndarray, "..."]:
        with decoding("NetCDF"), netcdf.Dataset(address) as file:
            variable = file[label]
            chunk = variable.chunking()
            if isinstance(chunk, list):
                check_chunks(label, chunk, variable.dtype.itemsize)
            return factor * np.ma.asarray(variable[...], np.float64).filled(np.nan)

    arrays = {}
    with decoding("NetCDF"), netcdf.Dataset(address) as file:
        if file.data_model.startswith("NETCDF3"):
            _check_complete(path, file)
        for label, variable in _variables(file):
            is_numeric = isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "iuf"
            unit = str(getattr(variable, "units", ""))
            seconds = seconds_in(unit)
            factor, note = 1.0, ""
            if " since " in unit:
                note = f"{label!r} was read as it is stored, in {unit}."
            elif seconds and seconds != 1 and _is_duration(variable):
                note = f"{label!r} holds durations in {unit}, which were read as seconds."
                factor = seconds
                unit = "s"
            arrays[label] = StoredArray(
                variable.shape,
                functools.partial(load, label, factor),
                not_numbers="" if is_numeric else "text or records",
                dimensions=tuple(_path(d.group(), d.name) for d in variable.get_dims()),
                note=note,
                unit=unit,
            )
    return arrays


def _is_duration(variable: Any) -> bool:
    """xarray stores these in whichever unit makes whole numbers of them."""
    return "dtype" in variable.ncattrs() and "timedelta" in str(variable.getncattr("dtype"))


def _path(group: Any, name: str) -> str:
    return f"{group.path}/{name}".lstrip("/")


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    yield from ((_path(group, name), variable) for name, variable in group.variables.items())
    for inner in group.groups.values():
        yield from _variables(inner)


def _check_complete(path: Path, file: Any) -> None:
    """The library reads zeros past the end of a classic file, where SciPy's reader fails."""
    import scipy.io

    size = path.stat().st_size
    if size < sum(math.prod(v.shape) * v.dtype.itemsize for v in file.variables.values()):
        raise EOFError(f"it ends inside a variable, after {size:,} bytes")
    if file.data_model != "NETCDF3_64BIT_DATA":  # SciPy does not know this one.
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            scipy.io.netcdf_file(stream, mmap=True).close()
