"""The true error, the estimate and the time of `glt.solve(problem)` on example files.

    python launch/benchmarks/examples.py docs/gallery/*.py [--steps=30,100]

A file defines `problem` and its known answer `exact(p)`. With `--steps`, each example is cut short
at each of those counts, which tests the estimate on unfinished runs.
"""

import runpy
import time
import warnings
from pathlib import Path

import jax
import numpy as np
from absl import app, flags, logging

import glt_jax as glt

_STEPS = flags.DEFINE_list("steps", [], "Caps on the steps; none by default.")
_SEED = flags.DEFINE_integer("seed", 0, "The seed.")
_POINTS = 20_000


def true_error(solution: glt.Solution, example: dict) -> float:
    domain = example["problem"].domain
    box = domain.box
    in_box = np.random.default_rng(0).uniform(box.lower, box.upper, (_POINTS, len(box.axes)))
    with jax.enable_x64(True):
        points = np.asarray(jax.vmap(domain.physical)(in_box))
        exact = np.asarray(jax.jit(jax.vmap(lambda x: example["exact"](domain.point(x))))(points))
    found = solution(**dict(zip(domain.axes, points.T, strict=True)))
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


def main(argv: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    warnings.simplefilter("ignore")
    print("| example | error | estimate | converged | steps | seconds |\n|---|---|---|---|---|---|")
    for path in argv[1:]:
        example = runpy.run_path(path)
        for steps in map(int, _STEPS.value) if _STEPS.value else [None]:
            began = time.monotonic()
            solution = glt.solve(example["problem"], seeds=[_SEED.value], steps=steps)
            seconds = time.monotonic() - began
            print(
                f"| {Path(path).stem} | {true_error(solution, example):.1e} | "
                f"{solution.error_estimate:.1e} | {solution.converged} | {solution.steps} | "
                f"{seconds:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    app.run(main)
