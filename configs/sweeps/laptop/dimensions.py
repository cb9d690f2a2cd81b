"""Poisson in 2, 4, 6 and 8 dimensions, on a laptop.

It takes the default solver: in the time that there is, Adam learns little in four dimensions.
"""


def get_config():
    return {
        "base": "sweeps/base",
        "seeds": 3,
        "steps": 80,
        "model": {"width": 8},
        "sweep": {"sampler": {"name": ["uniform", "sobol", "lattice"], "n": [1024]}},
        "variants": {f"poisson{dim}": {"base": f"poisson{dim}"} for dim in (2, 4, 6, 8)},
    }
