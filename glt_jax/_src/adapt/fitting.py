"""Gauss–Newton on one system of a run, with the run's scales and goal, and its cost booked."""

import functools
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import goals, policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.problems.problem import field_bounds
from glt_jax._src.solvers import newton
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces.jacobian import Linearized
from glt_jax._src.spaces.system import System, Weights


def fit(
    discretization: Discretization,
    run: PatchRun,
    system: System,
    weights: Weights,
    strict: bool = False,
) -> tuple[PatchRun, Fit | None, Linearized | None]:
    """From these weights, unless their residuals are not finite."""
    patch_problem = discretization.patch_problem
    work = system.layout.cost[0]
    weighting = run.scale, patch_problem.frame.gain, patch_problem.fallback
    linearize = functools.partial(Linearized, system, *weighting, discretization.factors)
    most = policy.MOST_FACTORS if patch_problem.time is None else policy.MOST_FACTORS_IN_SLAB
    goal = goals.target(run) if system.viscosity is None else policy.STAGE_GOAL
    limits = newton.Limits(
        patch_problem.bounds, field_bounds(patch_problem.formulation.problem), goal, most, strict
    )
    try:
        with np.errstate(all="ignore"):
            point = system.at(weights, run.unknowns)
            found, linear = newton.fit(system, point, linearize, run.scale, limits)
    except FloatingPointError:
        return replace(run, step=run.step + 1, work=run.work + work), None, None
    work *= found.factors + found.steps / 10
    return replace(run, step=run.step + found.steps, work=run.work + work), found, linear
