"""The game on Burgers, sized for a laptop: players small enough to factorize, and fresh points."""

import glt_jax as glt


def get_config():
    config = glt.default_config("burgers")
    config.steps = 10_000
    config.precision = "float32"
    config.optimizer.name = "cpinn"
    config.optimizer.solver_tolerance = 1e-2  # What a factor in float32 can meet.
    config.model.width, config.model.depth = 8, 5
    config.model.first_layer = "tanh"
    config.sampler.n = 987
    return config
