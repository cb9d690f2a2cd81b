"""The comparison of samplers under the default solver, on a laptop."""


def get_config():
    return {
        "base": "sweeps/gauss_newton",
        "seeds": 3,
        "steps": 300,
        "model": {"width": 11},
        "sweep": {"sampler": {"n": [512]}},
        "variants": ["kdv", "burgers", "poisson4"],
    }
