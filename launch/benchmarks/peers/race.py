"""What every contender shares: the clock, the scoring, and the problems as the peers state them."""

import json
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

BOXES = {
    "burgers": ((-1.0, 1.0), (0.0, 1.0)),
    "allen_cahn": ((-1.0, 1.0), (0.0, 1.0)),
    "poisson2": ((0.0, 1.0), (0.0, 1.0)),
}


class Race:
    """One run, as `compare.py` asks for it. Snapshots are scored after the clock has stopped."""

    def __init__(self) -> None:
        self._order = json.loads(sys.argv[1])
        self.problem, self.seed = self._order["problem"], self._order["seed"]
        self.seconds, self.changes = self._order["seconds"], self._order.get("changes", {})
        self._snapshots: list[tuple[float, Any]] = []

    @property
    def elapsed(self) -> float:
        """Seconds since the process was started."""
        return time.time() - self._order["began"]

    def record(self, snapshot: Any) -> bool:
        """Keeps a state of training, and says whether the time is up."""
        self._snapshots.append((self.elapsed, snapshot))
        return self.elapsed >= self.seconds

    def finish(self, predict: Callable[[Any, np.ndarray], Any]) -> None:
        """Writes the error of each snapshot, from its values at an array of points."""
        with np.load(self._order["reference"]) as reference:
            points, truth = reference["points"], reference["values"]
        curve = [
            (
                seconds,
                np.linalg.norm(np.ravel(predict(kept, points)) - truth) / np.linalg.norm(truth),
            )
            for seconds, kept in self._snapshots
        ]
        Path(self._order["output"]).write_text(json.dumps(curve))


def constrained(problem: str, xp: Any, x: Any, y: Any, network: Any) -> Any:
    """The network with the conditions built in, as in DeepXDE's examples. `y` may be the time."""
    if problem == "burgers":
        return -xp.sin(math.pi * x) + y * (1 - x**2) * network
    if problem == "allen_cahn":  # Periodic through its inputs.
        return x**2 * xp.cos(math.pi * x) + y * network
    return 16 * x * (1 - x) * y * (1 - y) * network


def inputs(problem: str, xp: Any, x: Any, y: Any) -> list[Any]:
    """What the network sees of a point."""
    if problem == "allen_cahn":
        return [xp.cos(math.pi * x), xp.sin(math.pi * x), y]
    return [x, y] if problem == "burgers" else [4 * x - 2, 4 * y - 2]


def residual(problem: str, xp: Any, x: Any, y: Any, u: Any, d: Callable[..., Any]) -> Any:
    """The equation, where `d(i)` and `d(i, i)` are derivatives of `u` along axis i."""
    if problem == "burgers":
        return d(1) + u * d(0) - 0.01 / math.pi * d(0, 0)
    if problem == "allen_cahn":
        return d(1) - 1e-4 * d(0, 0) + 5 * (u**3 - u)
    k = 2 * math.pi
    return d(0, 0) + d(1, 1) + 2 * k**2 * xp.sin(k * x) * xp.sin(k * y)
