"""Error against the number of points, on a laptop, for the equations that it has time to learn."""


def get_config():
    return {
        "base": ["sweeps/table1", "sweeps/laptop/base"],
        "seeds": 2,
        "steps": 15_000,
        "sweep": {"sampler": {"n": [34, 89, 233]}},
        "variants": {
            "nls": None,
            "poisson4": None,
            "poisson2": {  # Its points are fixed, so the network has to be small beside them.
                "steps": 3000,
                "model": {"width": 12, "depth": 2},
                "sweep": {"sampler": {"n": [89, 233, 610]}},
            },
        },
    }
