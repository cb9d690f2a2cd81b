"""What shrinks the paper's recipe to a laptop: a small network, and a short, fast schedule."""


def get_config():
    return {
        "seeds": 3,
        "steps": 6000,
        "model": {"width": 24, "depth": 3},
        "optimizer": {"learning_rate": 1e-2},
        "sampler": {"n": 233, "face_n": 21, "paper_vector": False},
    }
