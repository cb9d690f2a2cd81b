"""Poisson's equation in four dimensions."""

import glt_jax as glt


def get_config():
    return glt.default_config("poisson4")
