"""Poisson's equation in six dimensions."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson6")
    config.tolerance = 1e-3
    return config
