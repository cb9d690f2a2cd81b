"""Poisson in two dimensions as in the paper: fixed points, Adam, and then L-BFGS."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson2", base="paper/base")
    config.steps = 100_000
    config.precision = "float64"
    config.optimizer.name = "adam_lbfgs"
    config.sampler.n = 610
    return config
