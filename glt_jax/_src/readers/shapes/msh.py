"""The boundary of a Gmsh mesh, with its physical names, through meshio."""

import collections
import re
import struct
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.common.encodings import decoded
from glt_jax._src.geometry.curves.arcs import Curve
from glt_jax._src.readers.files import BadFile, decoding, library
from glt_jax._src.readers.shapes import surfaces
from glt_jax._src.readers.shapes.limits import Tally, require_few
from glt_jax._src.readers.shapes.loops import Stroke
from glt_jax._src.readers.shapes.surfaces import Surface

MAX_ELEMENTS = 1_000_000  # And as many nodes.
_MAX_TAG = 50 * MAX_ELEMENTS  # meshio makes a table of all tags.

# The sides of each kind of element, by its corners.
_SIDES: dict[str, list[tuple[int, ...]]] = {
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "quad": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetra": [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}
_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4}
_CORNERS |= {"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}

Nodes = Int[np.ndarray, "n corners"]
Points = Float[np.ndarray, "nodes 3"]


class _Block(NamedTuple):
    """Elements of one kind in one physical group. An element may be in several blocks."""

    kind: str
    dim: int
    nodes: Nodes
    name: str | None


def read_msh(content: bytes, tally: Tally) -> Surface | list[Stroke]:
    """A solid, or the outline of a mesh in the x-y plane. Its top physical groups are bodies."""
    meshio = library("meshio", "Gmsh", "meshes")
    content = _checked(content)
    with decoding("Gmsh"), tempfile.TemporaryDirectory() as folder:
        # meshio needs a file, and its general reader ends the process on a bad one.
        Path(folder, "mesh.msh").write_bytes(content)
        try:
            mesh = meshio.gmsh.read(Path(folder, "mesh.msh"))
        except (ValueError, MemoryError) as error:
            if "gmsh:physical" not in str(error):
                raise ValueError(error) from None
            raise BadFile("only some elements are in physical groups. Save it as text.") from None
        blocks = list(_blocks(mesh, content, tally))
    points = mesh.points
    dim = max((block.dim for block in blocks), default=0)
    if not dim:
        raise BadFile("it has no elements. Mesh the shape, and save it again.")
    top = [block for block in blocks if block.dim == dim]
    used = points[np.concatenate([block.nodes.ravel() for block in top])]
    if not np.isfinite(used).all():
        raise BadFile("a coordinate is not a finite number. Save the mesh again.")
    is_flat = np.ptp(used[:, 2]) <= 1e-9 * np.ptp(used, axis=0).max()
    if dim == 1 and not is_flat:
        raise BadFile("it has only lines, and not in the x-y plane. Mesh its surface or volume.")
    boundary_dim = 1 if is_flat else 2
    kept = tally.layers.select(block.name for block in top if block.name)
    if tally.layers.chosen:
        top = [block for block in top if block.name in kept]
    sides = _distinct(top) if dim == boundary_dim else _boundary(top, points)
    names = _names([block for block in blocks if block.dim == boundary_dim], sides, tally)
    if is_flat:
        tally.edges(len(sides[0]))
        lines = zip(points[sides[0], :2], names, strict=True)
        return [Stroke([Curve(ends, np.ones(2), name)]) for ends, name in lines]
    require_few(sum(len(each) * (each.shape[1] - 2) for each in sides))
    triangles = np.concatenate([surfaces.triangulated(points, each) for each in sides])
    counts = np.concatenate([np.full(len(each), each.shape[1] - 2) for each in sides])
    return Surface(triangles, np.repeat(np.array(names, object), counts).tolist(), is_chosen=True)


def _checked(content: bytes) -> bytes:
    """The file as meshio takes it, if it is whole and not too large."""
    is_binary = bool(re.search(rb"\$MeshFormat\s+\S+ 1 ", content[:4096]))
    if not is_binary:
        lines = filter(None, map(str.strip, decoded(content).split("\n")))
        content = re.sub(
            r"(?s)(?<=\$Entities\n).*?(?=\n\$End)", _all_tagged, "\n".join(lines)
        ).encode()
        # Gmsh calls version 4.0 just 4, which meshio takes for 4.1.
        content = re.sub(rb"(?<=\$MeshFormat\n)4 ", b"4.0 ", content, count=1)
    version = re.search(rb"\$MeshFormat\s+(\d)", content[:4096])
    if not version:
        raise BadFile("it is not a mesh of Gmsh, in version 2 or 4 of its format. Save it as one.")
    for section in ("Nodes", "Elements"):
        head = re.search(rb"\$%b\r?\n" % section.encode(), content)
        if not head or f"$End{section}".encode() not in content:
            raise BadFile(f"it is cut short, or has no {section.lower()}. Save the mesh again.")
        start = content[head.end() : head.end() + 200]
        with decoding("Gmsh"):
            if is_binary and version[1] == b"4":
                numbers = list(struct.unpack_from("4Q", start))
            else:
                numbers = [int(word) for word in start.partition(b"\n")[0].split()]
            count = numbers[version[1] == b"4"]
        if count > MAX_ELEMENTS or max(numbers) > _MAX_TAG:
            raise BadFile(
                f"it has {count:,} {section.lower()}, and the limit is {MAX_ELEMENTS:,}, with tags "
                f"up to {_MAX_TAG:,}. Save a coarser mesh, or that of its surface alone."
            )
    return content + b"\n"


def _all_tagged(entities: re.Match[str]) -> str:
    """meshio fails if only some entities are in a physical group, so the others get group 0."""
    counts, *lines = entities[0].split("\n")
    points = counts.split()[0]
    tagged = [counts]
    for number, words in enumerate(map(str.split, lines)):
        # A point has three coordinates where the others, and a point in version 4.0, have six.
        at = 4 if points.isdigit() and number < int(points) and len(words) < 8 else 7
        if words[at : at + 1] == ["0"]:
            words[at] = "1 0"
        tagged.append(" ".join(words))
    return "\n".join(tagged)


def _blocks(mesh: Any, content: bytes, tally: Tally) -> Iterator[_Block]:
    # meshio keeps one group for each name, but a surface and a volume may share theirs.
    listed = re.search(rb"(?s)\$PhysicalNames(.*?)\$End", content)
    found = re.findall(r'(\d+) +(\d+) +"(.*)"', listed[1].decode() if listed else "")
    names = {(int(dim), int(tag)): name for dim, tag, name in found}
    tags = mesh.cell_data.get("gmsh:physical") or [np.zeros(len(b), int) for b in mesh.cells]
    for number, block in enumerate(mesh.cells):
        kind = block.type.rstrip("0123456789")
        if kind != block.type:
            tally.note("Elements of higher order are read by their corners, with straight sides.")
        if (block.data < 0).any():
            raise BadFile("an element has a node that is not in the file. Save the mesh again.")
        nodes = block.data[:, : _CORNERS[kind]]
        for tag in np.unique(tags[number]).tolist():
            name = names.get((block.dim, tag), str(tag) if tag else None)
            yield _Block(kind, block.dim, nodes[tags[number] == tag], name)
        # Of an entity's several groups, only the first is among those tags.
        for name in names.values():
            if name in mesh.cell_sets and len(mesh.cell_sets[name][number]):
                yield _Block(kind, block.dim, nodes, name)


def _occurrences(nodes: Nodes) -> tuple[Int[np.ndarray, " distinct"], Int[np.ndarray, " distinct"]]:
    """The first row with each set of nodes, and how many have it."""
    keys = np.sort(nodes, axis=1)
    order = np.lexsort(keys.T)
    (starts,) = np.nonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
    return order[starts], np.diff(starts, append=len(nodes))


def _distinct(blocks: Sequence[_Block]) -> list[Nodes]:
    """The elements, each once, in one array for each number of corners."""
    widths = sorted({block.nodes.shape[1] for block in blocks})
    joined = (np.concatenate([b.nodes for b in blocks if b.nodes.shape[1] == w]) for w in widths)
    return [nodes[np.sort(_occurrences(nodes)[0])] for nodes in joined]


def _boundary(blocks: Sequence[_Block], points: Points) -> list[Nodes]:
    """The sides that belong to one element alone. Those of a solid face outward."""
    by_width = collections.defaultdict(list)
    for kind in dict.fromkeys(block.kind for block in blocks):
        (nodes,) = _distinct([block for block in blocks if block.kind == kind])
        centres = points[nodes].mean(axis=1)
        for side in _SIDES[kind]:
            by_width[len(side)].append((nodes[:, side], centres))
    found = []
    for width in sorted(by_width):
        sides, centres = map(np.concatenate, zip(*by_width[width], strict=True))
        first, counts = _occurrences(sides)
        lone = np.sort(first[counts == 1])
        outer = sides[lone]
        if width > 2:
            inward = np.linalg.det(points[outer[:, :3]] - centres[lone, None]) < 0
            outer[inward] = outer[inward, ::-1]
        found.append(outer)
    return found


def _names(blocks: Sequence[_Block], sides: Sequence[Nodes], tally: Tally) -> list[str | None]:
    """For each side, the smallest physical group that it is in."""
    groups: dict[str, set[frozenset[int]]] = {}
    for block in blocks:
        if block.name:
            groups.setdefault(block.name, set()).update(map(frozenset, block.nodes.tolist()))
    names: dict[frozenset[int], str] = {}
    for name in sorted(groups, key=lambda name: len(groups[name])):
        if not groups[name].isdisjoint(names):
            tally.note(f"The name {name!r} is left off the sides that a smaller group names.")
        names = dict.fromkeys(groups[name], name) | names
    return [names.get(frozenset(nodes)) for each in sides for nodes in each.tolist()]
