"""Configs: their keys and defaults, and how files and the command line override them."""

import ast
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import ml_collections

from glt_jax._src.app import config_files
from glt_jax._src.app.config_files import Layer
from glt_jax._src.common.names import unknown_name
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.settings import Settings

_TEXT_KEYS = ("problem", "observations", "reference", "columns")
# The user names their entries.
_OPEN_KEYS = ("noise", "coefficients", "columns", "sensors", "sweep", "variants")
_WORDS = {"true": True, "false": False, "none": None, "null": None}


class Choice(NamedTuple):
    """A config as the command line gives it: a name or a path, and overrides as text."""

    name: str
    overrides: Mapping[str, str]


def default_config(problem: Problem | str, base: str | None = None) -> ml_collections.ConfigDict:
    """A config for a problem, or for the name of a built-in one.

    A config file returns it from `get_config()`, for `glt train` and `glt sweep`.

    Args:
        problem: A `Problem`, or one of `equations.NAMES`.
        base: The name of a shipped config, such as "paper/base", or the path of a file. Its keys
            replace the defaults.

    Returns:
        Every key, locked so that a misspelt one is an error.

    Examples:
        >>> config = glt.default_config("burgers")
        >>> config.seeds, config.sampler.n = 4, 987
        >>> config.problem, config.sampler.name, config.sampler.n
        ('burgers', 'lattice', 987)
        >>> glt.default_config("kdv", base="paper/base").optimizer.name
        'adam'
    """
    plain = merged([*config_files.layers(base or []), {"problem": problem}])
    return ml_collections.ConfigDict(plain, type_safe=False).lock()


def load(name: str, overrides: Mapping[str, str]) -> dict[str, Any]:
    """A shipped config or a file as a dict with every key, after overrides given as text."""
    changes = [nested(key, parse_value(key, text)) for key, text in overrides.items()]
    config = merged([*config_files.layers(name), *changes])
    if config["sweep"] or config["variants"]:
        raise ValueError(f"{name} is a sweep over many runs: run it with `glt sweep`.")
    return config


def merged(layers: Iterable[Layer]) -> dict[str, Any]:
    """The defaults, overridden by each layer in turn."""
    config = _defaults()
    for layer in layers:
        _merge(config, layer, "")
    return config


def nested(key: str, value: Any) -> Layer:
    """The layer that sets one dotted key."""
    first, dot, rest = key.partition(".")
    return {first: nested(rest, value) if dot else value}


def flattened(layer: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value of a layer, with its dotted key."""
    for key, value in layer.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def parse_value(key: str, text: str) -> Any:
    """What the text on a command line means for this key."""
    if key == "columns" and text.startswith("{"):
        key = ""  # A dict, written as in Python.
    if (key in _TEXT_KEYS or key.startswith("columns.")) and text != "None":
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, MemoryError, RecursionError):
        return text


def _defaults() -> dict[str, Any]:
    return {
        "problem": None,
        "coefficients": None,
        "seeds": 1,
        **dataclasses.asdict(Settings()),
        "reference": None,
        "observations": None,
        "columns": None,
        "sensors": None,
        "noise": None,
        "unknowns": (),
        "synthetic": {"n": None, "noise": 0.0},
        "sweep": None,
        "variants": None,
        "study": "errors",
        "draws": 1000,
    }


def _joined(before: Any, after: Any) -> Any:
    """The command line gives a sensor's coordinates one at a time."""
    are_dicts = isinstance(before, Mapping) and isinstance(after, Mapping)
    return {**before, **after} if are_dicts else after


def _merge(config: dict[str, Any], changes: Mapping[str, Any], prefix: str) -> None:
    for key, value in changes.items():
        is_open = prefix + str(key) in _OPEN_KEYS
        section = isinstance(config.get(key), dict) and not is_open
        is_dict = isinstance(value, Mapping)
        if key not in config or (is_dict and not section and not is_open):
            wrong = f"{prefix}{key}.{next(iter(value), '')}" if is_dict else f"{prefix}{key}"
            raise unknown_name("config key", wrong, dict(flattened(_defaults())))
        if not section:
            before = config[key] if isinstance(config[key], dict) else {}
            if key == "sensors" and is_dict:
                value = {name: _joined(before.get(name), place) for name, place in value.items()}
            config[key] = before | dict(value) if is_dict else value
        elif is_dict or "name" in config[key]:
            _merge(config[key], value if is_dict else {"name": value}, f"{key}.")
        else:
            keys = ", ".join(dict(flattened(config[key], f"{key}.")))
            raise ValueError(f"{key} is a section: set one of {keys}.")
