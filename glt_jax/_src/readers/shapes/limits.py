"""How much a shape file may hold, and what was left out of one."""

import collections

from glt_jax._src.geometry.shapes.mesh import MAX_TRIANGLES
from glt_jax._src.geometry.shapes.outline import MAX_EDGES
from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.shapes.layers import Layers

MAX_BYTES = 64 * 2**20
MAX_ELEMENTS = 100_000
MAX_DEPTH = 64
MAX_OVERLAPPING = 64


def require_few(triangles: int) -> None:
    """Refuses a surface of that many triangles, or at least that many."""
    if triangles > MAX_TRIANGLES:
        raise BadFile(
            f"it has {triangles:,} triangles or more, and the limit is {MAX_TRIANGLES:,}. Export "
            "it with a coarser tolerance."
        )


class Tally:
    """Counts as a file is read, since a few nested copies can stand for billions of edges.

    Attributes:
        unit: Of length, if the file declares one.
    """

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        self.unit: str | None = None
        self._in_doubt = False
        self._elements = self._edges = 0
        self._skipped: collections.Counter[str] = collections.Counter()
        self._notes: list[str] = []

    def element(self, depth: int, copies: int = 1) -> None:
        self._elements += copies
        if depth > MAX_DEPTH:
            raise BadFile(
                f"groups or copies are nested more than {MAX_DEPTH} deep, as when one holds "
                "itself. Ungroup them."
            )
        if self._elements > MAX_ELEMENTS:
            raise BadFile(
                f"with its copies, it has more than {MAX_ELEMENTS:,} elements. Save the outline "
                "alone."
            )

    def edges(self, count: int) -> None:
        self._edges += count
        if self._edges > MAX_EDGES:
            raise BadFile(
                f"it has more than {MAX_EDGES:,} edges. Simplify the outline, or save its arcs "
                "and splines as curves."
            )

    def skip(self, kind: str, count: int = 1) -> None:
        """Records something that the user may have meant as a part of the shape."""
        self._skipped[kind] += count

    def note(self, sentence: str) -> None:
        if sentence not in self._notes:
            self._notes.append(sentence)

    def doubt(self, sentence: str | None = None) -> None:
        """Records that the file may be meant otherwise, and that `layers` can decide it."""
        self._in_doubt = True
        if sentence:
            self.note(sentence)

    def remarks(self) -> str:
        """What the user should hear of, if anything."""
        skipped = ", ".join(f"{kind} ({count})" for kind, count in self._skipped.items())
        advice = [self.layers.advice()] * self._in_doubt
        return " ".join([f"Left out: {skipped}."] * bool(skipped) + self._notes + advice)
