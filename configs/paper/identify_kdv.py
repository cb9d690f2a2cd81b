"""Both coefficients of KdV from 100 values, by the paper's recipe."""

import glt_jax as glt


def get_config():
    config = glt.default_config("kdv", base="paper/kdv")
    config.unknowns = ("lambda1", "lambda2")
    config.synthetic.n = 100
    return config
