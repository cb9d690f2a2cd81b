"""Shared set-up: float64 by default, seeded property tests, and the published data if present."""

import os
from pathlib import Path

import hypothesis
import jax
import pytest

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25)
hypothesis.settings.load_profile("seeded")

jax.config.update("jax_enable_x64", True)
os.environ["MPLBACKEND"] = "agg"
# The tests' problems are tiny, so their time goes into compiling.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")


@pytest.fixture(scope="session")
def published():
    """The folder with the MAT files of maziarraissi/PINNs, which are not ours to ship."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("GLT_PUBLISHED_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("set GLT_PUBLISHED_DATA to the folder with the published solutions")
    return folder
