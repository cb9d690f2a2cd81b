"""The polygons of a Wavefront OBJ file.

The libraries that read it fold concave polygons, lose the names, or count negative indices from
the end of the file.
"""

import array
import re

import numpy as np

from glt_jax._src.common.encodings import decoded
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes import surfaces
from glt_jax._src.readers.shapes.limits import require_few
from glt_jax._src.readers.shapes.surfaces import Surface

_STATEMENT = re.compile(r"(?m)^[ \t]*(v|f|o|g|surf)(?:[ \t]+([^#\n]*))?(?:#.*)?$")


def read_obj(content: bytes) -> Surface:
    """Objects are bodies, and groups are faces. In a file with only one kind, it is both."""
    text = decoded(content).replace("\\\n", "  ")
    require_few(text.count("\nf "))
    vertices = array.array("d")
    indices = array.array("q")
    counts = array.array("q")
    bodies: list[str | None] = []
    names: list[str | None] = []
    body = group = None
    for statement in _STATEMENT.finditer(text):
        keyword, rest = statement.groups("")
        try:
            if keyword == "v":
                # Some programs write the decimal comma of their locale.
                x, y, z = map(float, rest.replace(",", ".").split()[:3])
                vertices.extend((x, y, z))
            elif keyword == "f":
                own = [int(word.partition("/")[0]) for word in rest.split()]
                indices.extend([i + len(vertices) // 3 if i < 0 else i - 1 for i in own])
                counts.append(len(own))
                bodies += [body or group] * (len(own) - 2)
                names += [group or body] * (len(own) - 2)
                require_few(len(names))
            elif keyword == "o":
                body = rest.strip() or None
                group = None
            elif keyword == "g":
                group = rest.strip() or None
            else:
                raise BadFile("it has free-form surfaces. Export it as polygons, or as STEP.")
        except BadFile:
            raise
        except (ValueError, OverflowError):
            line = text.count("\n", 0, statement.start()) + 1
            wanted = "three numbers" if keyword == "v" else "the numbers of vertices"
            raise BadFile(f"line {line}: expected {wanted}. Export it again as OBJ.") from None
    points = np.reshape(vertices, (-1, 3))
    return Surface(surfaces.of_polygons(points, np.array(indices), np.array(counts)), names, bodies)
