"""Error against wall time: glt_jax, DeepXDE, jinns and a spectral solver, one after another.

    pip install torch==2.13.0 deepxde jinns
    python launch/benchmarks/peers/compare.py --workdir=runs/peers

Each run is a process of its own, timed from its start, with no cache of compiled code. Runs that
are already in the folder are reported, not repeated. Run nothing else meanwhile.
"""

import itertools
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import race
from absl import app, flags
from matplotlib.figure import Figure

from glt_jax import equations

PEERS = ("deepxde", "jinns")
LABELS = {"glt_jax": "glt_jax", "deepxde": "DeepXDE", "jinns": "jinns", "spectral": "spectral"}
_SCORED_POINTS = 110_000

_WORKDIR = flags.DEFINE_string("workdir", None, "Where the results go.", required=True)
_PROBLEMS = flags.DEFINE_list("problems", list(race.BOXES), "Which problems.")
_CONTENDERS = flags.DEFINE_list("contenders", list(LABELS), "Which solvers.")
_SEEDS = flags.DEFINE_integer("seeds", 3, "How many seeds.")
_SECONDS = flags.DEFINE_float("seconds", 100, "For each run. Poisson gets a third.")
_CHANGES = flags.DEFINE_string("changes", "{}", "JSON: changes to one contender's recipe.")

Curve = np.ndarray  # Rows of seconds and error.


def allowed(problem: str) -> float:
    return _SECONDS.value / (3 if problem == "poisson2" else 1)


def reference_file(problem: str) -> Path:
    path = Path(_WORKDIR.value, f"{problem}.npz")
    if not path.exists():
        reference = equations.reference(problem)
        points, values = reference.rows(
            slice(None, None, math.ceil(reference.size / _SCORED_POINTS))
        )
        np.savez(path, points=np.stack(list(points.values()), axis=1), values=values["u"])
    return path


def measure(contender: str, problem: str, seed: int) -> Curve:
    output = Path(_WORKDIR.value, f"{contender}-{problem}-{seed}.json")
    if not output.exists():
        order = {"problem": problem, "seed": seed, "seconds": allowed(problem)}
        order |= {"reference": str(reference_file(problem)), "output": str(output)}
        order |= {"changes": json.loads(_CHANGES.value), "began": time.time()}
        script = Path(__file__).with_name(f"with_{contender}.py")
        plain = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS")}
        with output.with_suffix(".log").open("w") as log:
            command = [sys.executable, script, json.dumps(order)]
            cold = plain | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
            if subprocess.run(command, stdout=log, stderr=log, env=cold).returncode:
                sys.exit(f"{contender} failed on {problem}: see {log.name}")
    curve = np.array(json.loads(output.read_text()))
    return curve[np.isfinite(curve[:, 1])]  # A run that turns NaN keeps its last good state.


def error_at(curves: list[Curve], seconds: float) -> float:
    """The median over seeds of the latest error."""
    return float(np.median([[1.0, *curve[curve[:, 0] <= seconds, 1]][-1] for curve in curves]))


def time_to(curves: list[Curve], error: float) -> float:
    """The median over seeds of the first time at or below an error."""
    return float(np.median([[*curve[curve[:, 1] <= error, 0], math.inf][0] for curve in curves]))


def report(problem: str, runs: dict[str, list[Curve]]) -> None:
    print(problem)
    for contender, curves in runs.items():
        each = ", ".join(f"{curve[-1, 1]:.1e} at {curve[-1, 0]:.1f} s" for curve in curves)
        print(f"  {LABELS[contender]:9} median {error_at(curves, math.inf):.1e} ({each})")
    if "glt_jax" in runs and (peers := [name for name in PEERS if name in runs]):
        # A peer is credited with the best that it ever reached, which it could not know itself.
        reached = {name: np.median([curve[:, 1].min() for curve in runs[name]]) for name in peers}
        best, ours = min(reached.values()), error_at(runs["glt_jax"], allowed(problem))
        passed = time_to(runs["glt_jax"], best)
        print(f"  best peer {best:.1e}: {best / ours:.0f} times ours, passed at {passed:.0f} s")


def draw(results: dict[str, dict[str, list[Curve]]]) -> Figure:
    figure = Figure(figsize=(3.8 * len(results), 3.6), layout="constrained")
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for panel, (problem, runs) in zip(panels, results.items(), strict=True):
        for contender, curves in runs.items():
            colour = f"C{list(LABELS).index(contender)}"
            for curve, label in itertools.zip_longest(curves, [LABELS[contender]]):
                panel.loglog(*curve.T, color=colour, label=label, linewidth=1.2)
        panel.set(title=problem, xlabel="seconds since the process started")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("relative L2 error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def main(_: list[str]) -> None:
    Path(_WORKDIR.value).mkdir(parents=True, exist_ok=True)
    results = {}
    for problem in _PROBLEMS.value:
        results[problem] = {
            contender: [measure(contender, problem, seed) for seed in range(_SEEDS.value)]
            for contender in _CONTENDERS.value
        }
        report(problem, results[problem])
    draw(results).savefig(Path(_WORKDIR.value, "peers.png"), dpi=110)


if __name__ == "__main__":
    app.run(main)
