"""Everything that decides a run, apart from its problem and its seeds."""

import dataclasses
import numbers
import typing
from collections.abc import Mapping
from typing import Any

from glt_jax._src.models.ansatz import ModelOptions
from glt_jax._src.models.network import FIRST_LAYERS
from glt_jax._src.objective.sampling import SamplerOptions
from glt_jax._src.optimizers.base import OptimizerOptions
from glt_jax._src.optimizers.registry import BUILDERS
from glt_jax._src.points import samplers
from glt_jax._src.problems.names import unknown_name

DEFAULT_TOLERANCE = 1e-6
_MAX_STEPS = 2**31 - 1

_CHOICES = {
    "sampler.name": samplers.NAMES,
    "model.first_layer": FIRST_LAYERS,
    "optimizer.name": tuple(BUILDERS),
    "precision": ("float64", "float32"),
}


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `solve`, which are also the keys of a config."""

    steps: int | None = None
    seconds: float | None = None
    tolerance: float = DEFAULT_TOLERANCE
    sampler: SamplerOptions = dataclasses.field(default_factory=SamplerOptions)
    model: ModelOptions = dataclasses.field(default_factory=ModelOptions)
    optimizer: OptimizerOptions = dataclasses.field(default_factory=OptimizerOptions)
    windows: bool = True
    precision: str = "float64"


def parse(given: Mapping[str, Any]) -> Settings:
    """Settings from nested dicts. A string in place of a section stands for its `name`."""
    return _section(Settings, given, "")


def _section(kind: type, given: Any, prefix: str) -> Any:
    types = typing.get_type_hints(kind)
    if given is None:
        given = {}
    elif isinstance(given, str) and "name" in types:
        given = {"name": given}
    if not hasattr(given, "items"):
        raise ValueError(f"{prefix[:-1]} must be a dict with keys among: {', '.join(types)}.")
    values = {}
    for key, value in given.items():
        if key not in types:
            raise unknown_name("setting", f"{prefix}{key}", (prefix + name for name in types))
        if dataclasses.is_dataclass(types[key]):
            values[key] = _section(types[key], value, f"{prefix}{key}.")
        else:
            values[key] = _value(prefix + key, value, typing.get_args(types[key]) or (types[key],))
    return kind(**values)


def _value(key: str, value: Any, allowed: tuple[type, ...]) -> Any:
    if value is None and type(None) in allowed:
        return None
    if key in _CHOICES:
        if not isinstance(value, str) or value not in _CHOICES[key]:
            raise unknown_name(key.removesuffix(".name"), value, _CHOICES[key])
        return value
    if bool in allowed:
        if value not in (True, False):
            raise ValueError(f"{key} must be True or False, but is {value!r:.60}.")
        return bool(value)
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if int in allowed:
        if not number or not 1 <= value <= _MAX_STEPS or value != int(value):
            raise ValueError(
                f"{key} must be a whole number from 1 to {_MAX_STEPS:,}, but is {value!r:.60}."
            )
        return int(value)
    zero_allowed = key == "tolerance"
    if not number or not 0 <= value < float("inf") or not (value or zero_allowed):
        wanted = "zero or a positive" if zero_allowed else "a positive"
        raise ValueError(f"{key} must be {wanted} number, but is {value!r:.60}.")
    return float(value)
