"""`solve`: from a problem to its solution, with checkpoints if there is a folder for them."""

import itertools
import numbers
import os
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import threadpoolctl

from glt_jax._src.edge import folder, progress, results
from glt_jax._src.edge.evaluation import precision as jax_precision
from glt_jax._src.edge.solution import Run, Solution
from glt_jax._src.problems.checks import check
from glt_jax._src.problems.problem import Problem
from glt_jax._src.training import budget, loop, steering
from glt_jax._src.training.seed import Outcome, Seed
from glt_jax._src.training.settings import DEFAULT_TOLERANCE, parse
from glt_jax._src.training.setup import Setup

_MAX_SEEDS = 10_000
_CHECKPOINT_SECONDS = 20.0


def solve(
    problem: Problem,
    *,
    seeds: int | Iterable[int] = 1,
    steps: int | None = None,
    seconds: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    workdir: str | os.PathLike[str] | None = None,
    optimizer: str | Mapping[str, Any] = "gauss_newton",
    sampler: str | Mapping[str, Any] = "lattice",
    model: Mapping[str, Any] | None = None,
    windows: bool = True,
    precision: str = "float64",
    progress: bool | None = None,
) -> Solution:
    """Solves a problem. It needs nothing else, and stops by itself.

    Args:
        problem: What to solve.
        seeds: How many independent runs, or which.
        steps: A cap on the optimizer's steps.
        seconds: A cap on the wall time.
        tolerance: The relative error to aim for. 0 spends the whole cap on accuracy.
        workdir: A folder for checkpoints and results. The same call resumes from it.
        optimizer: "gauss_newton", "adam" or "lbfgs", or a dict with `name` and `learning_rate`.
        sampler: "lattice", "uniform", "grid", "lhs" or "sobol", or a dict with `name`, `n`,
            `face_n`, `resample`, `fold` and `warp`.
        model: A dict with any of `width`, `depth`, `first_layer`, `circle`, `blend_start`,
            `boundary_factor` and `rescale`.
        windows: Whether time may be cut into windows when the whole of it fails.
        precision: "float64" or "float32", whatever JAX's own setting is.
        progress: Whether to show a bar. None shows one in terminals and notebooks.

    Raises:
        ValueError: For a mistake in the problem, the arguments or the folder, before training.
    """
    began = time.monotonic()
    sections = {"optimizer": optimizer, "sampler": sampler, "model": model}
    caps = {"steps": steps, "seconds": seconds, "tolerance": tolerance}
    settings = parse({**caps, **sections, "windows": windows, "precision": precision})
    chosen = _seed_numbers(seeds)
    check(problem)
    with jax_precision(settings.precision):
        setup = Setup(problem, settings, len(chosen))
        if workdir is None:
            fresh = [steering.begin(setup, number) for number in chosen]
            outcomes, spent = _train(setup, fresh, began, None, progress)
        else:
            outcomes, spent = _train_in(folder.RunFolder(workdir), setup, chosen, began, progress)
    solution = Solution(Run(problem, settings, spent), outcomes)
    for outcome in outcomes:
        if outcome.seed == solution.seed or not outcome.verdict.converged:
            for note in outcome.verdict.notes:
                warnings.warn(
                    f"Seed {outcome.seed}: {note}" if outcomes[1:] else note, stacklevel=2
                )
    return solution


def _train_in(
    target: folder.RunFolder, setup: Setup, chosen: Sequence[int], began: float, show: bool | None
) -> tuple[list[Outcome], float]:
    """Starts or resumes the run in a folder."""
    free = ["seconds"] if setup.optimizer.scheduled else ["seconds", "steps"]
    with target.claimed(folder.manifest(setup.problem, setup.settings, chosen), free):
        resumed = target.read_checkpoint(setup.first_state(0))
        if resumed is None and target.finished:
            return target.read_outcomes()  # A saved solution has nothing to resume from.
        seeds, before = resumed or ([steering.begin(setup, number) for number in chosen], 0.0)
        for seed in seeds:
            steering.reopen(setup, seed, budget.Clock(before, 0.0))
        if all(seed.stopped_by for seed in seeds):
            outcomes, spent = [steering.outcome(setup, seed) for seed in seeds], before
        else:
            outcomes, spent = _train(setup, seeds, began - before, target, show)
        target.write_outcomes(outcomes, spent)
        if spent != before or not (target.path / "result.json").exists():
            results.write(target, setup.problem, outcomes, spent)
    return outcomes, spent


def _train(
    setup: Setup,
    seeds: Sequence[Seed],
    began: float,
    target: folder.RunFolder | None,
    show: bool | None,
) -> tuple[list[Outcome], float]:
    # JAX factorizes with SciPy's BLAS, which has to be loaded before it can be limited.
    import scipy.linalg  # noqa: F401

    saved = spent = time.monotonic() - began
    # Idle BLAS threads spin, and take the cores from XLA's matrix products.
    with threadpoolctl.threadpool_limits(1, "blas"), progress.bar(setup, seeds, show) as update:
        for spent in loop.train(setup, seeds, began):
            update(spent)
            last = all(seed.stopped_by for seed in seeds)
            if target is not None and (last or spent - saved > _CHECKPOINT_SECONDS):
                target.write_checkpoint(seeds, spent)
                saved = spent
    return [steering.outcome(setup, seed) for seed in seeds], spent


def _seed_numbers(seeds: Any) -> list[int]:
    def whole(value: Any) -> bool:
        return isinstance(value, numbers.Integral) and not isinstance(value, bool)

    listed = range(seeds) if whole(seeds) else seeds
    listed = listed.tolist() if hasattr(listed, "tolist") else listed
    if isinstance(listed, Iterable) and not isinstance(listed, str):
        listed = list(itertools.islice(listed, _MAX_SEEDS + 1))
        if len(listed) > _MAX_SEEDS:
            raise ValueError(
                f"A run has at most {_MAX_SEEDS:,} seeds: split them over several runs."
            )
        valid = listed and all(whole(seed) and 0 <= seed < 2**63 for seed in listed)
        if valid and len(set(listed)) == len(listed):
            return [int(seed) for seed in listed]
    raise ValueError(
        "seeds must be a count of at least 1, or a sequence of different whole numbers from 0 "
        f"up, but is {seeds!r:.60}."
    )
