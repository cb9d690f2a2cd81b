"""Burgers' equation, to five digits or more."""

import glt_jax as glt


def get_config():
    config = glt.default_config("burgers")
    config.tolerance = 1e-5
    return config
