"""Finds config files and runs them, with the files that they name as their `base`."""

import runpy
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ml_collections

from glt_jax._src.common import paths
from glt_jax._src.common.names import unknown_name

Layer = dict[str, Any]
"""Some keys of a config, which override those of the layers before."""

_PACKAGE = Path(__file__).resolve().parents[2]


def shipped() -> dict[str, Path]:
    """The configs that come with the package, by name."""
    installed = _PACKAGE / "_configs"
    root = installed if installed.is_dir() else _PACKAGE.parent / "configs"
    found = {p.relative_to(root).with_suffix("").as_posix(): p for p in root.rglob("[!_]*.py")}
    return dict(sorted(found.items(), key=lambda item: (item[0].rpartition("/")[0], item[0])))


def layers(names: Any, within: tuple[Path, ...] = ()) -> list[Layer]:
    """The contents of a config, or of several, with every base before the file that names it."""
    found = []
    for name in names if isinstance(names, list | tuple) else [names]:
        path = _find(name, within[-1].parent if within else Path())
        if path in within:
            raise ValueError(f"The config {name} is its own base: break the circle.")
        found += with_bases(_run(name, path), (*within, path))
    return found


def with_bases(layer: Layer, within: tuple[Path, ...] = ()) -> list[Layer]:
    """The layers of `layer`'s base, and then its own keys."""
    own = {key: value for key, value in layer.items() if key != "base"}
    variants = own.get("variants")
    if isinstance(variants, Mapping):
        own["variants"] = {
            str(label): _variant(label, variant, within) for label, variant in variants.items()
        }
    return [*layers(layer.get("base") or [], within), own]


def _variant(label: Any, variant: Any, within: tuple[Path, ...]) -> list[Layer] | None:
    if variant is None:
        return None
    if not isinstance(variant, Mapping):
        raise ValueError(f"The variant {label!r} must be a dict of keys, but is {variant!r:.60}.")
    return with_bases(dict(variant), within)


def _find(name: Any, folder: Path) -> Path:
    known = shipped()
    if not isinstance(name, str):
        raise ValueError(f"`base` must be the name or the path of a config, but is {name!r:.60}.")
    if name in known:
        return known[name]
    path = folder / paths.local(name)
    if path.is_file():
        return path.resolve()
    if path.suffix == ".py":
        raise ValueError(f"There is no config file {name}. Shipped: {', '.join(known)}.")
    raise unknown_name("config", name, known)


def _run(name: str, path: Path) -> Layer:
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
    return _plain(config)


def _plain(node: Any) -> Any:
    if isinstance(node, ml_collections.ConfigDict | Mapping):
        return {key: _plain(value) for key, value in node.items()}
    return node
