"""The error of the identified coefficients, on a laptop.

It takes the default solver: in the time that there is, Adam leaves KdV's coefficients 60% off.
"""


def get_config():
    return {
        "base": "sweeps/base",
        "seeds": 2,
        "steps": 160,
        "model": {"width": 11},
        "sweep": {"sampler": {"name": ["uniform", "sobol", "lattice"], "n": [128, 256]}},
        "variants": {
            "kdv": {"base": "identify/kdv", "steps": 600, "sweep": {"sampler": {"n": [256, 512]}}},
            "allen_cahn": {"base": "identify/allen_cahn"},
        },
    }
