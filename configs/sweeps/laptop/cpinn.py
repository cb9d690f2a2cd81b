"""The game on fixed points: the lattice against LHS at the same count, and at three times that."""

POINTS = {"burgers": 987, "nls": 377, "poisson2": 144}


def get_config():
    return {
        "base": "sweeps/base",
        "steps": 1200,
        "sampler": {"resample": False},
        "sweep": {"sampler": {"name": ["lhs", "lattice"]}},
        "variants": {
            label: {"base": f"cpinn/{name}", **changes}
            for name, n in POINTS.items()
            for label, changes in {
                name: {"sampler": {"n": n}},
                f"{name}, tripled": {"sweep": {"sampler": {"name": ["lhs"], "n": [3 * n]}}},
            }.items()
        },
    }
