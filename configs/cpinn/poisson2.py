"""The game on Poisson in two dimensions, sized for a laptop."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson2", base="cpinn/base")
    config.steps = 4_000
    config.model.width, config.model.depth = 12, 2
    config.sampler.n = 610
    return config
