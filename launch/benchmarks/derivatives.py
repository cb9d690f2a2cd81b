"""One Adam step at the paper's size: our single pass against nested `jax.grad`.

    python launch/benchmarks/derivatives.py

Both sides are the same training step (4 × 100, tanh, float32, the paper's N, a fresh lattice), and
differ only in how the network's derivatives are taken. Their timings alternate.
"""

import dataclasses
import functools
import time

import jax
import jax.numpy as jnp
import numpy as np

from glt_jax import equations
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.run import settings

_POINTS = {"nls": 987, "kdv": 987, "allen_cahn": 1597}
_MODEL = {"width": 100, "depth": 4, "first_layer": "tanh", "blend_start": True, "rescale": False}
_STEPS, _REPEATS = 100, 5


class NestedGrad(Ansatz):
    """Each derivative of each field by its own stack of `jax.grad`."""

    def _all_jets(self, piece, x, indices):
        def value(field, y):
            return Ansatz._all_jets(self, piece, y, [()])[()][0, field]

        def along(f, axis):
            return lambda y: jax.grad(f)(y)[axis]

        fields = [functools.partial(value, i) for i in range(len(self.problem.field_names))]
        return {
            index: jnp.stack([functools.reduce(along, index, f)(x) for f in fields])[None]
            for index in indices
        }


def main() -> None:
    print("| equation | one pass, ms | nested grad, ms | ratio |\n|---|---|---|---|")
    for name, n in _POINTS.items():
        given = {"optimizer": "adam", "sampler": {"n": n}, "model": _MODEL, "precision": "float32"}
        setup = NetworkSetup(equations.problem(name), settings.parse(given))
        state, (ours,) = setup.first_state(0), setup.stages
        slow = NestedGrad(setup.problem, setup.settings.model)
        nested = dataclasses.replace(ours, sampling=dataclasses.replace(ours.sampling, ansatz=slow))
        runs = [jax.jit(stage.advance) for stage in (ours, nested)]
        losses = [run(state, 1, None)[1].physics[0] for run in runs]
        np.testing.assert_allclose(*losses, rtol=1e-2)
        times = np.zeros((_REPEATS, 2))
        for repeat, side in np.ndindex(times.shape):
            began = time.perf_counter()
            jax.block_until_ready(runs[side](state, _STEPS, None))
            times[repeat, side] = (time.perf_counter() - began) / _STEPS * 1e3
        fast, slow = np.median(times, axis=0)
        print(f"| {name} | {fast:.1f} | {slow:.1f} | {slow / fast:.1f} |", flush=True)


if __name__ == "__main__":
    main()
