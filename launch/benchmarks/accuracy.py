"""Time to accuracy of shipped configs, each seed as a `glt train` of its own.

    python launch/benchmarks/accuracy.py --workdir=runs/benchmark [--configs=burgers,kdv]

Times are of the whole command: start-up, compiling with no cache, scoring and drawing. Runs that
are already in the folder are reported, not repeated. Run nothing else meanwhile. Linux and macOS.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

from absl import app, flags

from glt_jax import equations

_CONFIGS = flags.DEFINE_list("configs", list(equations.NAMES), "Shipped configs.")
_OVERRIDES = flags.DEFINE_list("overrides", [], "KEY=VALUE for every config.")
_SEEDS = flags.DEFINE_integer("seeds", 3, "How many seeds.")
_WORKDIR = flags.DEFINE_string("workdir", None, "Where the runs go.", required=True)


def measure(config: str, seed: int) -> dict[str, float]:
    folder = Path(
        _WORKDIR.value, "-".join([config.replace("/", "_"), *_OVERRIDES.value, str(seed)])
    )
    record = folder / "benchmark.json"
    if record.exists():
        return json.loads(record.read_text())
    shutil.rmtree(folder, ignore_errors=True)  # A resumed run would look faster than it is.
    command = [
        sys.executable,
        "-m",
        "glt_jax",
        "train",
        f"--config={config}",
        f"--workdir={folder}",
    ]
    command += [f"--config.{pair}" for pair in (f"seeds=[{seed}]", *_OVERRIDES.value)]
    cold = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    began = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=cold)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.monotonic() - began
    if status:
        sys.exit(f"Failed: {' '.join(command)}")
    (result,) = json.loads((folder / "result.json").read_text())["seeds"]
    figures = {"error": result["relative_error"], "estimate": result["error_estimate"]}
    figures |= {
        "seconds": seconds,
        "GB": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
    }
    true = equations.problem(json.loads((folder / "run.json").read_text())["equation"]).coefficients
    figures |= {
        name: abs(result["coefficients"][name] / true[name] - 1) for name in result["uncertainty"]
    }
    record.write_text(json.dumps(figures))
    return figures


def main(_: list[str]) -> None:
    for config in _CONFIGS.value:
        runs = [measure(config, seed) for seed in range(_SEEDS.value)]
        print(config)
        for name in runs[0]:
            values = [run[name] for run in runs]
            each = ", ".join(f"{value:.3g}" for value in values)
            print(f"  {name:9} median {statistics.median(values):<9.3g} ({each})", flush=True)


if __name__ == "__main__":
    app.run(main)
