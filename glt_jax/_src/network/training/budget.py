"""How much of what a run may spend is gone."""

from typing import NamedTuple

from glt_jax._src.network.training.run_state import RunState
from glt_jax._src.network.training.setup import Setup
from glt_jax._src.network.training.sizes import Size


class Clock(NamedTuple):
    """Wall time: how much has passed, and how long one compilation takes."""

    elapsed: float
    compiling: float


def step_cap(setup: Setup) -> int | None:
    """The most steps that a seed may take."""
    return setup.settings.steps or setup.optimizer.default_steps


def spent(
    setup: Setup, run: RunState, clock: Clock, steps: int = 0, size: Size | None = None
) -> tuple[float, str]:
    """The largest share spent of any cap, and its name; after `steps` more at `size` if given."""
    seconds, cap = setup.settings.seconds, step_cap(setup)
    work = run.work + (steps * size.work if size else 0)
    shares = []
    if cap:
        shares.append(((run.step + steps) / cap, "steps"))
    if seconds:
        elapsed = clock.elapsed * work / run.work + clock.compiling if size else clock.elapsed
        # The error estimate is still to be compiled and run.
        shares.append((elapsed / (seconds - min(clock.compiling, seconds / 4)), "seconds"))
    return max(shares, default=(work / setup.policy.work, "budget"))
