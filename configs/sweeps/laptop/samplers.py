"""The picture of the five samplers, which needs no training at any size."""


def get_config():
    return {
        "base": "sweeps/samplers",
    }
