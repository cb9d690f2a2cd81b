"""The game on NLS, sized for a laptop."""

import glt_jax as glt


def get_config():
    config = glt.default_config("nls", base="cpinn/burgers")
    config.steps = 8_000
    config.model.width, config.model.first_layer = 10, "sine"
    config.sampler.n = 377
    return config
