"""Poisson's equation in four dimensions."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson4")
    config.tolerance = 9e-5
    return config
