"""KdV by the paper's recipe, with the start and the periodicity built in."""

import glt_jax as glt


def get_config():
    config = glt.default_config("kdv", base="paper/base")
    return config
