"""Both coefficients of Allen–Cahn from 200 values, by the paper's recipe."""

import glt_jax as glt


def get_config():
    config = glt.default_config("allen_cahn", base="paper/allen_cahn")
    config.unknowns = ("q", "p")
    config.synthetic.n = 200
    return config
