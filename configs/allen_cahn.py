"""The Allen–Cahn equation. The kink in its start limits it to about four digits."""

import glt_jax as glt


def get_config():
    config = glt.default_config("allen_cahn")
    config.tolerance = 1e-4
    config.windows = False
    return config
