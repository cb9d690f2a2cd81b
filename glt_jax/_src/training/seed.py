"""One seed's whole record: the state that is compiled, and the course that the solver steers."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.objective.linearization import Linearization
from glt_jax._src.training.setup import WHOLE, Window
from glt_jax._src.training.stage import State


class Solved(NamedTuple):
    """A window that is done: its share of the domain, its last state, and that state's error."""

    share: float
    state: State
    linear: Linearization


@dataclasses.dataclass
class Seed:
    """Everything that resuming needs.

    Attributes:
        number: The seed.
        state: What the compiled step carries.
        history: After each stride: the step, the seconds, the loss of the physics and of the
            data, the reach of each field, and the unknowns.
        level: The rung of the ladder of sizes.
        reviewed: The step at which the seed was last steered.
        began: The step at which the data took the lead.
        since: The row of `history` from which progress is judged.
        work: Arithmetic spent so far.
        rescalings: How often this window's scales were changed. A remedy that may be tried
            only once raises it past the count at which it applies.
        lead: How much the data outweigh the equation, by observed field.
        amplification: The last error estimate over the root of the loss.
        window: The stretch of time in hand.
        window_began: The share of the budget that was spent before it.
        marched: The windows before it.
        whole: The attempt on the whole domain, kept in case marching does worse.
        last: The window in hand as it was when training stopped.
        stopped_by: Why training stopped; empty while it goes on.
    """

    number: int
    state: State
    history: Float[np.ndarray, "strides columns"]
    lead: Float[np.ndarray, " observed"]
    level: int = 0
    reviewed: int = 0
    began: int = 0
    since: int = 0
    work: float = 0.0
    rescalings: int = 0
    amplification: float = 0.1
    window: Window = WHOLE
    window_began: float = 0.0
    marched: list[Solved] = dataclasses.field(default_factory=list)
    whole: Solved | None = None
    last: Solved | None = None
    stopped_by: str = ""

    @property
    def step(self) -> int:
        """Steps taken."""
        return int(self.state.step)
