"""Poisson in six dimensions, at the rate of the paper's comparison of dimensions."""

import glt_jax as glt


def get_config():
    config = glt.default_config("poisson6", base="paper/poisson4")
    config.optimizer.learning_rate = 1e-4
    config.sampler.n = 4001
    return config
