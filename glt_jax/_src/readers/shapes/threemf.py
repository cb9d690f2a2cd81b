"""The objects that a 3MF file builds, each in its place, through lib3mf."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from glt_jax._src.readers.files import BadFile, decoding, library
from glt_jax._src.readers.shapes import surfaces
from glt_jax._src.readers.shapes.limits import Tally, require_few
from glt_jax._src.readers.shapes.surfaces import Surface, Triangles

MAX_UNPACKED = 128 * 2**20
_UNITS = ("µm", "mm", "cm", "in", "ft", "m")  # In the library's order.

Placement = Float[np.ndarray, "4 4"]
"""An affine map of rows (x, y, z, 1)."""


def read_3mf(file: Path, tally: Tally) -> Surface:
    """Each mesh is a body, under its own name or that of the object that holds it."""
    with decoding("3MF"):
        _check_size(file)
    lib3mf = library("lib3mf", "3MF", "meshes")
    parts: list[Triangles] = []
    bodies: list[str | None] = []
    with decoding("3MF"):
        model = lib3mf.get_wrapper().CreateModel()
        model.QueryReader("3mf").ReadFromFile(str(file))
        tally.unit = _UNITS[model.GetUnit()]
        items = model.GetBuildItems()
        while items.MoveNext():
            item = items.GetCurrent()
            placement = _placement(item.GetObjectTransform())
            for mesh, placed, name in _meshes(model, item, placement, "", 0, tally):
                require_few(len(bodies) + mesh.GetTriangleCount())
                parts.append(_triangles(mesh, placed))
                bodies += [name or f"body{len(parts)}"] * len(parts[-1])
    return Surface(np.concatenate([np.zeros((0, 3, 3)), *parts]), bodies=bodies)


def _check_size(file: Path) -> None:
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED:
            raise BadFile(
                f"it unpacks to {size >> 20:,} MB, and the limit is {MAX_UNPACKED >> 20} MB. Save "
                "the shape alone, or coarser."
            )
        # Reading also shows that the stated sizes are true.
        require_few(sum(archive.read(member).count(b"<triangle ") for member in archive.infolist()))


def _meshes(
    model: Any, use: Any, placement: Placement, name: str, depth: int, tally: Tally
) -> Iterator[tuple[Any, Placement, str]]:
    """Those of the object that a build item or a component uses."""
    tally.element(depth)
    used = use.GetObjectResource()
    name = used.GetName() or name
    if used.GetType().name in ("Support", "SolidSupport"):
        tally.skip("supports")
    elif used.IsMeshObject():
        yield model.GetMeshObjectByID(used.GetUniqueResourceID()), placement, name
    elif used.IsComponentsObject():
        holder = model.GetComponentsObjectByID(used.GetUniqueResourceID())
        for component in map(holder.GetComponent, range(holder.GetComponentCount())):
            inner = _placement(component.GetTransform()) @ placement
            yield from _meshes(model, component, inner, name, depth + 1, tally)
    else:
        tally.skip("objects that are no meshes")


def _placement(transform: Any) -> Placement:
    return np.c_[np.array(transform.Fields, float), [0, 0, 0, 1]]


def _triangles(mesh: Any, placement: Placement) -> Triangles:
    vertices = np.frombuffer(b"".join(mesh.GetVertices()), np.float32).reshape(-1, 3)
    corners = np.frombuffer(b"".join(mesh.GetTriangleIndices()), np.uint32).reshape(-1, 3)
    # A mirror image still faces outward.
    step = -1 if np.linalg.det(placement) < 0 else 1
    return surfaces.triangulated(
        vertices @ placement[:3, :3] + placement[3, :3], corners[:, ::step]
    )
