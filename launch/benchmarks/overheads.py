"""What a second seed on a second core costs, and what checkpoints cost.

    python launch/benchmarks/overheads.py

Every run is the same number of Gauss–Newton steps on Burgers, with nothing compiled beforehand.
It needs Linux and two cores. Run nothing else meanwhile.
"""

import os
import subprocess
import sys
import tempfile
import time
from unittest import mock

from absl import app, flags, logging

import glt_jax as glt
from glt_jax._src.store.folder import RunFolder

_STEPS = flags.DEFINE_integer("steps", 500, "The length of each run.")


def command_seconds(seeds: int) -> float:
    """A whole `glt train`, on as many cores as it has seeds."""
    cores = sorted(os.sched_getaffinity(0))[:seeds]
    keys = {"seeds": seeds, "steps": _STEPS.value, "tolerance": 0}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "glt_jax", "train", "--config=burgers"]
        command.append("--config.method=network")
        command += [f"--workdir={folder}", *(f"--config.{k}={v}" for k, v in keys.items())]
        began = time.monotonic()
        subprocess.run(
            ["taskset", "-c", ",".join(map(str, cores)), *command],
            env=os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return time.monotonic() - began


def checkpoint_seconds() -> tuple[list[float], float]:
    """The time of each checkpoint, the first with its import of Orbax, and of the whole run."""
    write, each = RunFolder.write_checkpoint, []

    def timed(*arguments):
        began = time.monotonic()
        result = write(*arguments)
        each.append(time.monotonic() - began)
        return result

    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        with mock.patch.object(RunFolder, "write_checkpoint", timed):
            problem = glt.equations.problem("burgers")
            glt.solve(problem, steps=_STEPS.value, tolerance=0, workdir=folder, progress=False)
        return each, time.monotonic() - began


def main(_: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    one, two = command_seconds(1), command_seconds(2)
    print(f"One seed on one core: {one:.1f} s. Two on two: {two:.1f} s, {two / one:.2f} times.")
    each, whole = checkpoint_seconds()
    print(
        f"{len(each)} checkpoints, the first in {each[0]:.2f} s: {sum(each):.2f} s of "
        f"{whole:.1f} s, {sum(each) / whole:.1%}."
    )


if __name__ == "__main__":
    app.run(main)
