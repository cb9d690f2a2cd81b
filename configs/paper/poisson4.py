"""Poisson in four dimensions by the paper's recipe."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson4", base="paper/base")
    config.precision = "float64"
    config.sampler.n = 307
    return config
