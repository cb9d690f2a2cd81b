"""How much the loss varies between draws, for a network trained on 610 points of LHS."""


def get_config():
    return {
        "base": ["paper/nls", "sweeps/base"],
        "study": "spread",
        "draws": 10000,
        "seeds": 1,
        "sampler": {"name": "lhs", "n": 610},
        "sweep": {"sampler": {"n": [89, 144, 233, 377, 610, 987, 1597, 2584, 4181]}},
    }
