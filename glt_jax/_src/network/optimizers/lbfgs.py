"""L-BFGS with a line search."""

import optax

from glt_jax._src.network.optimizers import transformation
from glt_jax._src.network.optimizers.base import Optimizer
from glt_jax._src.run.options import OptimizerOptions

_HISTORY = 50


def build(options: OptimizerOptions, steps: int | None) -> Optimizer:
    """L-BFGS, which has neither a rate nor a schedule."""
    lbfgs = transformation.build(optax.lbfgs(memory_size=_HISTORY), line_search=True)
    return lbfgs._replace(copies=2 * _HISTORY + 3)
