"""The compiled error estimate of one size, which can be compiled while training goes on."""

import concurrent.futures
from typing import Any

import jax

from glt_jax._src.common import compiling
from glt_jax._src.forms.data_terms import Measurements
from glt_jax._src.network.loss.linearization import Linearization
from glt_jax._src.network.training.stage import Stage, TrainingState


class Estimator:
    """Linearizes the states of one stage."""

    def __init__(self, stage: Stage, data: Measurements | None, precision: str) -> None:
        self._linearize = jax.jit(stage.linearize, compiler_options=compiling.light())
        self._data = data
        self._precision = precision
        self._preparing: list[concurrent.futures.Future] = []

    def prepare(self, like: TrainingState) -> None:
        """Starts to compile on another thread, once. Any error shows when the estimate is made."""
        if self._preparing or like.previous is not None:
            return

        def compile_ahead() -> None:
            with compiling.precision(self._precision):
                self._linearize.lower(like, None, self._data).compile()

        pool = concurrent.futures.ThreadPoolExecutor(1)
        self._preparing.append(pool.submit(compile_ahead))
        pool.shutdown(wait=False)

    def __call__(self, state: TrainingState, previous_step: Any) -> Linearization:
        """What the linearized equation says of the best state."""
        concurrent.futures.wait(self._preparing)
        return jax.device_get(self._linearize(state, previous_step, self._data))
