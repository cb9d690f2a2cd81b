"""The error of the identified coefficients against the number of points."""


def get_config():
    return {
        "base": "sweeps/base",
        "sweep": {"sampler": {"n": [89, 144, 233, 377, 610, 987, 1597, 2584, 4181]}},
        "variants": {
            "kdv": {"base": "paper/identify_kdv"},
            "allen_cahn": {"base": "paper/identify_allen_cahn"},
        },
    }
