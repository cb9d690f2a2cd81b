"""Picks the axes and fields out of a file of named arrays."""

import collections
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float64, Num

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables import names
from glt_jax._src.readers.tables.archives import Archive
from glt_jax._src.readers.tables.grids import plan_layout
from glt_jax._src.readers.tables.request import Request
from glt_jax._src.readers.tables.table import Column, Table, check_size
from glt_jax._src.readers.tables.time_units import seconds_in

# The names in the files of maziarraissi/PINNs.
_TIME_NAMES = ("tt",)
_SOLUTION_NAMES = ("uu", "usol", "UU", "Usol")

_IMAGINARY_NAMES = ("im", "imag", "imaginary")


def read_arrays(archive: Archive, request: Request) -> Table:
    axes, fields = request.axes, request.fields
    labels = list(archive)
    units = [array.unit for array in archive.values()]
    shown = names.with_unit_of_t(labels, units, [*axes, *fields])
    found = names.match(shown, [*axes, *fields], "the file")
    load = functools.cache(lambda label: archive[label].load())

    def adopt(name: str, aliases: Sequence[str]) -> None:
        if name in labels:
            return
        rivals = [labels[found[name]]] if name in found else []
        rivals += [s for i, s in enumerate(labels) if i not in found.values() and s in aliases]
        if label := _only(rivals, name):
            found[name] = labels.index(label)

    if "t" in axes:
        adopt("t", _TIME_NAMES)
    pair = None
    if len(fields) == 1:
        adopt(fields[0], _SOLUTION_NAMES)
    elif len(fields) == 2 and found.keys() == set(axes):
        spare = [label for i, label in enumerate(labels) if i not in found.values()]
        if pair := _complex_array(archive, spare, load, " and ".join(fields)):
            found |= dict.fromkeys(fields, labels.index(pair))
    names.require(shown, found, axes, fields, "the file", "array")

    source = {name: labels[found[name]] for name in [*axes, *fields] if name in found}
    for label in source.values():
        _check_array(archive, label)
    present = [field for field in fields if field in source]
    # Where sensors give every axis, their own arrays span the table.
    layout = plan_layout(
        archive, [source[a] for a in axes or present], [source[f] for f in present]
    )
    count = math.prod(layout.shape) * request.points_per_row
    check_size(count, f"the grid has {count:,} points")

    def column(name: str) -> Column:
        label = source[name]
        values = load(label)
        if label == pair:
            _, imaginary = sorted(fields, key=lambda field: field.lower() in _IMAGINARY_NAMES)
            part = values.imag if name == imaginary else values.real
            values = np.where(np.isnan(values), np.nan, part)
        return layout.flatten(label, _real(values, label))

    points, values = {a: column(a) for a in axes}, {f: column(f) for f in present}
    notes = dict.fromkeys(archive[label].note for label in source.values() if archive[label].note)
    if request.time in axes:
        label = source[request.time]
        unit = archive[label].unit
        if " since " in unit or seconds_in(unit) not in (None, 1):
            notes[f"{label!r} was read as it is stored, in {unit}."] = None
    return Table(points, values, layout.locate, source, {}, labels, list(notes))


def by_short_names(archive: Archive, wanted: Sequence[str]) -> Archive:
    """The same arrays, with "results/u" as `u`, unless there is another or the path is `wanted`."""
    sharing = collections.defaultdict(list)
    labels = {}
    for path in archive:
        if asked := [name for name in wanted if name.removeprefix("/") == path]:
            labels[path] = asked[0]
        else:
            sharing[path.rpartition("/")[2]].append(path)
    for last, paths in sharing.items():
        if len(paths) == 1 and last not in labels.values():
            labels[paths[0]] = last
        elif last in wanted and last not in labels.values():
            raise BadFile(
                f"the file is ambiguous: {names.listing(paths)} each match {last!r}. Choose one "
                "with `columns`."
            )
        else:
            labels |= {path: path for path in paths}
    return {labels[path]: array for path, array in archive.items()}


def _only(labels: list[str], name: str) -> str | None:
    if len(labels) > 1:
        raise BadFile(
            f"the file is ambiguous: {names.listing(labels)} could each be {name}. Remove all "
            "but one."
        )
    return labels[0] if labels else None


def _complex_array(
    archive: Archive, spare: list[str], load: Callable[[str], Num[np.ndarray, "..."]], name: str
) -> str | None:
    """The one complex array. MAT files only show that an array is complex once it is loaded."""
    spare = [label for label in spare if not archive[label].not_numbers]
    named = [label for label in spare if label in _SOLUTION_NAMES]
    spare = named or [label for label in spare if math.prod(archive[label].shape) > 1]
    count = sum(math.prod(archive[label].shape) for label in spare)
    check_size(count, f"there are {count:,} values in {names.listing(spare)}")
    return _only([label for label in spare if np.iscomplexobj(load(label))], name)


def _check_array(archive: Archive, label: str) -> None:
    if kind := archive[label].not_numbers:
        raise BadFile(f"{label!r} holds {kind}. Save it as a plain array of numbers.")
    count = math.prod(archive[label].shape)
    if count == 0:
        raise BadFile(f"the array {label!r} is empty. Save the file again with its data.")
    check_size(count, f"the array {label!r} has {count:,} values")


def _real(values: Num[np.ndarray, "*shape"], label: str) -> Float64[np.ndarray, "*shape"]:
    if np.iscomplexobj(values) and np.any(values.imag[~np.isnan(values)]):
        raise BadFile(
            f"{label!r} is complex, where real numbers are needed. Save its real part, or, if "
            "the problem is complex, the parts of each field as in u_re and u_im."
        )
    return np.asarray(values.real, dtype=np.float64)
