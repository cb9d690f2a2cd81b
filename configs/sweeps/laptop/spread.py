"""How much the loss varies between draws, on a laptop."""


def get_config():
    return {
        "base": ["sweeps/spread", "sweeps/laptop/base"],
        "seeds": 1,
        "draws": 1000,
        "sampler": {"n": 610},
        "sweep": {"sampler": {"n": [89, 233, 987, 4181]}},
    }
