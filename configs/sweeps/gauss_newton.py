"""The comparison of samplers under the default solver, at one fixed size of network."""


def get_config():
    return {
        "base": "sweeps/base",
        "steps": 1000,
        "model": {"width": 18, "products": False},
        "sweep": {"sampler": {"n": [233, 610, 1597, 4181]}},
        "variants": {
            name: {"problem": name}
            for name in ("nls", "kdv", "allen_cahn", "burgers", "poisson2", "poisson4")
        },
    }
