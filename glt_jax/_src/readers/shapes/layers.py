"""The layers, ids or bodies that a file has, and those that the user chose."""

from collections.abc import Iterable
from typing import Any

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables.names import listing


class Layers:
    """Names match in any letter case, unless the file has the very spelling."""

    def __init__(self, chosen: Any = None) -> None:
        if isinstance(chosen, str):
            chosen = [chosen]
        names = list(chosen) if isinstance(chosen, Iterable) else []
        if chosen is not None and not (names and all(isinstance(name, str) for name in names)):
            raise ValueError(
                f"layers takes one name or several, as in layers=['PART'], but is {chosen!r:.80}."
            )
        self.chosen: list[str] = names
        self._present: list[str] = []

    def select(self, present: Iterable[str]) -> set[str]:
        """Those of the file's names that are kept."""
        self._present = list(dict.fromkeys(present))
        kept = set() if self.chosen else set(self._present)
        for name in self.chosen:
            alike = [each for each in self._present if each.casefold() == name.casefold()]
            if not alike:
                has = listing(self._present) if self._present else "no named layers or bodies"
                raise BadFile(
                    f"`layers` names {name!r:.60}, which is not in the file; it has {has}."
                )
            kept.update([name] if name in alike else alike)
        return kept

    @property
    def are_several(self) -> bool:
        return len(self._present) > 1

    def advice(self) -> str:
        """How to choose, as a sentence."""
        if self.are_several:
            return f"To keep only some of {listing(self._present)}, give `layers=`."
        return (
            "To keep only the part, give it a layer or id of its own, and choose it by `layers=`."
        )
