"""Expands a config into cells: each of its variants, times every combination of swept values."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from glt_jax._src.app import config, config_files, experiment
from glt_jax._src.app.config_files import Layer
from glt_jax._src.common.names import unknown_name
from glt_jax._src.points import samplers

VARIANT = "variant"
SAMPLER = "sampler.name"
POINTS = "sampler.n"
_MAX_CELLS = 10_000

Labels = dict[str, Any]


class SweepCell(NamedTuple):
    """One run of a sweep.

    Attributes:
        labels: What sets it apart: its variant, its sampler, and each swept key.
        config: Every key.
        unswept: The same without the swept values.
    """

    labels: Labels
    config: dict[str, Any]
    unswept: dict[str, Any]


def cells(choice: config.Choice) -> list[SweepCell]:
    """Every cell, each with settings that have been checked."""
    layers = config_files.layers(choice.name)
    given = [config.nested(key, _parse(key, text)) for key, text in choice.overrides.items()]
    found: dict[str, SweepCell] = {}
    for label in _variant_labels([*layers, *given]):
        for cell in _expand(label, _layers_of(label, layers), _layers_of(label, given)):
            found.setdefault(folder_name(cell.labels), cell)  # Rounded counts may coincide.
            _refuse_too_many(len(found))
    return list(found.values())


def folder_name(labels: Labels, letters: int = 24) -> str:
    """A short name that any file system takes, and that differs whenever the labels do."""
    words = re.sub(r"[^A-Za-z0-9]+", "-", " ".join(str(v) for v in labels.values() if v))
    digest = hashlib.sha256(repr(sorted(labels.items())).encode()).hexdigest()
    return f"{words.strip('-')[:letters]}-{digest[:8]}"


def _parse(key: str, text: str) -> Any:
    """A list may also be written without brackets or quotes: lattice,uniform."""
    if not key.startswith("sweep.") and key != "variants":
        return config.parse_value(key, text)
    value = config.parse_value(key, text)
    if isinstance(value, list | tuple):
        return value
    words = (word.strip() for word in text.strip("[]() ").split(","))
    return [config.parse_value(key.removeprefix("sweep."), word) for word in words if word]


def _variant_labels(layers: Sequence[Layer]) -> list[str]:
    """A dict adds variants, or drops those that it sets to None. A list chooses among all."""
    known: dict[str, Any] = {}
    labels: list[str] = []
    for variants in filter(None, (layer.get("variants") for layer in layers)):
        if isinstance(variants, Mapping):
            known |= variants
            labels = [k for k in dict.fromkeys([*labels, *variants]) if known[k] is not None]
            continue
        chosen = list(map(str, variants if isinstance(variants, list | tuple) else [variants]))
        for label in set(chosen) - set(known):
            raise unknown_name("variant", label, known)
        labels = chosen
    return labels or [""]


def _layers_of(label: str, layers: Sequence[Layer]) -> list[Layer]:
    """One variant's bases, and then each layer followed by its own keys for that variant."""
    bases: list[Layer] = []
    rest: list[Layer] = []
    for layer in layers:
        variants = layer.get("variants")
        own = (variants.get(label) if isinstance(variants, Mapping) else None) or [{}]
        own = [own] if isinstance(own, Mapping) else own  # The command line names no base.
        bases += own[:-1]
        rest += [layer | {"variants": None}, own[-1]]
    return bases + rest


def _expand(label: str, layers: Sequence[Layer], given: Sequence[Layer]) -> Iterator[SweepCell]:
    axes: dict[str, Any] = {}
    for sweep in filter(None, (layer.get("sweep") for layer in (*layers, *given))):
        if not isinstance(sweep, Mapping):
            raise ValueError("`sweep` lists values by key, as in --config.sweep.sampler.n=89,233.")
        axes |= dict(config.flattened(sweep))
    # A key that the command line sets keeps that one value.
    axes |= {k: [v] for layer in given for k, v in config.flattened(layer) if k in axes}
    axes = {key: _values(key, values) for key, values in axes.items()}
    _refuse_too_many(math.prod(map(len, axes.values())))
    unswept = config.merged([*layers, *given])
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        whole = config.merged([unswept, *itertools.starmap(config.nested, chosen.items())])
        sampler = experiment.settings_of(whole).sampler
        n = sampler.n
        if n is not None:
            dim = len(experiment.stated_problem(whole).domain.axes)
            n = whole["sampler"]["n"] = samplers.natural_size(sampler.name, n, dim)
        labels = {VARIANT: label, SAMPLER: sampler.name, POINTS: n}
        others = {key: _plain(value) for key, value in chosen.items() if key not in labels}
        yield SweepCell(labels | others, whole, unswept)


def _values(key: str, values: Any) -> Sequence[Any]:
    values = values.tolist() if hasattr(values, "tolist") else values
    if key.partition(".")[0] in ("sweep", "variants", "study"):
        raise ValueError(f"{key} cannot be swept: run one sweep for each of its values.")
    if not isinstance(values, list | tuple | range) or not len(values):
        raise ValueError(f"sweep.{key} must be a list of values, but is {values!r:.60}.")
    return values


def _plain(value: Any) -> Any:
    """A label has to be a JSON value that is the same in every process."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return ",".join(str(_plain(part)) for part in value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise ValueError(
        f"Only numbers and text can be swept, not {value!r:.60}: give each such value a label "
        "under `variants`."
    )


def _refuse_too_many(count: int) -> None:
    if count > _MAX_CELLS:
        raise ValueError(f"A sweep has at most {_MAX_CELLS:,} cells: list fewer values.")
