"""The game on NLS, sized for a laptop."""

import glt_jax as glt


def get_config():
    config = glt.default_config("nls", base="cpinn/base")
    config.steps = 8_000
    config.model.width = 10
    config.sampler.n = 377
    return config
