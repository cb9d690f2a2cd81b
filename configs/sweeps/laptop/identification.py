"""The error of the identified coefficients, on a laptop."""


def get_config():
    return {
        "base": ["sweeps/identification", "sweeps/laptop/base"],
        "steps": 10_000,
        "sweep": {"sampler": {"name": ["uniform", "sobol", "lattice"], "n": [128, 256]}},
    }
