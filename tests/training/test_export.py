"""Every kind of step lowers for accelerators, stays on the device, and multiplies in full."""

import dataclasses
import re

import jax
import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.common import compiling
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.run.settings import parse

BURGERS = glt.equations.problem("burgers")
DATA = glt.Observations({"x": [0.1, 0.5], "t": [0.2, 0.3]}, {"u": [-0.3, -0.9]})
UNKNOWN = dataclasses.replace(
    BURGERS, coefficients={"nu": glt.Unknown(0.1, (0, 1))}, observations=DATA
)
SMALL = {"model": {"width": 3, "depth": 2}, "sampler": {"n": 13}, "precision": "float32"}
ON_HOST = re.compile(r"callback|infeed|outfeed|stablehlo\.(send|recv)|lapack")


def lowered(function, *arguments):
    exported = jax.export.export(jax.jit(function), platforms=("cuda", "tpu"))(*arguments)
    return exported.mlir_module()


@pytest.mark.parametrize(
    ("problem", "optimizer"),
    [
        (BURGERS, "gauss_newton"),
        (UNKNOWN, "gauss_newton"),
        (BURGERS, "adam_lbfgs"),
        (BURGERS, {"name": "cpinn", "direct": False}),
        (BURGERS, {"name": "cpinn", "direct": True}),
    ],
    ids=["training", "identification", "adam and lbfgs", "game", "factorized game"],
)
def test_steps_lower_for_cuda_and_tpu(problem, optimizer):
    with compiling.precision("float32"):
        setup = NetworkSetup(problem, parse(SMALL | {"optimizer": optimizer}))
        state, stage = setup.first_state(0), setup.stages[0]
        seeds = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), (state, np.int32(1)))
        text = lowered(jax.vmap(stage.advance, (0, 0, None)), *seeds, setup.data)
        if problem.unknowns:
            text += lowered(stage.linearize, state, None, setup.data)
    assert not ON_HOST.search(re.sub(r"#loc.*", "", text))
    assert "xf64>" not in text
    products = re.findall(r"stablehlo\.dot_general.*xf32>", text)
    assert products
    assert all("HIGHEST, HIGHEST" in product for product in products)


def test_a_step_that_calls_the_host_would_be_caught():
    def calls_the_host(x):
        return jax.pure_callback(np.sin, x, x)

    with pytest.raises((NotImplementedError, ValueError), match="callback"):
        lowered(calls_the_host, np.float32(1))
