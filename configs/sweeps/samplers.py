"""The picture of the five samplers."""


def get_config():
    return {
        "base": ["paper/poisson2", "sweeps/base"],
        "study": "points",
        "sweep": {"sampler": {"n": [233]}},
    }
