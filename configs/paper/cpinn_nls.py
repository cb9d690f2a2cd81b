"""The game on NLS at the paper's size: every condition learned, on fixed points."""

import glt_jax as glt


def get_config():
    config = glt.default_config("nls", base="paper/base")
    config.steps = 10_000
    config.optimizer.name = "cpinn"
    config.optimizer.discriminator_width, config.optimizer.discriminator_depth = 200, 4
    config.optimizer.discriminator_rate = 1e-3
    config.optimizer.decay = False
    config.optimizer.averaged_steps = 1
    config.model.circle = config.model.blend_start = config.model.boundary_factor = False
    config.sampler.n = 6765
    config.sampler.resample = config.sampler.warp = False
    return config
