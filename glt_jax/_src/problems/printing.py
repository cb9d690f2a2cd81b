"""A problem's parts as short text, much as the user wrote them."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def arguments(part: Any) -> Iterator[str]:
    """`name=value` for each argument of a dataclass that is not at its default."""
    for field in dataclasses.fields(part):
        text = _text(getattr(part, field.name))
        if field.init and text not in (_text(field.default), "[]", "{}"):
            yield f"{field.name}={text}"


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name!r}: {_text(entry)}" for name, entry in value.items()) + "}"
    if isinstance(value, tuple) and all(map(dataclasses.is_dataclass, value)):
        return f"[{', '.join(map(_text, value))}]"
    if dataclasses.is_dataclass(value) and value.__dataclass_params__.repr:  # type: ignore[union-attr]
        return f"{type(value).__name__}({', '.join(arguments(value))})"
    if callable(value):
        return getattr(value, "__name__", f"<{type(value).__name__}>")
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) if value.size <= 8 else f"<array of shape {value.shape}>"
    return repr(value)
