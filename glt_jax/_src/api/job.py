"""What a public call adds to its solver: a layout on disk, and the object that the user gets."""

import abc
from collections.abc import Sequence
from typing import Any, Protocol

from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Settings
from glt_jax._src.run.solver import Solver
from glt_jax._src.store.codec import Codec, Record
from glt_jax._src.store.folder import RunFolder


class Job(Protocol):
    """The work of one call to `solve`, `eigenmodes` or `learn_operator`.

    Attributes:
        seeds: Those of all processes.
        codec: Between the solver's states and what a checkpoint holds.
        free: The settings that a resumed run may change.
    """

    problem: Problem
    settings: Settings
    seeds: Sequence[int]
    solver: Solver
    codec: Codec
    free: Sequence[str]

    @abc.abstractmethod
    def manifest(self) -> Record:
        """The contents of `run.json`."""

    @abc.abstractmethod
    def record(self, run: Any, unfinished: str) -> Record | None:
        """What a seed has found, if anything, as a folder stores it."""

    @abc.abstractmethod
    def result(self, found: Sequence[Record], seconds: float) -> Any:
        """What the user gets for these records."""

    def summary(self, result: Any) -> tuple[Sequence[Outcome], list[str]]:
        """The rows of `result.json`, and the warnings."""
        return result._outcomes, result.notes

    def has_data_of(self, folder: RunFolder) -> bool:
        """Whether an older folder, which differs only in the hash of its data, holds this run."""
        return False
