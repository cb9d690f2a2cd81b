"""The periodization ablation: each equation in each of the paper's four modes."""

LEARNED = {"circle": False, "blend_start": False}
MODES = {
    "both built in": {"model": {"blend_start": True}},
    "start learned": {"model": {"blend_start": False}},
    "both learned": {"model": LEARNED},
    "both learned, not folded": {
        "model": LEARNED,
        "sampler": {"fold": False},
        "sweep": {"sampler": {"name": ["lattice"]}},  # The others are never folded.
    },
}


def get_config():
    return {
        "base": "sweeps/base",
        "sweep": {"sampler": {"n": [89, 144, 233, 377, 610, 987, 1597, 2584, 4181]}},
        "variants": {
            f"{equation}: {mode}": {"base": f"paper/{equation}", **changes}
            for equation in ("nls", "kdv", "allen_cahn")
            for mode, changes in MODES.items()
        },
    }
