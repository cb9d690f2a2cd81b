"""Shared set-up: float64 by default, seeded property tests, and the published data if present."""

import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import hypothesis
import jax
import pytest
import threadpoolctl

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25)
hypothesis.settings.load_profile("seeded")

jax.config.update("jax_enable_x64", True)
gc.set_threshold(50_000, 20, 50)  # Tracing makes millions of objects, and few cycles.
os.environ["MPLBACKEND"] = "agg"


def _flags_that_compile_fast():
    """The tests' problems are tiny, so their time goes into compiling."""
    safe = "--xla_backend_optimization_level=0"
    light = f"{safe} --xla_llvm_disable_expensive_passes=true"
    # XLA ends the process on a flag that it no longer knows.
    trial = [sys.executable, "-c", "import jax; jax.devices()"]
    for flags in (f"{light} --xla_cpu_use_fusion_emitters=false", light):
        tried = subprocess.run(trial, env=os.environ | {"XLA_FLAGS": flags}, capture_output=True)
        if not tried.returncode:
            return flags
    return safe


def _keep_to_one_core(worker):
    """Otherwise the idle threads of each worker spin on the other's core."""
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [cores[int(worker.removeprefix("gw")) % len(cores)]])
    threadpoolctl.threadpool_limits(1)


if "PYTEST_XDIST_WORKER" in os.environ and sys.platform == "linux":
    _keep_to_one_core(os.environ["PYTEST_XDIST_WORKER"])
if "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = _flags_that_compile_fast()


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache. Their commands share what they compile."""
    shared_by_workers = tmp_path_factory.getbasetemp()
    jax.config.update("jax_compilation_cache_dir", str(tmp_path_factory.mktemp("compiled")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared_by_workers = shared_by_workers.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(shared_by_workers / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts background jobs with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def glt_command():
    """Runs the program in a folder, as a user would."""

    def run(folder, *arguments, **variables):
        command = [sys.executable, "-m", "glt_jax", *arguments]
        environment = os.environ | variables
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    return run


@pytest.fixture(scope="session")
def published():
    """The folder with the MAT files of maziarraissi/PINNs, which are not ours to ship."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("GLT_PUBLISHED_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("set GLT_PUBLISHED_DATA to the folder with the published solutions")
    return folder
