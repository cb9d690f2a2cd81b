"""The game on Burgers at the paper's size. The three faces share its 100 points."""

import glt_jax as glt


def get_config():
    config = glt.default_config("burgers", base="paper/cpinn_nls")
    config.steps = 28_000
    config.precision = "float64"
    config.model.width, config.model.depth = 60, 8
    config.optimizer.discriminator_width, config.optimizer.discriminator_depth = 60, 8
    config.sampler.n, config.sampler.face_n = 2584, 33
    return config
