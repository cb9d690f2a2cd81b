"""Poisson in eight dimensions, at the rate of the paper's comparison of dimensions."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson8", base="paper/poisson6")
    config.sampler.n = 3997
    return config
