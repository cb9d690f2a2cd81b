"""A seed that turns NaN is frozen, and the seeds beside it are untouched."""

import dataclasses
import time

import jax
import numpy as np

import glt_jax as glt
from glt_jax._src.network.training import outcome, transitions
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.network.training.solver import NetworkSolver
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.settings import parse
from glt_jax._src.run.solver import iterate

PROBLEM = glt.Problem(
    glt.Box(t=(0, 1)), lambda u, p, c: glt.d(u, "t")(p) + 2 * u(p), [glt.Initial(1.0)]
)
SETTINGS = {"optimizer": "adam", "steps": 600, "tolerance": 0, "estimate": False}
SMALL = {"model": {"width": 4, "depth": 1}, "sampler": {"n": 21}}


def test_a_seed_that_turns_nan_keeps_its_last_good_state_and_spoils_no_other():
    setup = NetworkSetup(PROBLEM, parse(SETTINGS | SMALL), 2)
    assert setup.capacity(0) == 2
    fresh = [transitions.begin(setup, number) for number in (0, 1)]

    def train(runs):
        return iterate(NetworkSolver(setup), runs, Budget.of(setup.settings, time.monotonic()))

    *_, calm = train(fresh)

    first, second = next(train(fresh))
    good = first.state
    spoilt = good._replace(params=jax.tree.map(lambda leaf: leaf * np.nan, good.params))
    *_, hit = train([dataclasses.replace(first, state=spoilt), second])

    frozen, other = (outcome.of(setup, seed) for seed in hit)
    assert (frozen.stopped_by, frozen.steps, other.stopped_by) == ("failure", 200, "steps")
    assert "turned NaN by step 200" in frozen.status.notes[0].text
    np.testing.assert_equal(frozen.pieces[0].weights, good.best.network)
    np.testing.assert_equal(hit[1].state.params, calm[1].state.params)
