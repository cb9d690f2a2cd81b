"""Configs: the defaults, finding and loading a file, and overrides from the command line."""

import ast
import dataclasses
import runpy
import traceback
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ml_collections

from glt_jax._src.problems.names import unknown_name
from glt_jax._src.problems.problem import Problem
from glt_jax._src.training.settings import Settings

_PACKAGE = Path(__file__).resolve().parents[2]
_TEXT_KEYS = ("problem", "observations", "reference")
_WORDS = {"true": True, "false": False, "none": None, "null": None}


def default_config(problem: Problem | str) -> ml_collections.ConfigDict:
    """A config with every key at its default, for a problem or the name of a built-in one."""
    plain = _defaults() | {"problem": problem}
    return ml_collections.ConfigDict(plain, type_safe=False).lock()


def shipped() -> dict[str, Path]:
    """The configs that come with the package, by name."""
    installed = _PACKAGE / "_configs"
    root = installed if installed.is_dir() else _PACKAGE.parent / "configs"
    found = {p.relative_to(root).with_suffix("").as_posix(): p for p in root.rglob("[!_]*.py")}
    return dict(sorted(found.items(), key=lambda item: ("/" in item[0], item[0])))


def load(name: str, overrides: Mapping[str, str]) -> dict[str, Any]:
    """A shipped config or a file as a dict with every key, after overrides given as text."""
    config = _defaults()
    _merge(config, _read(name), "")
    for key, text in overrides.items():
        *sections, last = key.split(".")
        change: Any = {last: text if key in _TEXT_KEYS and text != "None" else _literal(text)}
        for section in reversed(sections):
            change = {section: change}
        _merge(config, change, "")
    return config


def _defaults() -> dict[str, Any]:
    return {
        "problem": None,
        "seeds": 1,
        **dataclasses.asdict(Settings()),
        "reference": None,
        "observations": None,
        "noise": None,
        "unknowns": (),
        "synthetic": {"n": None, "noise": 0.0},
    }


def _read(name: str) -> Mapping[str, Any]:
    known, path = shipped(), Path(name).expanduser()
    if name in known:
        path = known[name]
    elif not path.is_file():
        if path.suffix == ".py":
            raise ValueError(f"There is no config file {name}. Shipped: {', '.join(known)}.")
        raise unknown_name("config", name, known)
    try:
        module = runpy.run_path(str(path))
        config = module["get_config"]() if "get_config" in module else None
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        where = f"{name}, line {frames[-1].lineno}" if frames else name
        raise ValueError(f"{where}: {type(error).__name__}: {error}") from error
    if not isinstance(config, ml_collections.ConfigDict | Mapping):
        raise ValueError(
            f"{name} needs a function get_config() that returns a config, such as "
            "glt.default_config(problem)."
        )
    return typing.cast(Mapping[str, Any], config)


def _merge(config: dict[str, Any], changes: Mapping[str, Any], prefix: str) -> None:
    for key, value in changes.items():
        section = isinstance(config.get(key), dict) and key != "noise"
        nested = hasattr(value, "items")
        if key not in config or (nested and not section and key != "noise"):
            wrong = f"{prefix}{key}.{next(iter(value), '')}" if nested else prefix + key
            raise unknown_name("config key", wrong, _keys(_defaults(), ""))
        if not section:
            before = config[key] if isinstance(config[key], dict) else {}
            config[key] = before | dict(value.items()) if nested else value
        elif nested or "name" in config[key]:
            _merge(config[key], value if nested else {"name": value}, f"{key}.")
        else:
            raise ValueError(
                f"{key} is a section: set one of {', '.join(_keys(config[key], key + '.'))}."
            )


def _keys(config: Mapping[str, Any], prefix: str) -> list[str]:
    return [
        name
        for key, value in config.items()
        for name in (_keys(value, f"{key}.") if isinstance(value, dict) else [prefix + key])
    ]


def _literal(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, MemoryError, RecursionError):
        return text
