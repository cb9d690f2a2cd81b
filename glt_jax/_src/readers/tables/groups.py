"""Names the arrays of a file that has groups: "results/u" is `u`, unless there is another."""

import collections
from collections.abc import Mapping, Sequence
from typing import TypeVar

from glt_jax._src.readers.tables import names
from glt_jax._src.readers.tables.archives import Archive
from glt_jax._src.readers.tables.table import BadFile

_Value = TypeVar("_Value")


def by_short_names(archive: Archive, wanted: Sequence[str]) -> Archive:
    """The same arrays, each under its path only if that is `wanted` or its last part is shared."""
    sharing = collections.defaultdict(list)
    labels = {}
    for path in archive.shapes:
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
    path_of = {label: path for path, label in labels.items()}

    def relabelled(by_path: Mapping[str, _Value]) -> dict[str, _Value]:
        return {labels[path]: value for path, value in by_path.items()}

    return Archive(
        relabelled(archive.shapes),
        relabelled(archive.not_numbers),
        lambda label: archive.load(path_of[label]),
        archive.matlab,
        relabelled(archive.dimensions),
        relabelled(archive.notes),
        relabelled(archive.units),
    )
