"""Every method in both precisions, as a sweep.

glt sweep --config=launch/benchmarks/float32.py --workdir=runs/float32
"""


def get_config():
    return {
        "tolerance": 0,
        "estimate": False,
        "sweep": {"precision": ["float64", "float32"]},
        "variants": {
            "Gauss–Newton": {"base": "burgers", "steps": 400},
            "identification": {"base": "identify/kdv", "steps": 200},
            "Adam": {"base": "poisson2", "optimizer": "adam", "steps": 3000},
            "L-BFGS": {"base": "poisson2", "optimizer": "lbfgs", "steps": 1500},
            "game": {"base": "cpinn/poisson2", "steps": 1200},
        },
    }
