"""The Korteweg–de Vries equation, to about five digits."""

import glt_jax as glt


def get_config():
    config = glt.default_config("kdv")
    config.tolerance = 2e-5
    return config
