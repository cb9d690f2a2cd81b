"""One seed's whole record: the state that is compiled, and the decisions so far."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.network.loss.linearization import Linearization
from glt_jax._src.network.training.stage import TrainingState
from glt_jax._src.run.windows import WHOLE, Window


class Solved(NamedTuple):
    """A window that is done: its share of the domain, its last state, and that state's error."""

    share: float
    state: TrainingState
    linear: Linearization


@dataclasses.dataclass(frozen=True)
class RunState:
    """Everything that resuming needs.

    Attributes:
        number: The seed.
        state: What the compiled step carries.
        history: A table with a row for each stride.
        data_weight: How much the data outweigh the equation, by observed field.
        loss: Of `state`. Infinite until its network has taken a step.
        level: The place in the growth schedule.
        reviewed: The step at which the controller last saw it.
        data_led_at: The step at which the data were given their first, large weight.
        since: The row of `history` from which progress is judged.
        work: Arithmetic spent so far.
        remedies: Those that were applied on this window, in order.
        amplification: The last error estimate over the residual.
        window: The stretch of time in hand.
        window_began: The share of the budget that was spent before it.
        marched: The windows before it.
        whole: The attempt on the whole domain, kept in case time marching does worse.
        last: The window in hand as it was at its last error estimate.
        discarded, discarded_loss: What a restart replaced, until the new network does better.
        stopped_by: Why training stopped; empty while it goes on.
    """

    number: int
    state: TrainingState
    history: Float[np.ndarray, "strides columns"]
    data_weight: Float[np.ndarray, " observed"]
    loss: float = math.inf
    level: int = 0
    reviewed: int = 0
    data_led_at: int = 0
    since: int = 0
    work: float = 0.0
    remedies: tuple[str, ...] = ()
    amplification: float = 0.1
    window: Window = WHOLE
    window_began: float = 0.0
    marched: tuple[Solved, ...] = ()
    whole: Solved | None = None
    last: Solved | None = None
    discarded: TrainingState | None = None
    discarded_loss: float = math.inf
    stopped_by: str = ""

    @property
    def step(self) -> int:
        """Steps taken."""
        return int(self.state.step)

    @property
    def share(self) -> float:
        """The window's share of the domain."""
        return self.window[1] - self.window[0]
