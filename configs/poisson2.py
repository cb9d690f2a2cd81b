"""Poisson's equation in two dimensions, with its boundary values built in."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson2")
    config.tolerance = 3e-8
    config.model.boundary_factor = True
    return config
