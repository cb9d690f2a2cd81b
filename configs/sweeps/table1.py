"""Error against the number of points, and the paper's first table."""


def get_config():
    return {
        "base": "sweeps/base",
        "sweep": {"sampler": {"n": [89, 144, 233, 377, 610, 987, 1597, 2584, 4181]}},
        "variants": {
            "nls": {"base": "paper/nls"},
            "kdv": {"base": "paper/kdv"},
            "allen_cahn": {"base": "paper/allen_cahn"},
            "poisson2": {"base": "paper/poisson2"},
            "poisson4": {
                "base": "paper/poisson4",
                "sweep": {"sampler": {"n": [60, 118, 180, 307, 562, 701, 1019, 2129, 4001]}},
            },
        },
    }
