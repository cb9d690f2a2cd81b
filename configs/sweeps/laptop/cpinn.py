"""The game on a laptop: the lattice against LHS at the same count, and at three times that."""

# So few points cannot hold a shock or a breather unless they are drawn anew at every step.
SAMPLERS = {
    "burgers": {"n": 377},
    "nls": {"n": 144},
    "poisson2": {"n": 144, "resample": False},
}


def get_config():
    return {
        "base": "sweeps/base",
        "steps": 1200,
        "sweep": {"sampler": {"name": ["lhs", "lattice"]}},
        "variants": {
            name + label: {"base": f"cpinn/{name}", "sampler": sampler, **changes}
            for name, sampler in SAMPLERS.items()
            for label, changes in {
                "": {},
                ", tripled": {"sweep": {"sampler": {"name": ["lhs"], "n": [3 * sampler["n"]]}}},
            }.items()
        },
    }
