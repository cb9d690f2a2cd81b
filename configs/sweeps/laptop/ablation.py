"""The periodization ablation, on a laptop."""


def get_config():
    return {
        "base": ["sweeps/ablation", "sweeps/laptop/base"],
        "sweep": {"sampler": {"name": ["uniform", "lattice"], "n": [144]}},
        "variants": {
            f"{equation}: both learned, not folded": {"sweep": {"sampler": {"name": ["lattice"]}}}
            for equation in ("nls", "kdv", "allen_cahn")
        },
    }
