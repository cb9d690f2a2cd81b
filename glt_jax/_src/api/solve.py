"""`solve`: from a problem to its solution, with checkpoints if there is a folder for them."""

import dataclasses
import os
import time
from collections.abc import Callable, Iterable
from typing import Any

import jax

from glt_jax._src.api import running
from glt_jax._src.api.solution_job import SolutionJob
from glt_jax._src.common import compiling
from glt_jax._src.common.calls import require_signature
from glt_jax._src.forms.checks.checks import check
from glt_jax._src.forms.formulation import NO_WALLS, Formulation
from glt_jax._src.problems import complex_fields
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.settings import DEFAULT_TOLERANCE, parse, seed_numbers, take_plugins
from glt_jax._src.solution.solution import Solution, as_guess
from glt_jax._src.store.folder import RunFolder


def solve(
    problem: Problem,
    *,
    seeds: int | Iterable[int] = 1,
    steps: int | None = None,
    seconds: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    workdir: str | os.PathLike[str] | None = None,
    method: str = "auto",
    guess: Any = None,
    optimizer: Any = "gauss_newton",
    sampler: Any = "lattice",
    model: Any = None,
    windows: bool = True,
    estimate: bool = True,
    precision: str = "float64",
    shard: str = "seeds",
    progress: bool | None = None,
    callback: Callable[[Solution], Any] | None = None,
) -> Solution:
    """Solves a problem. It needs nothing else, and stops by itself.

    It minimizes a physics-informed loss: the sum, over the equation, the conditions and the data,
    of mean squared residuals at collocation points on shifted lattices.

    Args:
        problem: What to solve.
        seeds: How many independent runs, or which.
        steps: A cap on the optimizer's steps.
        seconds: A cap on the wall time.
        tolerance: The relative error to aim for. 0 spends the whole cap on accuracy.
        workdir: A folder for checkpoints and results. The same call resumes from it.
        method: "network" trains one physics-informed neural network (PINN). "patches" fits small
            local models, which it refines until the tolerance is met. "auto" takes patches in up
            to three axes, unless an argument speaks of the network, and the
            network if they fail.
        guess: Where to begin, which picks among several solutions: a function of the point, or an
            earlier `Solution` with the same axes and fields.
        optimizer: "gauss_newton" (Levenberg–Marquardt), "adam", "lbfgs", "adam_lbfgs", "cpinn", or
            any Optax transformation; or a dict with that as its `name`, and other options.
        sampler: "lattice", "uniform", "grid", "lhs", "sobol", a `Lattice`, or a function from a
            key to points in the unit cube; or a dict with that as its `name`, and any of `n`,
            `face_n`, `resample`, `fold`, `warp` and `paper_vector`.
        model: A Flax module from a 1-D array of inputs in [-1, 1] to a 1-D array of fields; or a
            dict with any of `width`, `depth`, `first_layer`, `products`, `circle`, `blend_start`,
            `boundary_factor` and `rescale`.
        windows: Whether time marching may take over when training on the whole of time fails.
        estimate: Whether to estimate the error. Off saves seconds a seed, and needs `tolerance=0`.
        precision: "float64" or "float32", whatever JAX's own setting is.
        shard: What is split across devices: "seeds", or the "points" of each seed.
        progress: Whether to show a bar. None shows one in terminals and notebooks.
        callback: Called now and then with the best solution so far. Returning True stops the run.

    Raises:
        ValueError: For a mistake in the problem, the arguments or the folder, before training.
        KeyboardInterrupt: After Ctrl-C. Its attribute `solution` is the best solution so far.

    Example:
        >>> decay = glt.Problem(
        ...     glt.Box(t=(0, 1)), lambda u, p, c: d(u, "t")(p) + u(p), [glt.Initial(1.0)]
        ... )
        >>> solution = glt.solve(decay)
        >>> print(f"{solution(t=1.0):.4f}", solution.converged)
        0.3679 True
    """
    began = time.monotonic()
    plugins, sections = take_plugins(model, optimizer, sampler)
    caps = {"steps": steps, "seconds": seconds, "tolerance": tolerance}
    switches = {"windows": windows, "estimate": estimate, "precision": precision, "shard": shard}
    settings = parse(caps | sections | switches | {"method": method})
    numbers = seed_numbers(seeds)
    target = None if workdir is None else RunFolder(workdir)
    if callback is not None:
        require_signature("The callback", callback, "solution")
    if settings.precision == "float64" and jax.default_backend() == "tpu":
        raise ValueError("A TPU has no float64: set precision to 'float32'.")
    problem = complex_fields.as_real(problem)
    formulation = check(problem)
    plugins = plugins._replace(guess=None if guess is None else as_guess(problem, guess))
    with compiling.precision(settings.precision):
        learned = dataclasses.replace(settings.model, boundary_factor=False, blend_start=False)
        if learned != NO_WALLS or settings.precision != "float64":
            formulation = Formulation(problem, learned)
        formulation = formulation.starting_from(plugins.guess)
        _ = formulation.strays
        job = SolutionJob(formulation, settings, plugins, numbers, began)
        return running.run(job, target, began, progress, callback)
