"""What a solution and an operator share: each stands for the best of its seeds."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from glt_jax._src.run.outcome import Outcome
from glt_jax._src.store import folder, results


class Seeded:
    """The outcomes of all seeds, of which the one with the lowest of `ranks` is the best."""

    def __init__(self, outcomes: Sequence[Outcome], seconds: float, ranks: Sequence[float]) -> None:
        self._outcomes = tuple(outcomes)
        self._seconds = seconds
        self._best = outcomes[int(np.nan_to_num(ranks, nan=np.inf).argmin())]

    @property
    def converged(self) -> bool:
        """False when the result should not be trusted. A warning and `notes` then say why."""
        return self._best.status.converged

    @property
    def notes(self) -> list[str]:
        """What the run warned of."""
        return results.notes(self._outcomes, self._best)

    @property
    def seed(self) -> int:
        """The seed that it stands for."""
        return self._best.seed

    @property
    def steps(self) -> int:
        """The optimizer's steps."""
        return self._best.steps

    @property
    def loss(self) -> float:
        """The loss on fresh points, and for an operator on fresh inputs."""
        return self._best.loss

    @property
    def history(self) -> dict[str, Float[np.ndarray, " rows"]]:
        """Equally long arrays: `step`, `seconds`, `loss`, and the unknowns or `error_estimate`."""
        return {name: np.array(column) for name, column in self._best.history.items()}

    @property
    def stopped_by(self) -> str:
        """Why training stopped, such as "tolerance", "stall" or "steps". Empty while it goes on."""
        return self._best.stopped_by

    def _write(
        self, path: str | os.PathLike[str], run: Any, record: Callable[[Outcome], Any]
    ) -> None:
        target = folder.RunFolder(path)
        outcomes = self._outcomes
        own = {"format": folder.FORMAT, "seeds": [each.seed for each in outcomes]}
        with target.claimed(run.manifest() | own):
            if not target.finished:
                target.write_solution(list(map(record, outcomes)), self._seconds, run.settings)
                results.write(target, run.problem, outcomes, self._seconds)
            elif [s["loss"] for s in target.read_solution()["seeds"]] != [o.loss for o in outcomes]:
                kind = type(self).__name__.lower()
                raise ValueError(f"{target.name} holds another {kind}: choose another folder.")
