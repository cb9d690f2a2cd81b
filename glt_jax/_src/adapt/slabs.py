"""The slabs of a march: shortening the one in hand, and choosing the next."""

import functools
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import coarsening, estimate, goals, growth, policy
from glt_jax._src.adapt.costs import fits
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces.mesh import Mesh


def shortened(discretization: Discretization, run: PatchRun, parts: int, mesh: Mesh) -> PatchRun:
    """The run on the first of so many parts of its slab."""
    window = discretization.patch_problem.cutter.window(run.window[0], run.share / parts)
    return replace(run, mesh=mesh, window=window, indicators=())


def for_growth(discretization: Discretization, run: PatchRun, fit: Fit) -> PatchRun | None:
    """The run with a slab that can follow the growth of errors, unless it has one."""
    time = discretization.patch_problem.time
    e_folds = growth.e_folds(discretization.patch_problem, fit)
    if e_folds > policy.MOST_E_FOLDS and run.share > policy.SHORTEST_SLAB:
        return replace(shortened(discretization, run, 2, run.mesh), current=None)
    degrees = run.mesh.degrees.copy()
    least = growth.least_degree(min(e_folds, policy.MOST_E_FOLDS))
    if degrees[:, time].min() >= least:
        return None
    degrees[:, time] = degrees[:, time].clip(least)
    return replace(run, mesh=run.mesh._replace(degrees=degrees))


def following(discretization: Discretization, run: PatchRun, fit: Fit, late: bool) -> PatchRun:
    """Lengths halve and double, so that factors come up again."""
    patch_problem = discretization.patch_problem
    end = run.window[1]
    wanted = goals.per_patch(run, fit)
    refiner = discretization.refiner(run.window)
    next_mesh = functools.partial(coarsening.next_slab, refiner, fit, run.scale)
    easy = fit.factors <= policy.MOST_FACTORS_IN_SLAB / 2
    short = run.share < 0.75 * policy.LONGEST_SLAB
    may_double = easy and short and patch_problem.cutter.may_double(run.window)
    mesh, ratio = next_mesh(wanted, 1 if late else 0.25, 1 + may_double)
    if ratio > 1 and not fits(discretization.layout(mesh, first=False)):
        mesh = next_mesh(wanted, 1, 1)[0]  # Its spare degrees will have to do.
    length = ratio * run.share
    if patch_problem.cutter.is_sudden(end):  # A short pulse says nothing of the time after it.
        length = max(length, *(np.ptp(slab.window) for slab in run.marched[-2:]))
        mesh = mesh._replace(degrees=np.maximum(mesh.degrees, refiner.first))
        run = replace(run, onset=len(run.marched), onsets=run.onsets + 1)
    relaxation = max(run.relaxation / policy.RECOVERY, 1.0)
    window = patch_problem.cutter.window(end, length)
    run = replace(run, mesh=mesh, window=window, relaxation=relaxation, current=None, indicators=())
    variation = np.maximum(
        estimate.variation(run.marched), goals.variation_to_come(patch_problem, run)
    )
    run = goals.rescaled(patch_problem, run, variation)
    if run.floor is None:
        return run
    size = goals.rounded(growth.size_of(patch_problem, fit, run.floor))
    return replace(run, scale=np.minimum(run.scale, size))
