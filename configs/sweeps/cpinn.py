"""The game on the lattice against LHS, up to the paper's largest counts of points."""


def get_config():
    return {
        "base": "sweeps/base",
        "sweep": {"sampler": {"name": ["lhs", "lattice"]}},
        "variants": {
            "nls": {
                "base": "paper/cpinn_nls",
                "sweep": {"sampler": {"n": [2584, 4181, 6765, 20000]}},
            },
            "burgers": {
                "base": "paper/cpinn_burgers",
                "sweep": {"sampler": {"n": [2584, 4181, 6765, 10946]}},
            },
        },
    }
