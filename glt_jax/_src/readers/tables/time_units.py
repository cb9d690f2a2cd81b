"""Units of time, as headers and attributes spell them."""

import re

_SECONDS = {
    r"ns|nanosec(ond)?s?": 1e-9,
    r"[uµμ]s|microsec(ond)?s?": 1e-6,
    r"ms|msec|millisec(ond)?s?": 1e-3,
    r"s|sec(ond)?s?": 1.0,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
    r"wk|weeks?": 604800.0,
    r"a|yrs?|years?": 31556952.0,  # The Gregorian mean, as in COMSOL.
}


def seconds_in(unit: str) -> float | None:
    """The length of a unit such as "min", "[s]" or "days since 2026-01-01", if it is of time."""
    word = unit.partition(" since ")[0].strip(" \t[](){}/,.").removeprefix("in ")
    # Single capitals are other units: amperes, henries.
    if len(word) > 1 or word == "S":
        word = word.lower()
    return next((size for form, size in _SECONDS.items() if re.fullmatch(form, word)), None)
