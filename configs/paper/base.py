"""The paper's recipe. For another equation, set `problem`."""

import glt_jax as glt


def get_config():
    config = glt.default_config("kdv")
    config.steps = 200_000
    config.tolerance = 0
    config.precision = "float32"
    config.optimizer.name = "adam"
    config.optimizer.learning_rate = 1e-3
    config.model.width, config.model.depth = 100, 4
    config.model.first_layer = "tanh"
    config.model.rescale = False
    config.model.blend_start = config.model.boundary_factor = True
    config.sampler.n, config.sampler.face_n = 987, 50
    config.sampler.paper_vector = True
    return config
