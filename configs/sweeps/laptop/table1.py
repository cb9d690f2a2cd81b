"""Error against the number of points, on a laptop."""


def get_config():
    return {
        "base": ["sweeps/table1", "sweeps/laptop/base"],
        "sweep": {"sampler": {"n": [34, 89, 233]}},
        "variants": {
            "kdv": None,
            "allen_cahn": None,
            "poisson2": {"steps": 1600},
            "poisson4": {"steps": 3000, "sweep": {"sampler": {"n": [60, 118, 307]}}},
        },
    }
