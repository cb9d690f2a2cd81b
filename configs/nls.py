"""The nonlinear Schrödinger equation. The kink in its start radiates, and limits the accuracy."""

import glt_jax as glt


def get_config():
    config = glt.default_config("nls")
    config.tolerance = 1e-3
    config.windows = False
    return config
