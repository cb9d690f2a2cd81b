"""Errors that grow in time: slabs that can follow them, and control of the relative error.

Least squares on a slab damps any change that grows faster than its polynomials can. It would lose
a solution that comes back from near zero, and that solution's error with it.
"""

import math

import numpy as np
import scipy.linalg
from jaxtyping import Float, Int

from glt_jax._src.adapt import estimate, policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import Attempt
from glt_jax._src.forms.jets import Orders
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces import blocks, transfer
from glt_jax._src.spaces.norms import PerField
from glt_jax._src.spaces.patch_problem import PatchProblem

_SAMPLES = 64


def e_folds(patch_problem: PatchProblem, fit: Fit) -> float:
    """By how many e-folds the longest wave grows over a slab: the mean of max(Re λ, 0) Δt."""
    system = fit.system
    cumulative = system.layout.volumes.cumsum()
    rows = np.searchsorted(cumulative, cumulative[-1] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    partials = fit.point.values[0].partials[rows, :, 0] * patch_problem.frame.scale
    orders = system.layout.forms[0].orders
    assert patch_problem.time is not None
    matrices = dynamics(
        partials,
        orders,
        patch_problem.orders[:, patch_problem.time],
        patch_problem.time,
        system.extent,
    )
    rates = np.linalg.eigvals(matrices)
    rounding = 1e-10 * np.abs(rates).max(axis=1)
    return float((rates.real.max(axis=1) - rounding).clip(0).mean())


def dynamics(
    partials: Float[np.ndarray, "n size derivatives fields"],
    orders: Orders,
    in_time: Int[np.ndarray, " fields"],
    time: int,
    extent: Float[np.ndarray, " dim"],
) -> Float[np.ndarray, "n states states"]:
    """M in y′ = M y for a small change of the longest wave in space, with frozen coefficients.

    y has each field's derivatives below its order in time, in units of the extent. In space ∂² is
    −(π / extent)², and odd derivatives only carry the wave along. M is zero where the equation
    cannot be solved for its highest derivatives in time.
    """
    if not in_time.all() or partials.shape[1] != len(in_time):
        return np.zeros((len(partials), 1, 1))
    is_time = np.arange(len(extent)) == time
    factors = np.where(is_time, 1, 1j * np.pi) / extent
    symbol = np.where(is_time | (orders % 2 == 0), factors**orders, 0).prod(axis=1).real
    powers = orders[:, time] == np.arange(in_time.max() + 1)[:, None]
    by_power = np.einsum("neif,mi->nemf", blocks.finite(partials), powers * symbol)
    states = [(power, field) for field, order in enumerate(in_time) for power in range(order)]
    leading = by_power[:, :, in_time, np.arange(len(in_time))]
    regular = np.linalg.slogdet(leading)[0] != 0
    leading[~regular] = np.eye(len(in_time))
    matrices = np.tile(np.eye(len(states), k=1), (len(partials), 1, 1))
    lower = by_power[:, :, *np.transpose(states)]
    matrices[:, in_time.cumsum() - 1] = -np.linalg.solve(leading, lower)
    return blocks.finite(matrices) * regular[:, None, None]


def amplification(
    matrices: Float[np.ndarray, "moments states states"], values: Int[np.ndarray, " fields"]
) -> float:
    """The root mean square of these entries of y, over equal steps of y′ = M y + unit noise."""
    size = len(matrices[0])
    covariance = np.zeros((size, size))
    total = 0.0
    with np.errstate(all="ignore"):
        for step in scipy.linalg.expm(matrices / len(matrices)):
            covariance = step @ (covariance + np.eye(size) / len(matrices)) @ step.T
            total += covariance.diagonal()[values].max() / len(matrices)
    return math.sqrt(total) if total < math.inf else math.inf


def first_slab(discretization: Discretization) -> float:
    """Its share of the time. It is short if the start has a narrow feature, which changes fast."""
    patch_problem = discretization.patch_problem
    assert patch_problem.time is not None
    usual = policy.FIRST_SLAB[patch_problem.dim - 1]
    widths = patch_problem.cutter.narrowest_start()
    extent = patch_problem.geometry.upper - patch_problem.geometry.lower
    if (widths == extent).all() or patch_problem.forms[0].reads:
        return usual
    system = discretization.system(discretization.mesh_for_guess, WHOLE, None)
    form = system.layout.forms[0]
    jets = system.jets(transfer.onto(system, patch_problem.first_guess))[0]
    partials = form(
        system.places[0], jets, np.r_[patch_problem.unknowns, patch_problem.held]
    ).partials[:, :, 0]
    matrices = dynamics(
        partials,
        form.orders,
        patch_problem.orders[:, patch_problem.time],
        patch_problem.time,
        widths,
    )
    rate = np.median(np.abs(np.linalg.eigvals(matrices)).max(axis=1))
    last_bit = (
        np.spacing(abs(patch_problem.geometry.lower[patch_problem.time]))
        / extent[patch_problem.time]
    )
    shortest = max(policy.SHORTEST_SLAB, policy.FEWEST_BITS**2 * last_bit)
    share = max(policy.LIFETIMES / max(rate, 1.0), shortest)
    return min(2.0 ** math.ceil(math.log2(share)), usual)


def least_degree(growth: float) -> int:
    """In time, with which a slab's check follows so many e-folds."""
    return math.ceil(growth) + 1


def floor_for(patch_problem: PatchProblem, attempt: Attempt) -> PerField | None:
    """If errors grew after a field had been small: the size down to which it must be followed."""
    variation = estimate.variation(attempt.slabs)
    sizes = np.array([np.hypot(slab.mean, slab.variation) for slab in attempt.slabs])
    errors = np.array([slab.error for slab in attempt.slabs]).clip(1e-300)
    grown = np.nan_to_num(errors / np.minimum.accumulate(errors), nan=np.inf).max(axis=0)
    regrown = estimate.amplified(attempt.slabs) & (sizes.min(axis=0) < policy.DIP * variation)
    if not regrown.any():
        return None
    usual = np.fmin(variation, patch_problem.frame.scale)
    return np.where(regrown, (usual / grown / policy.AMPLIFIED**2).clip(1e-140), np.inf)


def size_of(patch_problem: PatchProblem, fit: Fit, floor: PerField) -> PerField:
    """Of each field, at the end of the slab where it is smaller."""
    layout = fit.system.layout
    moment = layout.unit_points[0].z[:, patch_problem.time]
    sizes = [
        np.average(fit.point.fields[near] ** 2, 0, layout.volumes[near] + 1e-300)
        for near in (moment < 0.25, moment > 0.75)
    ]
    return np.maximum(np.sqrt(np.minimum(*sizes)), floor)
