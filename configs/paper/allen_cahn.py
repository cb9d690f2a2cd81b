"""Allen–Cahn by the paper's recipe, with the start and the periodicity built in."""

import glt_jax as glt


def get_config():
    config = glt.default_config("allen_cahn", base="paper/base")
    config.sampler.n = 1597
    return config
