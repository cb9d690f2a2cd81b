"""The game as a method of the training loop."""

import json

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import glt_jax as glt
from glt_jax import d
from glt_jax._src.app import config, experiment
from glt_jax._src.network.training.setup import NetworkSetup

pytestmark = pytest.mark.filterwarnings("ignore:.*unchecked")

X = np.linspace(0, 1, 21)
PROBLEM = glt.Problem(
    glt.Box(x=(0, 1)), lambda u, p, c: d(u, "x", "x")(p) + 6 * p.x, [glt.Dirichlet("x")]
)
SMALL = {"model": {"width": 6, "depth": 2}, "sampler": {"n": 34}, "estimate": False, "tolerance": 0}


@pytest.mark.thorough
def test_the_game_solves_a_problem_and_a_vmapped_seed_equals_the_same_seed_alone(tmp_path):
    game = {"name": "cpinn", "direct": False, "decay": False, "solver_tolerance": 1e-12}
    game |= {"discriminator_width": 8, "discriminator_rate": 0.01}
    together = glt.solve(PROBLEM, seeds=3, steps=10, optimizer=game, workdir=tmp_path, **SMALL)
    alone = glt.solve(PROBLEM, seeds=[1], steps=10, optimizer=game, **SMALL)
    np.testing.assert_allclose(together.seeds[1](x=X), alone(x=X), atol=1e-8)
    assert np.abs(together.seeds[0](x=X) - alone(x=X)).max() > 1e-3

    longer = glt.solve(PROBLEM, seeds=3, steps=500, optimizer=game, workdir=tmp_path, **SMALL)
    np.testing.assert_allclose(longer(x=X), X - X**3, atol=1e-2)
    for seed in json.loads((tmp_path / "result.json").read_text())["seeds"]:
        assert seed["solver_iterations"] > seed["steps"] > seed["unconverged_solves"]


def paper_setup(name, **overrides):
    problem, _, settings, *_ = experiment.unpack(config.load(name, overrides))
    return NetworkSetup(problem, settings)


@pytest.mark.parametrize(("name", "outputs"), [("paper/cpinn_nls", 8), ("paper/cpinn_burgers", 2)])
def test_the_discriminator_has_the_papers_outputs(name, outputs):
    assert paper_setup(name).stages[0].discriminator.outputs == outputs


def test_the_gradients_of_the_discriminator_agree_with_automatic_ones():
    small = {"optimizer.discriminator_width": "3", "sampler.n": "13", "sampler.face_n": "3"}
    setup = paper_setup("paper/cpinn_nls", precision="float64", **small)
    rival, frame = setup.stages[0].discriminator, setup.first_state(0).scales.frame

    @jax.jit
    def both(key):
        points = setup.stages[0].sampling.draw(key, frame).points
        flat, unravel = ravel_pytree(rival.init(key))
        slow = jax.jacfwd(lambda flat: rival(frame, points, unravel(flat)))(flat)
        return rival.gradients(frame, points, unravel(flat)), slow

    fast, slow = both(jax.random.key(0))
    assert np.abs(slow).max() > 0.01
    np.testing.assert_allclose(fast, slow, atol=1e-14)
