"""Which loops of a drawing lie inside which, and where that may not mean a hole."""

import collections
import re
from collections.abc import Sequence

import numpy as np

from glt_jax._src.readers.shapes import arrangement
from glt_jax._src.readers.shapes.limits import Tally
from glt_jax._src.readers.shapes.loops import WHITE, Stroke

_BORDER = re.compile(r"(?i)border|frame|title|sheet|paper|rahmen|blatt|cartouche|cadre")
# A4 to A0 in millimetres, and ANSI A to E in inches.
_SHEETS = [(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189)]
_SHEETS_IN_INCHES = [(8.5, 11), (11, 17), (17, 22), (22, 34), (34, 44)]


class Nesting:
    """The loops around each loop. They may touch it, but do not cross it.

    Attributes:
        around: For each loop, the numbers of those around it, from the outermost inwards.
    """

    def __init__(self, loops: Sequence[Stroke]) -> None:
        self._loops = loops
        self._areas = np.array([arrangement.area_of(loop.curves) for loop in loops])
        probes = [arrangement.within(loop.curves) for loop in loops]
        lows = np.array([points.min(axis=0) for points in probes])
        highs = np.array([points.max(axis=0) for points in probes])
        sizes = np.abs(self._areas)
        self.around: list[list[int]] = [[] for _ in loops]
        for outer in np.argsort(-sizes).tolist():
            low, high = arrangement.corners_of(loops[outer].curves)
            fits = (low <= lows).all(axis=1) & (highs <= high).all(axis=1) & (sizes < sizes[outer])
            (inner,) = np.nonzero(fits)
            if not len(inner):
                continue
            points = np.concatenate([probes[number] for number in inner])
            owners = np.repeat(inner, [len(probes[number]) for number in inner])
            outside = arrangement.winding(loops[outer].curves, points) == 0
            for number in np.setdiff1d(inner, owners[outside]):
                self.around[number].append(outer)

    def covered(self) -> set[int]:
        """The loops of the elements that a later one paints over entirely."""
        members = collections.defaultdict(list)
        for number, loop in enumerate(self._loops):
            members[loop.fill].append(number)
        members.pop(None, None)
        hidden: set[int] = set()
        for fill, own in members.items():
            assert fill
            for cover in {self._loops[outer].fill for outer in self.around[own[0]]}:
                if not cover or not cover.opaque or cover.element <= fill.element:
                    continue
                cover_loops = set(members[cover])
                # Within a hole of the cover, or around one, it still shows.
                is_under = all(len(cover_loops.intersection(self.around[i])) % 2 for i in own)
                if is_under and not any(set(own).intersection(self.around[i]) for i in cover_loops):
                    hidden.update(own)
        return hidden

    def blank(self) -> set[int]:
        """The loops of the white elements that lie where there is nothing to erase."""
        blank: set[int] = set()
        is_blank: dict[tuple, bool] = {}
        for number in np.argsort(-np.abs(self._areas)).tolist():
            fill = self._loops[number].fill
            if fill and fill.erases:
                around = [outer for outer in self.around[number] if outer not in blank]
                # The element's other loops are its own holes and islands.
                key = (fill, *(outer for outer in around if self._loops[outer].fill != fill))
                if is_blank.setdefault(key, len(around) % 2 == 0):
                    blank.add(number)
        return blank

    def has_underlay(self) -> bool:
        """Whether what would be a hole was painted before the loop around it, and so is none."""
        for loop, around in zip(self._loops, self.around, strict=True):
            outer = self._loops[around[-1]].fill if len(around) % 2 else None
            if loop.fill and outer and outer.element > loop.fill.element:
                return True
        return False

    def note_doubts(self, tally: Tally) -> None:
        """Tells the user of each kind of nesting that is often meant otherwise."""
        for number, around in enumerate(self.around):
            if around:
                self._note_paint(number, around[-1], len(around) % 2 == 1, tally)
        bare = [number for number, loop in enumerate(self._loops) if not loop.fill]
        islands = [number for number in bare if len(self.around[number]) > 1]
        if islands:
            tally.doubt(
                f"The loop {self._label(islands[0])} is inside a hole, and is read as material. "
                "That is wrong if it is a counterbore, or if the outermost loop is a border."
            )
        outermost = {around[0] for around in self.around if around}
        borders = [i for i in bare if i in outermost and self._is_border(i, tally.unit)]
        if borders and not tally.layers.chosen:
            tally.doubt(
                f"The loop {self._label(borders[0])} may be the sheet's border, but is read as "
                "the outline, with the loops inside it as holes."
            )

    def _note_paint(self, inner: int, outer: int, is_hole: bool, tally: Tally) -> None:
        own, around = self._loops[inner].fill, self._loops[outer].fill
        if not own or (around and around.element > own.element):
            return
        if own == around:
            unseen = not own.even_odd and self._areas[inner] * self._areas[outer] > 0
        else:
            unseen = around is not None and own.colour == around.colour
        if unseen:
            tally.doubt("A loop inside another is read as a hole, even where both have one colour.")
        elif is_hole and own != around and own.colour != WHITE and not tally.layers.chosen:
            tally.doubt(
                "A coloured shape inside another is read as a hole. That is wrong if it is an "
                "insert, or if the outer one is a frame or a background."
            )

    def _is_border(self, number: int, unit: str | None) -> bool:
        curves = self._loops[number].curves
        sides = np.sort(np.ptp(arrangement.corners_of(curves), axis=0))
        if abs(self._areas[number]) < 0.99 * sides.prod():
            return False
        if any(_BORDER.search(curve.name or "") for curve in curves):
            return True
        # It is drawn at the sheet's edge, or up to 30 mm smaller in all.
        margins = 25.4 * (_SHEETS_IN_INCHES - sides) if unit == "in" else _SHEETS - sides
        return bool(((margins > -1) & (margins < 31)).all(axis=1).any())

    def _label(self, number: int) -> str:
        return f"through {arrangement.place(self._loops[number].curves, 0)}"
