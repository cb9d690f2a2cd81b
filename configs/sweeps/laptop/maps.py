"""Where each sampler's error lies, on a laptop."""


def get_config():
    return {
        "base": ["sweeps/maps", "sweeps/laptop/base"],
        "seeds": 1,
        "steps": 15_000,
        "variants": ["kdv", "allen_cahn"],
    }
