"""Everything that decides a run, apart from its problem."""

import dataclasses
import itertools
import numbers
import sys
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from glt_jax._src.common.names import unknown_name
from glt_jax._src.points import samplers
from glt_jax._src.points.rank1 import Lattice
from glt_jax._src.problems.guesses import Guess
from glt_jax._src.run.options import (
    FIRST_LAYERS,
    OPTIMIZERS,
    SHARDINGS,
    ModelOptions,
    OptimizerOptions,
    SamplerOptions,
)

DEFAULT_TOLERANCE = 1e-6
_MAX_STEPS = 2**31 - 1
_MAX_SEEDS = 10_000

_OWN = {
    "model.": "a flax.linen module, or ",
    "optimizer.": "a name, an Optax transformation such as optax.adam(1e-3), or ",
    "sampler.": "a name, a Lattice, a function of a key, or ",
}
_CHOICES = {
    "sampler.name": samplers.NAMES,
    "model.first_layer": FIRST_LAYERS,
    "optimizer.name": OPTIMIZERS,
    "precision": ("float64", "float32"),
    "shard": SHARDINGS,
    "method": ("auto", "network", "patches"),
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
    estimate: bool = True
    precision: str = "float64"
    shard: str = "seeds"
    method: str = "auto"


class Plugins(NamedTuple):
    """A user's own parts, which take the place of those that the settings name, and guess."""

    model: Any = None
    optimizer: Any = None
    sampler: Any = None
    guess: Guess | None = None


def is_module(model: Any) -> bool:
    """Whether it is a Flax module. Nobody can hold one unless Flax has been imported."""
    linen = sys.modules.get("flax.linen")
    return linen is not None and isinstance(model, linen.Module)


def take_plugins(model: Any, optimizer: Any, sampler: Any) -> tuple[Plugins, dict[str, Any]]:
    """The user's own parts among these arguments, and the sections of settings that remain."""
    sections = {"model": model, "optimizer": optimizer, "sampler": sampler}
    found = {}
    if isinstance(model, type):
        raise ValueError(f"model is a class: pass an instance, as in {model.__name__}().")
    if is_module(model):
        found["model"] = model
        sections["model"] = None
    kinds: dict[str, Callable[[Any], bool]] = {
        "optimizer": lambda given: hasattr(given, "init") and hasattr(given, "update"),
        "sampler": lambda given: isinstance(given, Lattice) or callable(given),
    }
    for key, is_own in kinds.items():
        section = sections[key] if hasattr(sections[key], "items") else {"name": sections[key]}
        if is_own(section.get("name")):
            found[key] = section["name"]
            sections[key] = {name: value for name, value in section.items() if name != "name"}
    return Plugins(**found), sections


def parse(given: Mapping[str, Any]) -> Settings:
    """Settings from nested dicts. A string in place of a section stands for its `name`."""
    settings = _section(Settings, given, "")
    if settings.tolerance and not settings.estimate:
        raise ValueError(
            "A tolerance needs the error estimate: with estimate off, set tolerance=0."
        )
    return settings


def _section(kind: type, given: Any, prefix: str) -> Any:
    types = typing.get_type_hints(kind)
    if given is None:
        given = {}
    elif isinstance(given, str) and "name" in types:
        given = {"name": given}
    if not hasattr(given, "items"):
        keys = ", ".join(types)
        raise ValueError(f"{prefix[:-1]} must be {_OWN[prefix]}a dict with keys among: {keys}.")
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


def seed_numbers(seeds: Any) -> list[int]:
    """The seeds that a count or a sequence stands for."""

    def whole(value: Any) -> bool:
        return isinstance(value, numbers.Integral) and not isinstance(value, bool)

    listed = range(seeds) if whole(seeds) else seeds
    listed = listed.tolist() if hasattr(listed, "tolist") else listed
    if isinstance(listed, Iterable) and not isinstance(listed, str):
        listed = list(itertools.islice(listed, _MAX_SEEDS + 1))
        if len(listed) > _MAX_SEEDS:
            raise ValueError(
                f"A run has at most {_MAX_SEEDS:,} seeds: split them over several runs."
            )
        valid = listed and all(whole(seed) and 0 <= seed < 2**63 for seed in listed)
        if valid and len(set(listed)) == len(listed):
            return [int(seed) for seed in listed]
    raise ValueError(
        "seeds must be a count of at least 1, or a sequence of different whole numbers from 0 "
        f"up, but is {seeds!r:.60}."
    )
