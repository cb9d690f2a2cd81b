"""Where each sampler's error lies, at the count of points at which the lattice saturates."""


def get_config():
    return {
        "base": "sweeps/base",
        "study": "maps",
        "seeds": 1,
        "variants": {
            "nls": {"base": "paper/nls"},
            "kdv": {"base": "paper/kdv"},
            "allen_cahn": {"base": "paper/allen_cahn"},
            "poisson2": {"base": "paper/poisson2"},
            "poisson4": {"base": "paper/poisson4"},
        },
    }
