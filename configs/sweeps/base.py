"""What the paper's comparisons share: five samplers and five seeds."""


def get_config():
    return {
        "seeds": 5,
        "tolerance": 0,
        "estimate": False,
        "sweep": {"sampler": {"name": ["uniform", "grid", "lhs", "sobol", "lattice"]}},
    }
