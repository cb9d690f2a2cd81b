"""How much of what a run may spend is gone."""

from typing import NamedTuple

from glt_jax._src.training.seed import Seed
from glt_jax._src.training.setup import Setup
from glt_jax._src.training.sizes import Size

# With no cap from the user, arithmetic is counted and not time, so that a seed gives the same
# result on a slow machine as on a fast one. This much takes a minute or so on a laptop.
_DEFAULT_WORK = 1.6e12
CAPS = ("steps", "seconds", "budget")


class Clock(NamedTuple):
    """Wall time: how much has passed, and how long one compilation takes."""

    elapsed: float
    compiling: float


def step_cap(setup: Setup) -> int | None:
    """The most steps that a seed may take."""
    return setup.settings.steps or setup.optimizer.default_steps


def spent(
    setup: Setup, seed: Seed, clock: Clock, steps: int = 0, size: Size | None = None
) -> tuple[float, str]:
    """The largest share spent of any cap, and its name; after `steps` more at `size` if given."""
    seconds, cap = setup.settings.seconds, step_cap(setup)
    work = seed.work + (steps * size.work if size else 0)
    shares = []
    if cap:
        shares.append(((seed.step + steps) / cap, "steps"))
    if seconds:
        elapsed = clock.elapsed * work / seed.work + clock.compiling if size else clock.elapsed
        # The error estimate is still to be compiled and run.
        shares.append((elapsed / (seconds - min(clock.compiling, seconds / 4)), "seconds"))
    return max(shares, default=(work / _DEFAULT_WORK, "budget"))
