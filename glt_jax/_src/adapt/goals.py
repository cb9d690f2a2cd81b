"""What the slab in hand aims for, in which scales, and when to give that up."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import estimate, policy
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.run import thresholds
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces.norms import PerField
from glt_jax._src.spaces.patch_problem import PatchProblem


def target(run: PatchRun) -> float:
    """The error that the slab in hand may add. Those of many add up as their squares do.

    The first few after a sudden change get more, however short: detail of it that they drop is
    lost only once.
    """
    since = len(run.marched) - run.onset
    head_start = (1 + since) ** -policy.HEAD_START / math.sqrt(1 + run.onsets)
    part = max(math.sqrt(run.share), head_start)
    return run.goal * (1 if run.window == WHOLE else policy.SLAB_SAFETY * part * run.relaxation)


def per_patch(run: PatchRun, fit: Fit) -> float:
    """The error indicator that each of n patches may have: τ / (C √n)."""
    return target(run) / run.amplification / math.sqrt(len(fit.indicators))


def variation_to_come(patch_problem: PatchProblem, run: PatchRun) -> PerField:
    """How much the fields will vary over all slabs: known from an earlier sweep, or guessed."""
    return estimate.variation(run.best.slabs) if run.best else patch_problem.frame.scale / 2


def binding(patch_problem: PatchProblem, run: PatchRun) -> float:
    """The goal of the last sweep, or less if its errors grew from sources far below that."""
    assert run.best is not None
    slabs = run.best.slabs
    if not estimate.amplified(slabs).any():
        return run.goal
    sources = estimate.relative(patch_problem, slabs, np.hypot.reduce([slab.own for slab in slabs]))
    return min(run.goal, policy.ROUGH_MARGIN * sources)


def relaxed(run: PatchRun, afforded: float, lag: float) -> PatchRun:
    """With a relaxed target: the error that could be afforded, or τ HASTE^lag if that is larger."""
    plain = target(run) / run.relaxation
    aim = min(max(afforded, plain * policy.RELAXATION_BY_LAG**lag), policy.LOOSEST)
    return replace(run, relaxation=aim / plain if afforded else max(aim / plain, run.relaxation))


def stalled(patch_problem: PatchProblem, run: PatchRun, fit: Fit) -> bool:
    """Whether finer meshes no longer help."""
    rounding = np.spacing(np.abs(fit.point.fields).mean(axis=0)) / run.scale
    if fit.residuals.max() < policy.AT_ROUNDING * rounding.max():
        return True
    recent = policy.STALL_ITERATIONS
    if run.indicators[-1] < policy.FINEST_GOAL / 10 or run.unsettled >= policy.MOST_UNSETTLED:
        return True
    if hidden(patch_problem, run, recent) > thresholds.UNSATISFIED:
        return True
    return has_levelled_off(run.indicators)


def has_levelled_off(indicators: Sequence[float]) -> bool:
    """Whether the last few iterations have hardly lowered the error indicator."""
    early = indicators[: -policy.STALL_ITERATIONS]
    late = indicators[-policy.STALL_ITERATIONS :]
    return bool(early) and min(early) < policy.STALL_FALL * min(late)


def hidden(patch_problem: PatchProblem, run: PatchRun, recent: int) -> float:
    """The mean residual, if the last iterations have only moved it to thin cells."""
    if len(run.indicators) < recent or run.defects[-1] <= run.defects[-recent] / policy.STALL_FALL:
        return 0.0
    indicator = run.indicators[-1] * (run.scale / patch_problem.frame.scale).max()
    return run.defects[-1] * (run.defects[-1] > policy.HIDDEN * indicator)


def rescaled(patch_problem: PatchProblem, run: PatchRun, variation: PerField) -> PatchRun:
    """With the fields' variations as their scales, once those are far apart."""
    scale = np.maximum(variation, policy.LEAST_SCALE * patch_problem.frame.scale)
    far = np.abs(np.log2(scale / run.scale)) > 1.5
    return replace(run, scale=np.where(far, rounded(scale), run.scale))


def rounded(scale: PerField) -> PerField:
    """To powers of two, so that equal matrices stay equal to the bit."""
    return 2 ** np.round(np.log2(scale))
