"""What shrinks the paper's recipe to a laptop: a small network, and a short, fast schedule."""


def get_config():
    return {
        "seeds": 3,
        "steps": 4000,
        "model": {"width": 32, "depth": 3},
        "optimizer": {"learning_rate": 1e-2},
    }
