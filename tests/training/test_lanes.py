"""Vmapped seeds make no batched LAPACK call, which can hang a CPU's threads for good."""

import re

import jax
import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.run import settings

SHEARED = glt.Problem(
    glt.Mapped(glt.Box(a=(0, 1), b=(0, 1)), lambda q: {"x": q.a + q.b / 2, "y": q.b}),
    lambda u, p, c: glt.d(u, "x", "x")(p) + glt.d(u, "y", "y")(p) - 1,
    [glt.Dirichlet("b", 0.0), glt.Neumann("a", 0.0)],
)


def batch_ranks(function, *arguments):
    text = jax.jit(function).trace(*arguments).lower(lowering_platforms=("cpu",)).as_text()
    calls = re.findall(r"@lapack_\w+.*: \(tensor<([\dx]+)xf", text)
    return {shape.count("x") - 1 for shape in calls}


def test_a_batched_call_is_seen():
    assert batch_ranks(jax.vmap(jax.numpy.linalg.cholesky), np.ones((3, 2, 2))) == {1}


@pytest.mark.parametrize("optimizer", ["gauss_newton", "cpinn"])
def test_a_step_of_several_seeds_factorizes_one_at_a_time(optimizer):
    chosen = settings.parse({"optimizer": optimizer, "model": {"width": 4, "depth": 1}})
    setup = NetworkSetup(SHEARED, chosen)
    states = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), setup.first_state(0))
    assert batch_ranks(jax.vmap(lambda state: setup.stages[0].step(state, None)), states) == {0}
