"""Burgers' equation, to about six digits."""

import glt_jax as glt


def get_config():
    config = glt.default_config("burgers")
    config.tolerance = 4e-6
    return config
