"""What the loop in `running` asks of whatever it trains: a solution, an operator, or modes."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol, TypeAlias

from glt_jax._src.run.settings import Settings
from glt_jax._src.store.codec import Record

Seed: TypeAlias = Any
"""One seed's state. Its `run` has a `step`, and says what it was `stopped_by`."""
Found: TypeAlias = Any
"""What a seed has found: an `Outcome`, or one for each mode."""


class Trainer(Protocol):
    """Begins, advances, stores and judges seeds. A resumed run may change the settings `free`."""

    settings: Settings
    free: Sequence[str]

    def manifest(self) -> dict[str, Any]:
        """The contents of `run.json`."""

    def begin(self, number: int) -> Seed:
        """A seed before its first step."""

    def resume(self, record: Record, elapsed: float) -> Seed:
        """A stored seed, which goes on if its cap has been raised."""

    def record(self, seed: Seed) -> Record:
        """What `resume` takes."""

    def train(self, seeds: Sequence[Seed], began: float) -> Iterator[list[Seed]]:
        """Trains until all have stopped, yielding their new states now and then."""

    def stop(self, seed: Seed, reason: str) -> Seed:
        """The seed, stopped where it is."""

    def outcome(self, seed: Seed, unfinished: str = "interrupt") -> Found | None:
        """What it has found, if it has taken a step."""

    def progress(self, seed: Seed, seconds: float) -> tuple[float, float]:
        """The share of the budget that is spent, and the last loss."""

    def stored(self, found: Found) -> Record:
        """An outcome as a record."""

    def result(self, found: Sequence[Record], seconds: float, /) -> Any:
        """What the user gets for these records."""
