"""Both coefficients of Allen–Cahn, from zero, with the paper's 200 values or `observations`."""

import glt_jax as glt


def get_config():
    config = glt.default_config("allen_cahn")
    config.unknowns = ("q", "p")
    config.synthetic.n = 200
    config.tolerance = 3e-4
    return config
