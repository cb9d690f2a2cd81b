"""The keys on disk stay what they are, whatever the attributes are called."""

import dataclasses
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from glt_jax._src.store import checkpoints, codec, network_records, records

RELEASED = Path(__file__).parents[1] / "released"
KEYS = json.loads(Path(__file__).with_name("disk_keys.json").read_text("utf-8"))
CODECS = {
    name: value
    for module in (records, network_records)
    for name, value in vars(module).items()
    if isinstance(value, codec.RecordCodec)
}


class Rod(NamedTuple):
    length: float
    cuts: tuple = ()
    spare: "Rod | None" = None


@pytest.mark.parametrize("name", CODECS)
def test_every_field_of_a_stored_class_is_listed(name):
    kind, listed = CODECS[name]
    if dataclasses.is_dataclass(kind):
        assert set(listed) == {field.name for field in dataclasses.fields(kind)}
    else:
        assert set(listed) == set(kind._fields)


def test_the_keys_on_disk_are_the_released_ones():
    """A key may be added to disk_keys.json, or dropped with its field, but never renamed."""
    keys = {name: [key for key, _ in each.fields.values()] for name, each in CODECS.items()}
    assert {name: sorted(own) for name, own in keys.items()} == {
        name: sorted(own.split()) for name, own in KEYS.items()
    }


def test_keys_are_not_attributes_and_may_be_missing_or_retired():
    inner = codec.record(Rod, length="L")
    rod = codec.record(Rod, length="L", cuts=("at", codec.sequence()), spare=("other", inner))
    value = Rod(2.0, (0.5, 1.0), Rod(3.0))
    assert rod.encode(value) == {"L": 2.0, "at": [0.5, 1.0], "other": {"L": 3.0}}
    assert rod.decode(rod.encode(value)) == value
    assert rod.decode(rod.encode(Rod(1.0))) == Rod(1.0)
    assert rod.decode({"L": 1.0, "colour": "red"}) == Rod(1.0)


def assert_holds(new, old):
    """All that is in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key in old.keys() & new.keys():
            assert_holds(new[key], old[key])
        assert old.keys() - new.keys() <= {"expansions", "timed_from"}
    elif isinstance(old, list):
        for own, other in zip(new, old, strict=True):
            assert_holds(own, other)
    else:
        np.testing.assert_array_equal(new, old, strict=True)


@pytest.mark.parametrize("name", ["slabs_stopped", "function", "shape_network", "operator"])
def test_a_released_record_is_written_back_as_it_was(name):
    folder = RELEASED / "format_2" / name
    outcome = checkpoints.read(folder / "solution")["seeds"][0]
    assert_holds(records.from_outcome(records.to_outcome(outcome)), outcome)
    run = checkpoints.read(next(folder.glob("checkpoints/*")))["seeds"][0]
    layout = {"operator": records.OPERATOR_RUN, "shape_network": network_records.NETWORK_RUN}
    own = layout.get(name, records.ON_PATCHES)
    run = run.get("patches", run)
    assert_holds(own.encode(own.decode(run)), run)


@pytest.mark.parametrize(
    ("converged", "error", "other", "kept"),
    [
        (True, 1e-2, 0.2, True),
        (False, 1e-4, math.inf, True),  # Accurate, but the data leave the other unknown open.
        (False, 1e-4, 0.2, False),
        (False, 1e-1, math.inf, False),
    ],
)
def test_format_1_loses_the_standard_errors_of_an_inaccurate_run(converged, error, other, kept):
    stored = checkpoints.read(RELEASED / "format_1" / "unknowns" / "solution")["seeds"][0]
    stored["verdict"] = {
        "error_estimate": error,
        "converged": converged,
        "notes": ["In any words."],
        "uncertainty": {"a": 0.1, "b": other},
    }
    assert records.to_outcome(stored).status.uncertainty["a"] == (0.1 if kept else math.inf)
