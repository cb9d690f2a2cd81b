"""Matches the names in a file to the names of a problem's axes and fields."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables.table import NoColumn
from glt_jax._src.readers.tables.time_units import seconds_in

# "x [m]", "x (m)", "x / m", "x, m", "x in m" and "u @ Re=100". Not "u_x", which is not `u`.
_SUFFIX = re.compile(r"(?<=\S)(?:\s*[\[({/]|,\s|\sin\s|\s@\s).*", re.DOTALL)
_UNIT = re.compile(
    r"[pnuµμmcdhkMG]?(?:mol|rad|bar|Pa|Hz|eV|[msgKAVWJNTSCFLlΩ])|[°º][CFK]?|[℃%]"
    r"|(?i:deg(?:rees?)?[CFK]?|sec(?:onds?)?|met(?:er|re)s?|kelvin|celsius|hours?|days?)"
    r"|hr?|d|yr?|in|ft|psi|atm|pp[mb]|a\.u\."
)
_LIKE_TIME = re.compile(r"(?i)time|date|zeit|datum|tiempo|^(?:temps|tempo|tt|t[_.].*)$")
_SHOWN = 12


def is_unit(text: str) -> bool:
    """Whether text is made of common units, as "[kg/m^3]" is and "(std)" is not."""
    words = re.findall(r"(?:a\.u\.|[^\W\d²³¹]|[°℃%±+])+", text)
    return all(map(_UNIT.fullmatch, words))


def _unquoted(label: str) -> str:
    """A label without the quotes around or before it. The one in u' is a prime, and stays."""
    return re.sub(r"""^(['"])(.*)\1$""", r"\2", label.strip().strip("\ufeff\u200b")).lstrip("'")


def is_plainly(label: str, name: str) -> bool:
    """Whether a label is the very name, alone or with a unit."""
    label = _unquoted(label)
    return label == name or (_SUFFIX.sub("", label) == name and not _is_qualified(label))


def _is_qualified(label: str) -> bool:
    """Whether what follows the name may make it another quantity: "u (std)", "x/L", "T(2)"."""
    suffix = _SUFFIX.search(_unquoted(label))
    if suffix is None:
        return False
    is_ratio_or_index = re.fullmatch(r"/[A-Z]\w*|/[hdl]|(?! .1.$)\W*\d[\d\W]*", suffix[0])
    return bool(is_ratio_or_index) or "@" in suffix[0] or not is_unit(suffix[0])


def stem(label: str) -> str:
    """A label without its quotes, spaces and unit."""
    return "".join(_SUFFIX.sub("", unicodedata.normalize("NFKC", _unquoted(label))).split())


def _without_case(label: str) -> str:
    """`T` is mostly a temperature and `t` a time, so these two keep their case."""
    return "T" if (bare := stem(label)) == "T" else bare.casefold()


# Case is given up last, so that "p [Pa]" and "P [W]" stay apart.
_SPELLINGS: tuple[Callable[[str], str], ...] = (str.strip, stem, _without_case)


def candidates(labels: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """For each name that has any, the positions of the labels that match it most closely."""
    found: dict[str, list[int]] = {}
    for spell in _SPELLINGS:
        taken = {i for positions in found.values() for i in positions}
        free = {i: spell(label) for i, label in enumerate(labels) if i not in taken}
        for name in names:
            # A name keeps its brackets: the field "u(0)" is not the column "u(1)".
            if name in found or (spell is not str.strip and _SUFFIX.search(name)):
                continue
            key = spell(name)
            if positions := [i for i, label in free.items() if label == key]:
                found[name] = positions
    if "t" in names and "t" not in found:
        taken = {i for positions in found.values() for i in positions}
        if positions := [i for i in _capital_times(labels) if i not in taken]:
            found["t"] = positions
    return found


def _capital_times(labels: Sequence[str]) -> list[int]:
    """The positions of `T` where it is a time: by its unit, or as all names are in capitals."""
    stems = [stem(label) for label in labels]
    capitals = [i for i, name in enumerate(stems) if name == "T"]
    if timed := [i for i in capitals if _has_unit_of_time(labels[i])]:
        return timed
    if not capitals or any(name != name.upper() for name in stems):
        return []
    if any(map(_LIKE_TIME.search, stems)) or any(map(_has_unit_of_time, labels)):
        return []
    return [i for i in capitals if _unquoted(labels[i]) == "T"]


def _has_unit_of_time(label: str) -> bool:
    suffix = _SUFFIX.search(_unquoted(label))
    return suffix is not None and seconds_in(suffix[0]) is not None


def with_unit_of_t(labels: Sequence[str], units: Sequence[str], names: Sequence[str]) -> list[str]:
    """The labels, where a `T` that might be the time has the unit that the file gives elsewhere."""
    if "t" not in names or "T" in names or "t" in map(_without_case, labels):
        return list(labels)
    marked = list(labels)
    for i, (label, unit) in enumerate(zip(labels, units, strict=False)):
        if label == "T" and re.match(r"[\[(]?(?:[^\W\d]|[°℃])", unit.strip()):
            marked[i] = f"T [{unit.strip(' []()')}]"
    return marked


def match(labels: Sequence[str], names: Sequence[str], place: str) -> dict[str, int]:
    """The position of each name that `labels` has, in the order of `names`."""
    found = candidates(labels, names)
    owners: dict[int, str] = {}
    for name, positions in found.items():
        label = labels[positions[0]]
        if _is_qualified(label) and label != name:
            positions = positions + _relatives(labels, name, found)
        if len(positions) > 1:
            raise BadFile(
                f"{place} is ambiguous: {listing([labels[i] for i in positions])} each match "
                f"{name!r}. Rename or remove all but one, or choose with `columns`"
                f"{_about_sensors([labels[i] for i in positions], [name])}."
            )
        owner = owners.setdefault(positions[0], name)
        if owner != name:
            raise BadFile(
                f"{place} is ambiguous: {labels[positions[0]]!r} matches both {owner!r} and "
                f"{name!r}. Spell it exactly as one of them."
            )
    return {name: found[name][0] for name in names if name in found}


def _relatives(labels: Sequence[str], name: str, found: dict[str, list[int]]) -> list[int]:
    """The spare labels with the name as one of their words, such as "u_mean" and "U [V]"."""
    taken = {i for positions in found.values() for i in positions}
    return [
        i
        for i, label in enumerate(labels)
        if i not in taken
        and _without_case(name) in map(_without_case, re.split(r"[\W_]", _SUFFIX.sub("", label)))
    ]


def require(
    labels: Sequence[str],
    found: dict[str, int],
    axes: Sequence[str],
    fields: Sequence[str],
    place: str,
    noun: str,
) -> None:
    """Refuses a file without every axis, or without any of the fields that were asked for."""
    if missing := [axis for axis in axes if axis not in found]:
        wanted = f"the {'axis' if len(missing) == 1 else 'axes'} {listing(missing)}"
    elif fields and not any(field in found for field in fields):
        missing = list(fields)
        wanted = f"{'the field' if len(fields) == 1 else 'any of the fields'} {listing(fields)}"
    else:
        return
    spare = [label for i, label in enumerate(labels) if i not in found.values() and label.strip()]
    fix = f"Add or rename {noun}s to match, or name them with `columns`"
    if any({stem(label), name} == {"t", "T"} for label in spare for name in missing):
        fix += " ('T' is taken for 't' only with a unit of time, or in a header of capitals)"
    elif spare:
        pairs = ((name, label) for name in missing for label in spare)
        name, label = max(pairs, key=lambda pair: _likeness(pair[0], pair[1], pair[0] in axes))
        if len(spare) == 1 or _likeness(name, label, name in axes) > 0:
            fix = (
                f"The nearest to {name!r} is {shorten(label)!r}: rename it, name it with "
                f"`columns`, or add the {noun}"
            )
    if not all(name.isascii() for name in missing):
        fix += " (text with such names must be saved as UTF-8)"
    fix += _about_sensors(spare, fields)
    message = f"{place} has no {noun} for {wanted}; it has {listing(labels)}. {fix}."
    raise NoColumn(message, missing, labels)


def _about_sensors(labels: Sequence[str], fields: Sequence[str]) -> str:
    """A hint, if a field has numbered columns such as "T1" and "T(2)"."""
    numbered = [s for s in labels for f in fields if re.match(rf"{re.escape(f)}\w?[ _(\[]?\d", s)]
    return ". If each sensor has its own, say where they are with `sensors`" * (len(numbered) > 1)


def _likeness(name: str, label: str, is_axis: bool) -> float:
    name = name.casefold()
    label = stem(label).casefold()
    words = re.split(r"[\W_]", label)
    # "x-coordinate" is likelier to be the axis than "x-velocity", which is nearer in letters.
    is_position = is_axis and name in words and any(w.startswith(("coord", "pos")) for w in words)
    return (
        difflib.SequenceMatcher(None, name, label).ratio() + (label[:1] == name[:1]) + is_position
    )


def shorten(text: str) -> str:
    """Text from a file, at a length fit for a message."""
    text = text.strip()
    return text if len(text) <= 40 else text[:37] + "..."


def listing(labels: Sequence[str]) -> str:
    """Names for a message: 'x', 't', 'u'."""
    shown = [repr(shorten(label)) for label in labels if label.strip()]
    more = f" and {len(shown) - _SHOWN} more" if len(shown) > _SHOWN else ""
    return ", ".join(shown[:_SHOWN]) + more or "nothing"
