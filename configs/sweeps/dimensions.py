"""Poisson in 2, 4, 6 and 8 dimensions, with about 4,000 points in each."""


def get_config():
    return {
        "base": "sweeps/base",
        "optimizer": {"name": "adam", "learning_rate": 0.0001},
        "steps": 200000,
        "variants": {
            "poisson2": {"base": "paper/poisson2", "sampler": {"n": 4181}},
            "poisson4": {"base": "paper/poisson4", "sampler": {"n": 4001}},
            "poisson6": {"base": "paper/poisson6"},
            "poisson8": {"base": "paper/poisson8"},
        },
    }
