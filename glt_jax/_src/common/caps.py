"""Hard limits on time and memory, which long computations ask about between their steps."""

import contextlib
import contextvars
import math
import time
from collections.abc import Iterator

import psutil

_limits = contextvars.ContextVar("limits", default=(math.inf, math.inf))


class Exceeded(Exception):
    """Abandons the work in hand. `cap` is "seconds" or "memory"."""

    def __init__(self, cap: str) -> None:
        super().__init__(cap)
        self.cap = cap


@contextlib.contextmanager
def enforced(deadline: float, most_bytes: float) -> Iterator[None]:
    """Within it, `check` holds this thread to a reading of `time.monotonic`, and a size."""
    token = _limits.set((deadline, most_bytes))
    try:
        yield
    finally:
        _limits.reset(token)


def check(seconds: float = 0.0, allocated: float = 0.0) -> None:
    """Raises `Exceeded` unless there is room for a step that takes so long, and so many bytes.

    Without `allocated` it only reads the clock, which costs next to nothing.
    """
    deadline, most_bytes = _limits.get()
    if time.monotonic() + seconds > deadline:
        raise Exceeded("seconds")
    if allocated and resident() + allocated > most_bytes:
        raise Exceeded("memory")


def resident() -> int:
    """The bytes that this process holds."""
    return psutil.Process().memory_info().rss
