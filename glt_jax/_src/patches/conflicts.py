"""Evidence that a problem has no solution: a mean residual that no mesh lowers.

Singular points leave such a residual too. So it counts only where the statement allows a conflict:
with more conditions than the equation takes, or with a field whose sources have to balance.
"""

import numpy as np
from jaxtyping import Bool

from glt_jax._src.objective import counting
from glt_jax._src.objective.terms import EQUATION, Role
from glt_jax._src.patches import estimate, policy
from glt_jax._src.patches.newton import Fit
from glt_jax._src.patches.run_state import PatchRun
from glt_jax._src.patches.setting import Setting


def is_suspected(setting: Setting, run: PatchRun, fit: Fit) -> bool:
    """Whether a check is due, to see if there is one before refinement chases it."""
    if run.conflicts and run.conflicts[-1] <= least(setting):
        return False
    return bool(setting.surplus) or bool(_unanchored(setting, fit).all())


def persistent(setting: Setting, fit: Fit, wider: Fit) -> float:
    """The signed mean residual that higher degrees leave as it is, in the domain's units."""
    unanchored = _unanchored(setting, wider)
    if not setting.surplus and not unanchored.any():
        return 0.0
    before = estimate.integrals(setting, fit)
    after = estimate.integrals(setting, wider)
    names = [name for name in after if name in before] if setting.surplus else [EQUATION]
    first = np.concatenate([before[name].sum(axis=0) for name in names])
    second = np.concatenate([after[name].sum(axis=0) for name in names])
    stays = np.abs(second - first) < (1 - policy.PERSISTS) * np.abs(first)
    if not setting.surplus:
        stays &= unanchored
    return float(np.abs(second).max(initial=0, where=stays))


def is_established(setting: Setting, run: PatchRun) -> bool:
    """Whether the last checks have all shown it, or one has and the terms' means prove it."""
    recent = run.conflicts
    if max(recent, default=0) <= least(setting):
        return False
    lasts = min(recent) > least(setting) and recent[-1] > recent[0] / policy.CONFLICT_FALL
    if len(recent) == policy.CONFLICT_ROUNDS and lasts:
        return True
    # On cut patches, ties can take nearly all of it from one mesh to the next.
    return recent[-1] <= least(setting) and setting.imbalance > least(setting)


def note(setting: Setting, run: PatchRun) -> str:
    """What contradicts what, if anything does."""
    if not is_established(setting, run):
        return ""
    if setting.surplus:
        return counting.too_many(setting.surplus)
    return (
        "The sources and the fluxes through the boundary contradict each other: no boundary has a "
        "given value, so they have to balance. Correct them, or give a part of the boundary a "
        "value or a Robin condition."
    )


def least(setting: Setting) -> float:
    """The mean residual below which there is no conflict to speak of."""
    return float(np.clip(setting.tolerance, policy.LEAST_CONFLICT, policy.CONFLICT))


def _unanchored(setting: Setting, fit: Fit) -> Bool[np.ndarray, " fields"]:
    """The fields that only their derivatives tie to the equation and the boundary."""
    laws = fit.system.layout.laws
    if laws[0].size != len(setting.orders) or any(law.reads for law in laws):
        return np.zeros(len(setting.orders), bool)
    anchored = setting.orders.max(axis=1) == 0
    for law, values in zip(laws, fit.point.values, strict=True):
        if law.role not in (Role.CONSTRAINT, Role.INTERFACE):
            anchored |= values.slopes[:, :, :, 0].any(axis=(0, 1, 2))
    return ~anchored
