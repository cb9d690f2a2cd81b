"""Gauss–Newton on one system of a run, with the run's scales and goal, and its cost booked."""

import functools
from dataclasses import replace

import numpy as np

from glt_jax._src.patches import goals, newton, policy
from glt_jax._src.patches.jacobian import Linearized
from glt_jax._src.patches.newton import Fit
from glt_jax._src.patches.run_state import PatchRun
from glt_jax._src.patches.system import System, Weights
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.problems.problem import field_bounds


def fit(
    shop: Workshop, run: PatchRun, system: System, weights: Weights, strict: bool = False
) -> tuple[PatchRun, Fit | None, Linearized | None]:
    """From these weights, unless their residuals are not finite."""
    setting, work = shop.setting, system.layout.cost[0]
    weighting = run.scale, setting.frame.gain, setting.fallback
    linearize = functools.partial(Linearized, system, *weighting, shop.factors)
    most = policy.MOST_FACTORS if setting.time is None else policy.MOST_FACTORS_IN_SLAB
    goal = goals.target(run) if system.viscosity is None else policy.STAGE_GOAL
    limits = newton.Limits(setting.bounds, field_bounds(setting.setup.problem), goal, most, strict)
    try:
        with np.errstate(all="ignore"):
            point = system.at(weights, run.unknowns)
            found, linear = newton.fit(system, point, linearize, run.scale, limits)
    except FloatingPointError:
        return replace(run, step=run.step + 1, work=run.work + work), None, None
    work *= found.factors + found.steps / 10
    return replace(run, step=run.step + found.steps, work=run.work + work), found, linear
