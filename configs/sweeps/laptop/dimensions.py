"""Poisson in 2, 4, 6 and 8 dimensions, on a laptop."""


def get_config():
    return {
        "base": ["sweeps/dimensions", "sweeps/laptop/base"],
        "seeds": 2,
        "steps": 3000,
        "precision": "float32",
        "sweep": {"sampler": {"name": ["uniform", "sobol", "lattice"], "n": [512]}},
    }
