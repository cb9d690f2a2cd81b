"""NLS by the paper's recipe, with the periodicity built in and the start learned."""

import glt_jax as glt


def get_config():
    config = glt.default_config("nls", base="paper/base")
    # Built in, the start's kink would hold the error at four times the paper's figure.
    config.model.blend_start = False
    return config
