"""Seconds from `glt train` to the end of its first step, with no cache and on a second run.

    python launch/benchmarks/start.py [--config=burgers]

Run nothing else meanwhile.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from absl import app, flags

_CONFIG = flags.DEFINE_string("config", "burgers", "A shipped config.")
_REPEATS = 3
# The command line itself, which leaves once its compiled step has returned.
_PROGRAM = """
import os
from glt_jax._src.app.cli import main
from glt_jax._src.network.training import history
history.rows = lambda *_: os._exit(0)
main.run()
"""


def first_step_seconds(**variables: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["train", f"--config={_CONFIG.value}", f"--workdir={folder}"]
        arguments.append("--config.method=network")
        began = time.monotonic()
        subprocess.run(
            [sys.executable, "-c", _PROGRAM, *arguments],
            env=os.environ | variables,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return time.monotonic() - began


def main(_: list[str]) -> None:
    cold = [first_step_seconds(JAX_ENABLE_COMPILATION_CACHE="false") for _ in range(_REPEATS)]
    with tempfile.TemporaryDirectory() as cache:
        _, *warm = (first_step_seconds(XDG_CACHE_HOME=cache) for _ in range(1 + _REPEATS))
    for name, seconds in (("no cache", cold), ("second run", warm)):
        each = ", ".join(f"{value:.1f}" for value in seconds)
        print(f"{name}: median {statistics.median(seconds):.1f} s ({each})")


if __name__ == "__main__":
    app.run(main)
