"""Error against the number of points, on a laptop."""


def get_config():
    return {
        "base": ["sweeps/table1", "sweeps/laptop/base"],
        "sweep": {"sampler": {"n": [34, 89, 233]}},
        "variants": {
            "poisson2": {"steps": 2000},
            "poisson4": {"sweep": {"sampler": {"n": [60, 118, 307]}}},
        },
    }
