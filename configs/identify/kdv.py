"""Both coefficients of KdV, from zero, with the paper's 100 values or `observations`."""

import glt_jax as glt


def get_config():
    config = glt.default_config("kdv")
    config.unknowns = ("lambda1", "lambda2")
    config.synthetic.n = 100
    config.tolerance = 1e-4
    return config
