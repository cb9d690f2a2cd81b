"""The solids of a STEP file as triangles, through Open CASCADE."""

import collections
import contextlib
import functools
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from glt_jax._src.common.encodings import decoded
from glt_jax._src.geometry.shapes.mesh import MAX_TRIANGLES
from glt_jax._src.readers.files import BadFile, decoding, library
from glt_jax._src.readers.shapes.limits import Tally, require_few
from glt_jax._src.readers.shapes.surfaces import Surface, Triangles

MAX_BYTES = 32 * 2**20
MAX_FACES = 5000
MAX_SOLIDS = 256

# A polygon whose sides turn by an angle a lacks a^2 / 6 of its circle's area.
_FINE = 0.016
_COARSEST = 0.25
_MAX_ROUNDS = 6
_ACCURACY = 1e-4
_ANY_DEPTH = 1
_FACE_NAME = re.compile(r"(?:ADVANCED_FACE|FACE_SURFACE)\s*\(\s*'([^']*)'")
_UNNAMED = re.compile(r"(?i)|none|solid|compound|open cascade.*|=>.*")
# The library's names for units: ours, and their lengths in millimetres.
_UNITS = {
    "micrometre": ("µm", 1e-3),
    "millimetre": ("mm", 1.0),
    "centimetre": ("cm", 10.0),
    "metre": ("m", 1e3),
    "inch": ("in", 25.4),
    "foot": ("ft", 304.8),
}


class _Body(NamedTuple):
    """A solid in its place, under its own name and that of its part."""

    solid: Any
    names: tuple[str, ...]


def read_step(content: bytes, tally: Tally) -> Surface:
    """The surface around the chosen bodies. Where bodies touch, their triangles are the same."""
    text = _checked(content)
    occ = library("OCP", "STEP", "step")
    library("OCP.collections", "STEP", "step")  # Versions before 8 lack it.
    with decoding("STEP"), _quiet(occ):
        bodies, face_names = _load(occ, text, tally)
        kept = tally.layers.select(name for body in bodies for name in body.names)
        whole, pieces = _joined(occ, bodies, face_names)
        _mesh(occ, whole, tally)
        chosen = _Shapes(occ)
        for body, own in zip(bodies, pieces, strict=True):
            for piece in own if kept.intersection(body.names) else ():
                chosen.number(piece)
        faces = [face for piece in chosen.shapes for face in _parts(occ, piece, "FACE")]
        distinct = _Shapes(occ)
        uses = collections.Counter(map(distinct.number, faces))
        outer = [face for face in faces if uses[distinct.number(face)] == 1]
        parts = [_triangles(occ, face) for face in outer]
        names = np.array([face_names.name(face) for face in outer], object)
        kinds = [int(occ.BRepAdaptor.BRepAdaptor_Surface(face).GetType()) for face in outer]
    counts = [len(part) for part in parts]
    return Surface(
        np.concatenate(parts),
        np.repeat(names, counts).tolist(),
        kinds=np.repeat(kinds, counts),
        is_chosen=True,
    )


class _Shapes:
    """Numbers and names for Open CASCADE's shapes, whichever way they face."""

    def __init__(self, occ: Any) -> None:
        self._map = occ.collections.IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
        self.shapes: list[Any] = []
        self.names: dict[int, str | None] = {}

    def number(self, shape: Any) -> int:
        number = self._map.Add(shape)
        if number > len(self.shapes):
            self.shapes.append(shape)
        return number

    def name(self, shape: Any) -> str | None:
        return self.names.get(self._map.FindIndex(shape))


def _checked(content: bytes) -> str:
    if len(content) > MAX_BYTES:
        raise BadFile(f"it is larger than {MAX_BYTES >> 20} MB. Save the part alone.")
    text = decoded(content).strip()
    if "ISO-10303-21" not in text[:4096] or "END-ISO-10303-21" not in text[-4096:]:
        raise BadFile("it is cut short, or is not a STEP file. Export it again.")
    _require_few_faces(text.count("ADVANCED_FACE") + text.count("FACE_SURFACE"))
    if re.search(r"\bDOCUMENT_FILE\s*\(", text):
        raise BadFile("it refers to other files. Export the assembly as one file.")
    return text + "\n"


def _require_few_faces(count: int) -> None:
    if count > MAX_FACES:
        raise BadFile(
            f"it has {count:,} faces or more, and the limit is {MAX_FACES:,}. Save the part alone, "
            "without small features."
        )


@contextlib.contextmanager
def _quiet(occ: Any) -> Iterator[None]:
    """The library prints its complaints, which our errors and warnings replace."""
    messenger = occ.Message.Message.DefaultMessenger_s()
    printers = list(messenger.Printers())
    for printer in printers:
        messenger.RemovePrinter(printer)
    try:
        yield
    finally:
        for printer in printers:
            messenger.AddPrinter(printer)


def _load(occ: Any, text: str, tally: Tally) -> tuple[list[_Body], _Shapes]:
    """The bodies in the file's own unit, and the names of their faces."""
    reader = occ.STEPCAFControl.STEPCAFControl_Reader()
    reader.SetColorMode(False)
    status = reader.ReadStream("part", io.BytesIO(text.encode()))
    if status != occ.IFSelect.IFSelect_RetDone:
        raise ValueError("its entities cannot be parsed")
    units = [occ.collections.Sequence_TCollection_AsciiString() for _ in range(3)]
    reader.ChangeReader().FileUnits(*units)
    declared = {unit.ToCString().lower().replace("meter", "metre") for unit in units[0]}
    tally.unit, length = _UNITS.get(min(declared) if len(declared) == 1 else "", ("mm", 1.0))
    if declared and (len(declared) > 1 or not declared <= set(_UNITS)):
        tally.note(f"Its lengths, in {' and '.join(sorted(declared))}, were converted to mm.")
    document = occ.TDocStd.TDocStd_Document(occ.TCollection.TCollection_ExtendedString("XCAF"))
    occ.XCAFDoc.XCAFDoc_DocumentTool.SetLengthUnit_s(document, length / 1e3)
    reader.Transfer(document)

    own_name = functools.partial(_own_name, occ, reader.ChangeReader().WS().TransferReader())
    # Each look-up searches the whole file.
    has_named_faces = not all(map(_UNNAMED.fullmatch, _FACE_NAME.findall(text)))
    bodies: list[_Body] = []
    faces = _Shapes(occ)
    for shape, part in _placed_parts(occ, document, tally):
        solids = _parts(occ, shape, "SOLID")
        if not solids:
            tally.skip("parts with no solid")
        for solid in solids:
            names = own_name(solid), part, f"body{len(bodies) + 1}"
            bodies.append(_Body(solid, tuple(filter(None, names))))
            for face in _parts(occ, solid, "FACE"):
                faces.names[faces.number(face)] = own_name(face) if has_named_faces else None
            _require_few_faces(len(faces.shapes))
            if len(bodies) > MAX_SOLIDS:
                raise BadFile(f"it has more than {MAX_SOLIDS} solids. Save the part alone.")
    if not bodies:
        raise BadFile("it has no solid. Knit its surfaces into one, and export it again.")
    return bodies, faces


def _own_name(occ: Any, transfer: Any, shape: Any) -> str | None:
    """Of a face or a solid, which the reader knows as it was before it was put in place."""
    for known in (shape.Located(occ.TopLoc.TopLoc_Location()), shape):
        entity = transfer.EntityFromShapeResult(known, _ANY_DEPTH)
        if isinstance(entity, occ.StepRepr.StepRepr_RepresentationItem) and entity.Name():
            name = entity.Name().ToCString().strip()
            return None if _UNNAMED.fullmatch(name) else name
    return None


def _placed_parts(occ: Any, document: Any, tally: Tally) -> Iterator[tuple[Any, str | None]]:
    """The leaves of the assembly."""
    flags = occ.XCAFPrs.XCAFPrs_DocumentExplorerFlags_OnlyLeafNodes
    explorer = occ.XCAFPrs.XCAFPrs_DocumentExplorer(document, flags)
    while explorer.More():
        node = explorer.Current()
        tally.element(explorer.CurrentDepth())
        shape = occ.XCAFDoc.XCAFDoc_ShapeTool.GetShape_s(node.RefLabel)
        attribute = occ.TDataStd.TDataStd_Name()
        name = ""
        if node.RefLabel.FindAttribute(attribute.GetID_s(), attribute):
            name = attribute.Get().ToExtString().strip()
        yield shape.Located(node.Location), None if _UNNAMED.fullmatch(name) else name
        explorer.Next()


def _parts(occ: Any, shape: Any, kind: str) -> list[Any]:
    """The shape's faces or solids."""
    explorer = occ.TopExp.TopExp_Explorer(shape, getattr(occ.TopAbs, f"TopAbs_{kind}"))
    parts = []
    while explorer.More():
        parts.append(getattr(occ.TopoDS.TopoDS, kind.title())(explorer.Current()))
        explorer.Next()
    return parts


def _joined(occ: Any, bodies: Sequence[_Body], faces: _Shapes) -> tuple[Any, list[list[Any]]]:
    """All bodies, cut by each other so that they share faces, and the pieces of each.

    The pieces of a face get its name.
    """
    if len(bodies) == 1:
        return bodies[0].solid, [[bodies[0].solid]]
    solids = occ.collections.List_TopoDS_Shape()
    for body in bodies:
        solids.Append(body.solid)
    fuse = occ.BRepAlgoAPI.BRepAlgoAPI_BuilderAlgo()
    fuse.SetArguments(solids)
    fuse.SetNonDestructive(True)
    fuse.Build()
    if not fuse.IsDone():
        raise BadFile("its solids cannot be joined. Unite them, and export it again.")
    for face in [face for face in faces.shapes if faces.name(face)]:
        for piece in fuse.Modified(face):
            faces.names[faces.number(piece)] = faces.name(face)
    return fuse.Shape(), [list(fuse.Modified(body.solid)) or [body.solid] for body in bodies]


def _mesh(occ: Any, shape: Any, tally: Tally) -> None:
    """Gives each face triangles: as fine as four digits need, or as the limit allows."""
    exact = occ.GProp.GProp_GProps()
    occ.BRepGProp.BRepGProp.VolumeProperties_s(shape, exact, 1e-7)
    angle = _COARSEST
    for _ in range(_MAX_ROUNDS):
        count = _mesh_by_angle(occ, shape, angle)
        # A sphere's triangles grow with the square of the fineness, and a cylinder's more slowly.
        allowed = angle * (count / (0.92 * MAX_TRIANGLES)) ** 0.5
        if count > MAX_TRIANGLES:
            if angle == _COARSEST:
                break
            angle = allowed
            continue
        triangles = np.concatenate([_triangles(occ, face) for face in _parts(occ, shape, "FACE")])
        error = abs(np.linalg.det(triangles - triangles[0, 0]).sum() / 6 / exact.Mass() - 1)
        wanted = min(_FINE, angle * (0.7 * _ACCURACY / max(error, 1e-12)) ** 0.5)
        if (angle <= _FINE and error <= _ACCURACY) or allowed > 0.95 * angle:
            break
        angle = max(wanted, allowed)
    require_few(count)
    if error > _ACCURACY:
        tally.note(
            f"The limit of {MAX_TRIANGLES:,} triangles leaves its volume off by {error:.1e} of "
            "itself. For four digits, save a symmetric part of it, or remove rounded features."
        )


def _mesh_by_angle(occ: Any, shape: Any, angle: float) -> int:
    """So that the surface turns by about this angle from one triangle to the next."""
    box = occ.Bnd.Bnd_Box()
    occ.BRepTools.BRepTools.Clean_s(shape)
    occ.BRepBndLib.BRepBndLib.Add_s(shape, box)
    size = box.SquareExtent() ** 0.5
    settings = occ.IMeshTools.IMeshTools_Parameters()
    settings.Angle = settings.AngleInterior = 2 * angle
    # For curves that hardly turn.
    settings.Deflection = settings.DeflectionInterior = size * angle**2 / 8
    settings.MinSize = 1e-6 * size
    occ.BRepMesh.BRepMesh_IncrementalMesh(shape, settings)
    return sum(_triangulation(occ, face)[0].NbTriangles() for face in _parts(occ, shape, "FACE"))


def _triangulation(occ: Any, face: Any) -> tuple[Any, Any]:
    location = occ.TopLoc.TopLoc_Location()
    triangulation = occ.BRep.BRep_Tool.Triangulation_s(face, location)
    if triangulation is None:
        raise BadFile("a face cannot be cut into triangles. Repair the solid, and export it again.")
    return triangulation, location.Transformation()


def _triangles(occ: Any, face: Any) -> Triangles:
    """They face outward."""
    mesh, placement = _triangulation(occ, face)
    nodes = [mesh.Node(i + 1).Transformed(placement).Coord() for i in range(mesh.NbNodes())]
    corners = np.array([mesh.Triangle(i + 1).Get() for i in range(mesh.NbTriangles())]) - 1
    step = -1 if face.Orientation() == occ.TopAbs.TopAbs_REVERSED else 1
    return np.array(nodes)[corners[:, ::step]]
