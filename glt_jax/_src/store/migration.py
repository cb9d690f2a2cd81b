"""Brings records of format 1 up to date.

A resumed folder holds checkpoints of both formats, so each record is known by what it holds.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Record = dict[str, Any]


def run_state(record: Record, terms: Sequence[str]) -> Record:
    """Format 1 knew terms by their position, and counted remedies without naming them."""
    if "remedies" in record:
        return record

    def frame(old: Record) -> Record:
        return old | {"frame": old["frame"] | {"gain": None}}

    def state(old: Record) -> Record:
        weights = {name: old["scales"]["weights"][str(i)] for i, name in enumerate(terms)}
        previous = old["previous"] and frame(old["previous"])
        return old | {"scales": frame(old["scales"]) | {"weights": weights}, "previous": previous}

    def solved(old: Record | None) -> Record | None:
        if old is None:
            return None
        linear: Record = old["linear"] | {"peaks": {}}
        size, linear["variation"] = linear.pop("size"), linear.pop("spread")
        # The sign of the mean is lost, which can only raise the error estimate.
        linear["mean"] = np.sqrt(np.maximum(size**2 - linear["variation"] ** 2, 0))
        linear["losses"] = dict(zip(terms, linear["losses"], strict=True))
        return old | {"state": state(old["state"]), "linear": linear}

    new: Record = record | {name: solved(record[name]) for name in ("whole", "last")}
    new |= {"state": state(record["state"]), "marched": list(map(solved, record["marched"]))}
    new["data_weight"], new["data_led_at"] = new.pop("lead"), new.pop("began")
    new["remedies"] = ["reweigh"] * new.pop("rescalings")
    # Its history also had a column for each field, between the losses and the unknowns.
    first, fields = 3 + len(new["data_weight"]), len(new["state"]["scales"]["frame"]["scale"])
    new["history"] = np.delete(new["history"], slice(first, first + fields), axis=1)
    if len(new["history"]) > new["since"]:
        new["loss"] = float(new["history"][-1, 2:first].sum())
    return new


def outcome(record: Record) -> Record:
    """Format 1 kept the standard errors of a run that had not converged, which mean nothing."""
    verdict = record["verdict"]
    if not any(note.startswith("The solution has not converged") for note in verdict["notes"]):
        return record
    uncertainty = dict.fromkeys(verdict["uncertainty"], math.inf)
    return record | {"verdict": verdict | {"uncertainty": uncertainty}}
