"""Adam, by default with one cosine decay to zero, as in the paper."""

import optax

from glt_jax._src.network.optimizers import transformation
from glt_jax._src.network.optimizers.base import Optimizer
from glt_jax._src.run.options import OptimizerOptions

_DEFAULT_RATE = 1e-3


def build(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """Adam, with its decay stretched over `steps`."""
    rate = options.learning_rate or _DEFAULT_RATE
    schedule = optax.cosine_decay_schedule(rate, steps or transformation.DEFAULT_STEPS)
    adam = transformation.build(optax.adam(schedule if options.decay else rate))
    return adam._replace(scheduled=options.decay)
