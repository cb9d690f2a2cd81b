"""The reader's entry: picks the format, and names the file in errors and warnings."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from glt_jax._src.common.constants import finite_number
from glt_jax._src.geometry.shapes.shape import Shape
from glt_jax._src.readers.files import BadFile, reading
from glt_jax._src.readers.shapes import loops, msh, obj, paint, ply, solids, step, stl, threemf
from glt_jax._src.readers.shapes.layers import Layers
from glt_jax._src.readers.shapes.limits import MAX_BYTES, Tally
from glt_jax._src.readers.shapes.loops import Stroke
from glt_jax._src.readers.shapes.surfaces import Surface

_SUFFIXES = (".dxf", ".svg", ".step", ".stp", ".stl", ".obj", ".ply", ".3mf", ".msh")


def read_shape(
    path: str | os.PathLike[str],
    scale: float = 1.0,
    layers: str | Sequence[str] | None = None,
    gap: float | None = None,
) -> Shape:
    """An outline from a drawing, with axes `x` and `y`, or a solid, with `z` too.

    Arcs and splines of a drawing stay exact, and a loop inside another is a hole. Layers, ids and
    the names of faces name the parts of the boundary, and a solid's other faces are "face1",
    "face2" and so on: `shape.plot()` shows them. Lengths are in the file's own unit, so a plate of
    100 by 50 mm is 100 by 50. An SVG's unit is that of its page, and its y is turned upward.

    Args:
        path: A DXF, SVG, STEP, STL, OBJ, PLY, 3MF or Gmsh `.msh` file.
        scale: Multiplies every coordinate: 1e-3 turns millimetres into metres.
        layers: Keeps only these layers of a DXF, ids of an SVG, or bodies of a solid.
        gap: The widest gap to close, in the file's units. By default only rounding is closed.

    Warns:
        UserWarning: Of what was left out, and of what may be meant otherwise.

    Raises:
        ValueError: Naming the file, the place in it, the cause and the fix.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ring.svg")
        ...     _ = path.write_text('<svg><circle r="2"/><circle r="1" fill="white"/></svg>')
        ...     ring = glt.read_shape(path)
        >>> ring.contains(x=[0.5, 1.5], y=0.0).tolist()
        [False, True]
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"read_shape takes the name of a file, but got {path!r:.80}.")
    scale = finite_number("scale", scale)
    if scale <= 0:
        raise ValueError(f"scale must be positive, as in scale=1e-3, but is {scale}.")
    if gap is not None and (gap := finite_number("gap", gap)) < 0:
        raise ValueError(f"gap is a width in the file's units, as in gap=0.01, but is {gap}.")
    tally = Tally(Layers(layers))
    with reading(path) as file:
        try:
            shape = _read(file, scale, gap, tally)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error} {tally.remarks()}".strip()) from None
    if remarks := tally.remarks():
        warnings.warn(f"{os.fspath(path)}: {remarks}", stacklevel=2)
    return shape


def _read(file: Path, scale: float, gap: float | None, tally: Tally) -> Shape:
    if file.suffix.lower() not in _SUFFIXES:
        raise BadFile(f"only {', '.join(_SUFFIXES)} are read. Export the shape as one of them.")
    size = file.stat().st_size
    if not file.is_file() or not size:
        raise BadFile("it is empty, or is a folder or a device. Give the name of a drawing.")
    if size > MAX_BYTES:
        raise BadFile(f"it is larger than {MAX_BYTES >> 20} MB. Save the shape alone, or coarser.")
    content = _content(file, tally)
    if isinstance(content, Surface):
        shape = solids.shape_of(content, scale, gap, tally)
    elif not (closed := loops.close(content, gap, tally)):
        raise BadFile("it shows no outline. Draw one, or show its layer. Text does not count.")
    elif file.suffix.lower() == ".msh":  # Its holes and islands are in no doubt.
        shape = paint.outline_of(closed, scale)
    else:
        shape = paint.shape_of(closed, scale, tally)
    unit = "inches" if tally.unit == "in" else tally.unit
    for leaf in shape._leaves() if unit else ():
        leaf.primitive._source = f", from a file in {unit}"
    return shape


def _content(file: Path, tally: Tally) -> Surface | list[Stroke]:
    match file.suffix.lower():
        case ".stl":
            return stl.read_stl(file.read_bytes())
        case ".obj":
            return obj.read_obj(file.read_bytes())
        case ".ply":
            return ply.read_ply(file.read_bytes())
        case ".3mf":
            return threemf.read_3mf(file, tally)
        case ".msh":
            return msh.read_msh(file.read_bytes(), tally)
        case ".step" | ".stp":
            return step.read_step(file.read_bytes(), tally)
    # These bring in libraries that are slow to import.
    from glt_jax._src.readers.shapes import dxf, svg

    read = dxf.read_dxf if file.suffix.lower() == ".dxf" else svg.read_svg
    return read(file.read_bytes(), tally)
