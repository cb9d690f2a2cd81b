"""Poisson's equation in eight dimensions."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson8")
    config.tolerance = 1e-2
    return config
