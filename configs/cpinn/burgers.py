"""The game on Burgers, sized for a laptop."""

import glt_jax as glt


def get_config():
    config = glt.default_config("burgers", base="cpinn/base")
    config.steps = 10_000
    config.model.width, config.model.depth = 8, 5
    config.model.first_layer = "tanh"
    config.sampler.n = 987
    return config
