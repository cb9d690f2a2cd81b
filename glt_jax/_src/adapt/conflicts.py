"""Evidence that a problem has no solution: a mean residual that no mesh lowers.

Singular points leave such a residual too. So it counts only where the statement allows a conflict:
with more conditions than the equation takes, or with a field whose sources have to balance.
"""

import numpy as np
from jaxtyping import Bool

from glt_jax._src.adapt import estimate, policy
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.forms.coverage import too_many
from glt_jax._src.forms.terms import EQUATION, Role
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces.patch_problem import PatchProblem


def is_suspected(patch_problem: PatchProblem, run: PatchRun, fit: Fit) -> bool:
    """Whether an error estimate is due, to see if there is one before refinement chases it."""
    if run.conflicts and run.conflicts[-1] <= least(patch_problem):
        return False
    return bool(patch_problem.surplus) or bool(_unanchored(patch_problem, fit).all())


def persistent(patch_problem: PatchProblem, fit: Fit, enriched: Fit) -> float:
    """The signed mean residual that higher degrees leave as it is, in the domain's units."""
    unanchored = _unanchored(patch_problem, enriched)
    if not patch_problem.surplus and not unanchored.any():
        return 0.0
    before = estimate.integrals(patch_problem, fit)
    after = estimate.integrals(patch_problem, enriched)
    names = [name for name in after if name in before] if patch_problem.surplus else [EQUATION]
    first = np.concatenate([before[name].sum(axis=0) for name in names])
    second = np.concatenate([after[name].sum(axis=0) for name in names])
    stays = np.abs(second - first) < (1 - policy.PERSISTS) * np.abs(first)
    if not patch_problem.surplus:
        stays &= unanchored
    return float(np.abs(second).max(initial=0, where=stays))


def is_established(patch_problem: PatchProblem, run: PatchRun) -> bool:
    """Whether the last estimates have all shown it, or one has and the terms' means prove it."""
    recent = run.conflicts
    if max(recent, default=0) <= least(patch_problem):
        return False
    lasts = min(recent) > least(patch_problem) and recent[-1] > recent[0] / policy.CONFLICT_FALL
    if len(recent) == policy.CONFLICT_ESTIMATES and lasts:
        return True
    # On cut patches, continuity can take nearly all of it from one mesh to the next.
    return recent[-1] <= least(patch_problem) and patch_problem.imbalance > least(patch_problem)


def note(patch_problem: PatchProblem, run: PatchRun) -> str:
    """What contradicts what, if anything does."""
    if not is_established(patch_problem, run):
        return ""
    if patch_problem.surplus:
        return too_many(patch_problem.surplus)
    return (
        "The sources and the fluxes through the boundary contradict each other: no boundary has a "
        "given value, so they have to balance. Correct them, or give a part of the boundary a "
        "value or a Robin condition."
    )


def least(patch_problem: PatchProblem) -> float:
    """The mean residual below which there is no conflict to speak of."""
    return float(np.clip(patch_problem.tolerance, policy.LEAST_CONFLICT, policy.CONFLICT))


def _unanchored(patch_problem: PatchProblem, fit: Fit) -> Bool[np.ndarray, " fields"]:
    """The fields that only their derivatives bind to the equation and the boundary."""
    forms = fit.system.layout.forms
    if forms[0].size != len(patch_problem.orders) or any(form.reads for form in forms):
        return np.zeros(len(patch_problem.orders), bool)
    anchored = patch_problem.orders.max(axis=1) == 0
    for form, values in zip(forms, fit.point.values, strict=True):
        if form.role not in (Role.CONSTRAINT, Role.INTERFACE):
            anchored |= values.partials[:, :, :, 0].any(axis=(0, 1, 2))
    return ~anchored
