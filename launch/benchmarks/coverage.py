"""Whether standard errors mean what they say: a damped spring, identified from 40 noisy data sets.

    python launch/benchmarks/coverage.py

    u'' + damping u' + stiffness u = 0,  u(0) = 1,  u'(0) = 0

Each data set has 60 values with a noise of 0.02, which the solver is not told.
"""

import tempfile

import jax
import numpy as np
from absl import app, flags, logging

import glt_jax as glt
from glt_jax import d

_SETS = flags.DEFINE_integer("sets", 40, "How many data sets.")
_TRUE = {"damping": 0.8, "stiffness": 9.0}


def spring(u, p, c):
    return d(u, "t", "t")(p) + c.damping * d(u, "t")(p) + c.stiffness * u(p)


def identify(seed: int) -> glt.Solution:
    random = np.random.default_rng(seed)
    t, decay = random.uniform(0, 3, 60), _TRUE["damping"] / 2
    frequency = np.sqrt(_TRUE["stiffness"] - decay**2)
    u = np.exp(-decay * t) * (np.cos(frequency * t) + decay / frequency * np.sin(frequency * t))
    problem = glt.Problem(
        glt.Box(t=(0, 3)),
        spring,
        [glt.Initial(1.0, velocity=0.0)],
        dict.fromkeys(_TRUE, glt.Unknown(0.0)),
        observations=glt.Observations({"t": t}, {"u": u + 0.02 * random.normal(size=len(t))}),
    )
    return glt.solve(problem, seeds=[seed], progress=False)


def main(_: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    with tempfile.TemporaryDirectory() as cache:
        jax.config.update("jax_compilation_cache_dir", cache)  # The sets share one compiled step.
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        solutions = [identify(seed) for seed in range(_SETS.value)]
    print("| unknown | within two errors | median error | actual spread |\n|---|---|---|---|")
    for name, true in _TRUE.items():
        found = np.array([solution.coefficients[name] for solution in solutions])
        errors = np.array([solution.uncertainty[name] for solution in solutions])
        covered = np.sum(np.abs(found - true) <= 2 * errors)
        spread = found.std(ddof=1)
        print(f"| {name} | {covered} of {len(found)} | {np.median(errors):.2g} | {spread:.2g} |")


if __name__ == "__main__":
    app.run(main)
