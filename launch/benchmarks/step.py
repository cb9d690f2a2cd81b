"""Where one Gauss–Newton step's time goes, beside what its arithmetic alone would take.

    python launch/benchmarks/step.py [--config=burgers] [--level=1]

The parts are timed apart, and the rest is what they leave of a whole step in mid-training. The
floor is at the rate of a large float64 product in XLA. Run nothing else meanwhile.
"""

import statistics
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import scipy.linalg  # noqa: F401
import threadpoolctl
from absl import app, flags

from glt_jax._src.app import config, experiment
from glt_jax._src.common import compiling
from glt_jax._src.linalg import gram
from glt_jax._src.network.training.setup import NetworkSetup

_CONFIG = flags.DEFINE_string("config", "burgers", "A shipped config with no observations.")
_LEVEL = flags.DEFINE_integer("level", 1, "The place in the growth schedule, from 1.")
_REPEATS, _ROUND, _SIDE = 10, 20, 2000


def timed(function: Callable[..., Any], argument: Any) -> tuple[float, Any]:
    """Seconds a call, inside a compiled loop as in training, where memory is allocated once."""

    def again(_: int, carry: tuple) -> tuple:
        argument, _ = jax.lax.optimization_barrier(carry)
        return argument, function(argument)

    result = jax.jit(function)(argument)
    loop = jax.jit(
        lambda count, *carry: jax.lax.fori_loop(0, count, again, carry),
        compiler_options=compiling.light(),
    )
    seconds = []
    for count in (0, _REPEATS, _REPEATS, _REPEATS):
        began = time.perf_counter()
        jax.block_until_ready(loop(count, argument, result))
        seconds.append((time.perf_counter() - began) / _REPEATS)
    return statistics.median(seconds[1:]), result


def main(_: list[str]) -> None:
    jax.config.update("jax_enable_x64", True)
    threadpoolctl.threadpool_limits(1, "blas")
    problem, _, settings, *_ = experiment.unpack(config.load(_CONFIG.value, {}))
    setup, level = NetworkSetup(problem, settings), _LEVEL.value
    state, stage, rounds = setup.first_state(0), setup.stages[level], []
    for size in [0] * 6 + [level] * 5:
        state = setup.grown(state, level) if len(rounds) == 6 else state
        began = time.perf_counter()
        ((state, _),) = setup.advance(size, [state], [_ROUND])
        rounds.append((time.perf_counter() - began) / _ROUND)

    residuals = stage._draw(stage.sampling, jax.random.key(0), state, None)[1]
    in_jacobian, jacobian = timed(lambda params: residuals.jacobian(params).matrix, state.params)
    (rows, weights), (side, length) = jacobian.shape, sorted(jacobian.shape)
    in_gram, panels = timed(gram.lower_gram, jacobian if rows < weights else jacobian.T)
    in_factor, _ = timed(lambda panels: gram.cholesky(panels, 1.0), panels)
    rate = 2 * _SIDE**3 / timed(lambda a: a @ a, np.ones((_SIDE, _SIDE)))[0]

    one_pass = 2 * rows * weights * len(setup.terms["equation"].indices)
    parts = {
        "Jacobian": (in_jacobian, 3 * one_pass),
        "Gram matrix": (in_gram, side**2 * length),
        "factorization": (in_factor, side**3 / 3),
    }
    # At the least: one solve, one pass to accept it, and two to compare it with the best state.
    whole, other = statistics.median(rounds[-4:]), 3 * one_pass + 2 * side * (side + length)
    parts["the rest"] = whole - sum(seconds for seconds, _ in parts.values()), other
    parts["a step"] = whole, sum(work for _, work in parts.values())
    print(f"{rows} residuals, {weights} weights, {rate / 1e9:.0f} GFLOP/s\n")
    print("| part | ms | floor, ms | ratio |\n|---|---|---|---|")
    for name, (seconds, work) in parts.items():
        floor = work / rate
        print(f"| {name} | {1e3 * seconds:.1f} | {1e3 * floor:.1f} | {seconds / floor:.1f} |")


if __name__ == "__main__":
    app.run(main)
