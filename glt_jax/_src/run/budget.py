"""What a run may spend: steps, seconds, counted work and memory."""

import contextlib
import dataclasses
import math
import time
from dataclasses import replace
from typing import NamedTuple, Protocol

from glt_jax._src.common import caps
from glt_jax._src.run import memory, policy
from glt_jax._src.run.settings import Settings
from glt_jax._src.run.stops import CAPS, Stop


class RunStatus(Protocol):
    """What every solver's state says of itself."""

    @property
    def number(self) -> int:
        """The seed."""

    @property
    def step(self) -> int:
        """The steps taken, as `steps` counts them."""

    @property
    def work(self) -> float:
        """The floating-point operations spent, by the method's own count."""

    @property
    def loss(self) -> float:
        """The last one, for the progress bar."""

    @property
    def stopped_by(self) -> str:
        """A `Stop`, or empty while the run goes on."""


class Spent(NamedTuple):
    """The largest share that is spent of any cap, and which cap that is."""

    share: float
    cap: Stop


@dataclasses.dataclass(frozen=True)
class Budget:
    """The caps, as they stand when a step begins. Times are in seconds since the run began.

    Attributes:
        steps, seconds: The user's caps.
        work: The operations that a seed may spend if there is neither. Counting them, and not
            seconds, keeps results the same on any machine.
        origin: The reading of `time.monotonic` at which the run's time was zero.
        earlier: The time that the run took before it was resumed.
        setup: The time that this process took before its first step.
        now: When the step in hand began.
        start, end: Of the turn in hand, which is a seed's share of `seconds`.
        work_before: What the seed had spent before that turn.
        deadline, most_bytes: The hard limits, at which a step is abandoned.
    """

    steps: int | None = None
    seconds: float | None = None
    work: float = math.inf
    origin: float = 0.0
    earlier: float = 0.0
    setup: float = 0.0
    now: float = 0.0
    start: float = 0.0
    end: float | None = None
    work_before: float = 0.0
    deadline: float = math.inf
    most_bytes: float = math.inf

    @classmethod
    def of(cls, settings: Settings, began: float, earlier: float = 0.0) -> "Budget":
        """For a call that began at this reading of `time.monotonic`."""
        budget = cls(settings.steps, settings.seconds, origin=began - earlier, earlier=earlier)
        return budget.whole().updated()

    def elapsed(self) -> float:
        """The run's time at this instant."""
        return time.monotonic() - self.origin

    def updated(self) -> "Budget":
        """For a step that begins at this instant."""
        return replace(self, now=self.elapsed())

    def started(self) -> "Budget":
        """With the hard limits of a process whose set-up, which cannot be cut short, is over."""
        now = self.elapsed()
        deadline = math.inf
        if self.seconds is not None:
            deadline = max(self.seconds, now) + overrun(self.seconds)
        most_bytes = caps.resident() + min(policy.MOST_GROWTH, 0.75 * memory.of_host())
        setup = now - self.earlier
        return replace(self, now=now, setup=setup, deadline=deadline, most_bytes=most_bytes)

    def turn(self, run: RunStatus, share: float) -> "Budget":
        """For a turn that begins at this instant, with this share of the time that is left."""
        now = self.elapsed()
        end = None if self.seconds is None else now + share * (self.seconds - now)
        return replace(self, now=now, start=now, end=end, work_before=run.work)

    def whole(self) -> "Budget":
        """As if the whole run were one turn."""
        return replace(self, start=0.0, end=self.seconds, work_before=0.0)

    def without_hard_limits(self) -> "Budget":
        """For a step that must not be abandoned."""
        return replace(self, deadline=math.inf, most_bytes=math.inf)

    def enforced(self) -> contextlib.AbstractContextManager[None]:
        """Within it, `caps.check` raises past a hard limit."""
        return caps.enforced(self.origin + self.deadline, self.most_bytes)

    def spent(
        self, run: RunStatus, *, steps: int = 0, work: float = 0.0, seconds: float = 0.0
    ) -> Spent:
        """What would be spent after so many more steps, operations and seconds."""
        shares = []
        if self.steps:
            shares.append(Spent((run.step + steps) / self.steps, Stop.STEPS))
        if self.end is not None:
            length = max(self.end - self.start, 1e-9)
            shares.append(Spent((self.now - self.start + seconds) / length, Stop.SECONDS))
        return max(shares, default=Spent((run.work + work) / self.work, Stop.BUDGET))

    def seconds_for(self, run: RunStatus, work: float, least_timed: float = 0.0) -> float:
        """How long so many operations would take, at the pace of this turn so far.

        The first operations are slowed by compiling, so at least `least_timed` count as done.
        """
        return (self.now - self.start) * work / max(run.work - self.work_before, least_timed)

    def seconds_left(self) -> float:
        """Of the turn, at this instant."""
        return math.inf if self.end is None else self.end - self.elapsed()

    def reopens(self, run: RunStatus, below: float = 1.0) -> bool:
        """Whether a stopped run goes on: after a callback, or with less than `below` spent."""
        if run.stopped_by in CAPS:
            return self.spent(run).share < below
        return run.stopped_by == Stop.CALLBACK


def overrun(seconds: float) -> float:
    """How long a step may run past a cap of so many seconds."""
    return max(policy.OVERRUN, policy.OVERRUN_SHARE * seconds)


def memory_limit(most_bytes: float) -> float:
    """What a method may plan to hold: so many bytes, but at most half of the machine's."""
    return min(most_bytes, memory.of_host() / 2)
