"""Brings records of format 1, which had only networks, up to date. It works on keys alone.

A resumed folder holds checkpoints of both formats, so each record is known by what it holds.
"""

import math
from collections.abc import Sequence

import numpy as np

from glt_jax._src.store.codec import Record

_TRUSTED = 3e-3  # The error up to which format 1 called a solution converged.


def network_run(run: Record, terms: Sequence[str]) -> Record:
    """Format 1 knew terms by their position, and counted remedies without naming them."""
    if "remedies" in run:
        return run
    # Its history also had a column for each field, between the losses and the unknowns.
    losses_end = 3 + len(run["lead"])
    fields = len(run["state"]["scales"]["frame"]["scale"])
    history = np.delete(run["history"], slice(losses_end, losses_end + fields), axis=1)
    changes = {
        "state": _state(run["state"], terms),
        "whole": run["whole"] and _solved(run["whole"], terms),
        "last": run["last"] and _solved(run["last"], terms),
        "marched": [_solved(window, terms) for window in run["marched"]],
        "data_weight": run["lead"],
        "data_led_at": run["began"],
        "remedies": ["reweigh"] * run["rescalings"],
        "history": history,
    }
    if len(history) > run["since"]:
        changes["loss"] = float(history[-1, 2:losses_end].sum())
    return run | changes


def outcome(found: Record) -> Record:
    """Format 1 kept the standard errors of a run that had not converged, which mean nothing."""
    frame = found["pieces"][0].get("frame")
    if frame is None or "gain" in frame:
        return found
    status = found["verdict"]
    # The flag is also off for an accurate solution with an unknown that the data leave open.
    only_open = status["error_estimate"] <= _TRUSTED and math.inf in status["uncertainty"].values()
    if status["converged"] or only_open or math.isnan(status["error_estimate"]):
        return found
    uncertainty = dict.fromkeys(status["uncertainty"], math.inf)
    return found | {"verdict": status | {"uncertainty": uncertainty}}


def _state(state: Record, terms: Sequence[str]) -> Record:
    scales = state["scales"]
    weights = {name: scales["weights"][str(place)] for place, name in enumerate(terms)}
    return state | {"scales": scales | {"weights": weights}}


def _solved(window: Record, terms: Sequence[str]) -> Record:
    linear = window["linear"]
    changes = {
        # The sign of the mean is lost, which can only raise the error estimate.
        "mean": np.sqrt(np.maximum(linear["size"] ** 2 - linear["spread"] ** 2, 0)),
        "variation": linear["spread"],
        "losses": dict(zip(terms, linear["losses"], strict=True)),
        "peaks": {},
    }
    return window | {"state": _state(window["state"], terms), "linear": linear | changes}
