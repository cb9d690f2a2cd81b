"""Holds a signal back until the run has been saved."""

import signal
import threading
from collections.abc import Sequence
from typing import Any


class Deferred:
    """Within the block, the given signals only set `pending`. A second Ctrl-C acts at once."""

    def __init__(self, numbers: Sequence[int]) -> None:
        self.pending = 0
        # Only the main thread gets signals, and a handler from C could not be put back.
        on_main = threading.current_thread() is threading.main_thread()
        handlers = {number: signal.getsignal(number) for number in numbers if on_main}
        self._before = {n: h for n, h in handlers.items() if h not in (None, signal.SIG_IGN)}

    def __enter__(self) -> "Deferred":
        for number in self._before:
            signal.signal(number, self._note)
        return self

    def __exit__(self, *_: Any) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def deliver(self, number: int) -> None:
        """Lets a signal do what it would have done. If its handler returns, so does this."""
        self.pending = 0
        self.__exit__()
        signal.raise_signal(number)
        self.__enter__()

    def _note(self, number: int, _: Any) -> None:
        if self.pending == number == signal.SIGINT:
            self.deliver(number)
        else:
            self.pending = number
