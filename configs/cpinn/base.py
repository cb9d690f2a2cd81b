"""The game on a laptop: players small enough to factorize, and fresh points."""


def get_config():
    # The tolerance is what a factor in float32 can meet.
    return {"precision": "float32", "optimizer": {"name": "cpinn", "solver_tolerance": 1e-2}}
