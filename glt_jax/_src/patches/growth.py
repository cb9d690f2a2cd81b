"""Errors that grow in time: slabs that can follow them, and control of the relative error.

Least squares on a slab damps any change that grows faster than its polynomials can. It would lose
a solution that comes back from near zero, and that solution's error with it.
"""

import math

import numpy as np
from jaxtyping import Float

from glt_jax._src.patches import blocks, estimate, policy
from glt_jax._src.patches.newton import Fit
from glt_jax._src.patches.norms import PerField
from glt_jax._src.patches.run_state import Attempt
from glt_jax._src.patches.setting import Setting

_SAMPLES = 64


def e_folds(setting: Setting, fit: Fit) -> float:
    """By how many e-folds the longest wave grows over a slab, with the slopes frozen.

    At each point, λ solves det Σ Aₘ λᵐ = 0, where Aₘ has the slopes of the m-th derivatives in
    time, and ∂² is −(π / extent)² in space. The result is the slab's mean of max(Re λ, 0) Δt.
    """
    system = fit.system
    law = system.layout.laws[0]
    in_time = setting.orders[:, setting.time]
    if not in_time.all() or law.size != len(in_time):
        return 0.0
    cumulative = system.layout.volumes.cumsum()
    rows = np.searchsorted(cumulative, cumulative[-1] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    slopes = blocks.finite(fit.point.values[0].slopes[rows, :, 0]) * setting.frame.scale
    is_time = np.arange(setting.dim) == setting.time
    factors = np.where(is_time, 1, 1j * np.pi) / system.extent
    symbol = np.where(is_time | (law.orders % 2 == 0), factors**law.orders, 0).prod(axis=1).real
    powers = law.orders[:, setting.time] == np.arange(in_time.max() + 1)[:, None]
    rates = _roots(np.einsum("neif,mi->nemf", slopes, powers * symbol), in_time)
    rounding = 1e-10 * np.abs(rates).max(axis=1)
    return float((rates.real.max(axis=1) - rounding).clip(0).sum() / _SAMPLES)


def _roots(matrices: Float[np.ndarray, "n fields powers fields"], orders: np.ndarray) -> np.ndarray:
    """By the companion matrix, at the points where the highest derivatives can be solved for."""
    states = [(power, field) for field, order in enumerate(orders) for power in range(order)]
    leading = matrices[:, :, orders, np.arange(len(orders))]
    regular = np.linalg.slogdet(leading)[0] != 0
    lower = matrices[regular][:, :, *np.transpose(states)]
    companion = np.tile(np.eye(len(states), k=1), (regular.sum(), 1, 1))
    companion[:, orders.cumsum() - 1] = -np.linalg.solve(leading[regular], lower)
    return np.linalg.eigvals(blocks.finite(companion))


def least_degree(growth: float) -> int:
    """In time, with which a slab's check follows so many e-folds."""
    return math.ceil(growth) + 1


def floor_for(setting: Setting, attempt: Attempt) -> PerField | None:
    """If errors grew after a field had been small: the size down to which it must be followed."""
    variation = estimate.variation(attempt.slabs)
    sizes = np.array([np.hypot(slab.mean, slab.variation) for slab in attempt.slabs])
    errors = np.array([slab.error for slab in attempt.slabs]).clip(1e-300)
    grown = np.nan_to_num(errors / np.minimum.accumulate(errors), nan=np.inf).max(axis=0)
    regrown = estimate.amplified(attempt.slabs) & (sizes.min(axis=0) < policy.DIP * variation)
    if not regrown.any():
        return None
    usual = np.fmin(variation, setting.frame.scale)
    return np.where(regrown, (usual / grown / policy.AMPLIFIED**2).clip(1e-140), np.inf)


def size_of(setting: Setting, fit: Fit, floor: PerField) -> PerField:
    """Of each field, at the end of the slab where it is smaller."""
    layout = fit.system.layout
    moment = layout.sites[0].z[:, setting.time]
    sizes = [
        np.average(fit.point.fields[near] ** 2, 0, layout.volumes[near] + 1e-300)
        for near in (moment < 0.25, moment > 0.75)
    ]
    return np.maximum(np.sqrt(np.minimum(*sizes)), floor)
