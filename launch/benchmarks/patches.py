"""How patches scale, where their time goes, and which points serve them best.

python launch/benchmarks/patches.py growth|shares|samplers
"""

import cProfile
import functools
import pstats
import runpy
import sys
import time
import tracemalloc
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import psutil
import threadpoolctl

import glt_jax as glt
from glt_jax import d
from glt_jax._src.adapt import fitting, sweeps
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.run.settings import parse
from glt_jax._src.spaces import mesh, policy, transfer
from glt_jax._src.spaces.patch_problem import PatchProblem

START_UP = time.time() - psutil.Process().create_time()


def exact(p):
    return jnp.sin(7 * p.x + 3 * p.y**2)


def operator(u, p):
    """Its coefficient varies, so that no two patches share a factor."""
    return (2 + p.x * p.y + p.x / 3) * d(u, "x", "x")(p) + d(u, "y", "y")(p)


PROBLEM = glt.Problem(
    glt.Box(x=(-1, 1), y=(-1, 1)).named("walls"),
    lambda u, p, c: operator(u, p) - operator(exact, p),
    [glt.Dirichlet("walls", exact)],
)


@functools.cache
def patch_problem(sampler: str) -> PatchProblem:
    return PatchProblem(Formulation(PROBLEM), parse({"sampler": sampler}))


def on_a_grid(cells: int, sampler: str = "lattice", seed: int = 0):
    """One solve on a fixed mesh of degree ten. Returns its patchwork and its interior points."""
    discretization = Discretization(patch_problem(sampler), seed)
    run = sweeps.first(discretization, seed)
    grid = mesh.uniform([cells] * 2, np.array([10, 10]), np.zeros((0, 2)))
    system = discretization.system(grid, run.window, None)
    fit = fitting.fit(discretization, run, system, np.zeros(system.layout.shape))[1]
    return system.patchwork(fit.point.weights), len(system.layout.volumes)


def growth() -> None:
    on_a_grid(4)  # Compiles.
    print("| patches | weights | seconds | MB |\n|---|---|---|---|")
    for cells in (4, 14, 45):
        began = time.monotonic()
        weights = on_a_grid(cells)[0].weights.size
        seconds = time.monotonic() - began
        tracemalloc.start()
        on_a_grid(cells)
        size = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {cells**2} | {weights} | {seconds:.2f} | {size:.0f} |", flush=True)


def samplers() -> None:
    x = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
    true, names = np.sin(7 * x[:, 0] + 3 * x[:, 1] ** 2), ("lattice", "sobol", "uniform", "grid")
    print("| points for each weight |", " | ".join(names), "|\n|---|---|---|---|---|")
    for policy.POINTS_PER_WEIGHT in (0.8, 1.0, 1.3, 1.6, 2.5):
        entries = []
        for name in names:
            solved = [on_a_grid(4, name, seed) for seed in range(5)]
            gaps = [transfer.values_of(p)(x, np.zeros(len(x)))[:, 0] - true for p, _ in solved]
            error = np.median(np.linalg.norm(gaps, axis=1)) / np.linalg.norm(true - true.mean())
            entries.append(f"{error:.1e} ({solved[0][1] / solved[0][0].weights.size:.1f})")
        print(f"| {policy.POINTS_PER_WEIGHT} |", " | ".join(entries), "|", flush=True)


def shares() -> None:
    """Of the main thread. The patches' own blocks are built and factorized together."""
    parts = {
        "checks and scales": [("checks.py", "check"), ("patch_problem.py", "__init__")],
        "points and continuity": [("discretization.py", "layout")],
        "residuals": [("system.py", "at")],
        "blocks and factor": [("jacobian.py", "of")],
        "of which fronts": [("frontal.py", "_factorize")],
        "compiling, in all": [("compiler.py", "compile_or_get_cached")],
        "whole solve": [("solve.py", "solve")],
    }
    print(f"start-up {START_UP:.1f} s")
    for name in (
        "launch/benchmarks/hard/burgers",
        "docs/gallery/four_holes",
        "docs/gallery/cylinder",
    ):
        problem = runpy.run_path(f"{Path(__file__).parents[2]}/{name}.py")["problem"]
        with cProfile.Profile() as profile:
            glt.solve(problem)
        rows = pstats.Stats(profile).stats.items()
        times = {
            (Path(file).name, function): row[3]
            for (file, _, function), row in sorted(rows, key=lambda r: r[1][3])
        }
        seconds = {part: sum(times.get(key, 0) for key in keys) for part, keys in parts.items()}
        print(
            Path(name).name, *(f"{part} {value:.1f}" for part, value in seconds.items()), sep="; "
        )


if __name__ == "__main__":
    with jax.enable_x64(True), threadpoolctl.threadpool_limits(1, "blas"):
        {"growth": growth, "shares": shares, "samplers": samplers}[sys.argv[1]]()
