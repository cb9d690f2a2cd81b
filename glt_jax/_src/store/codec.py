"""Codecs between objects and the nested dicts, lists, arrays and plain values that a folder holds.

The keys on disk are written out in `record`, so an attribute can be renamed without a new format.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

Record = dict[str, Any]


class Codec(Protocol):
    """A pair of inverse functions."""

    def encode(self, value: Any, /) -> Any:
        """What is stored for the value."""

    def decode(self, stored: Any, /) -> Any:
        """The value again."""


class FunctionCodec(NamedTuple):
    """The codec of two functions."""

    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


class RecordCodec(NamedTuple):
    """A dataclass or a named tuple as a dict. `fields` gives each attribute its key and codec."""

    kind: type
    fields: Mapping[str, tuple[str, Codec]]

    def encode(self, value: Any, /) -> Record:
        """A field that is None is stored as None, whatever its codec."""
        stored = {}
        for name, (key, codec) in self.fields.items():
            part = getattr(value, name)
            stored[key] = None if part is None else codec.encode(part)
        return stored

    def decode(self, stored: Record, /) -> Any:
        """A missing key leaves its field at the default. A key that no field has is ignored."""
        parts = {}
        for name, (key, codec) in self.fields.items():
            if key in stored:
                parts[name] = None if stored[key] is None else codec.decode(stored[key])
        return self.kind(**parts)


PLAIN = FunctionCodec(lambda value: value, lambda stored: stored)
"""For numbers, text, arrays, and dicts and lists of those."""


def record(kind: type, /, **fields: str | tuple[str, Codec]) -> RecordCodec:
    """The codec of a class, from `attribute="key"` or `attribute=("key", codec)` for each field."""
    keyed = {name: (to, PLAIN) if isinstance(to, str) else to for name, to in fields.items()}
    return RecordCodec(kind, keyed)


def sequence(item: Codec = PLAIN, container: type = tuple) -> Codec:
    """Any number of items of one kind, as a list."""
    return FunctionCodec(
        lambda values: [item.encode(value) for value in values],
        lambda stored: container(item.decode(part) for part in stored),
    )


def pair(first: Codec, second: Codec) -> Codec:
    """A tuple of two, as a list."""
    return FunctionCodec(
        lambda value: [first.encode(value[0]), second.encode(value[1])],
        lambda stored: (first.decode(stored[0]), second.decode(stored[1])),
    )


def mapping(item: Codec) -> Codec:
    """A dict from names to items of one kind."""
    return FunctionCodec(
        lambda values: {name: item.encode(value) for name, value in values.items()},
        lambda stored: {name: item.decode(part) for name, part in stored.items()},
    )


def one_of(by_key: Mapping[str, RecordCodec]) -> Codec:
    """One of several classes, each known on disk by a key that the others lack."""

    def encode(value: Any) -> Record:
        (codec,) = (each for each in by_key.values() if isinstance(value, each.kind))
        return codec.encode(value)

    def decode(stored: Record) -> Any:
        (key,) = by_key.keys() & stored.keys()
        return by_key[key].decode(stored)

    return FunctionCodec(encode, decode)
