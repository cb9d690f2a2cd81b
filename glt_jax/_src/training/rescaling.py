"""Corrects the scales once training shows how large the fields, unknowns and noise really are."""

import operator

import numpy as np
from jaxtyping import Float

from glt_jax._src.objective.blocks import observed_fields
from glt_jax._src.objective.residuals import Scales
from glt_jax._src.objective.sampling import start_axis
from glt_jax._src.problems.data import noise_of
from glt_jax._src.training import history
from glt_jax._src.training.seed import Seed
from glt_jax._src.training.setup import Setup

# At first the data must lead, or the unknowns settle on whatever the young network satisfies.
FIRST_LEAD, _LEADING_STEPS = 20.0, 40
_MAX_RESCALINGS = 6
_LOOSENING, _MAGNIFICATION = 0.2, 300.0
# A residual that stays above this belongs to a false minimum. Unknowns can hide part of it.
TRAPPED, TRAPPED_WITH_UNKNOWNS = 3e-2, 1e-2
_TOO_LARGE, _TOO_SMALL, _OFF_BALANCE = 10.0, 0.03, 3.0
_RESIDUAL_OVER_MISFIT = 5.0
_MISFIT_OVER_RESIDUAL, _HARMLESS_WEIGHT = 30.0, 0.03


def rescale(setup: Setup, seed: Seed) -> bool:
    """Changes the scales if they are far off, and says whether it did."""
    if not setup.settings.model.rescale or seed.rescalings >= _MAX_RESCALINGS:
        return False
    past = history.columns(setup, seed.history)
    reach = np.nan_to_num(past.reach[-1], nan=1.0)
    # A field is truly small only if it stands clear of the residual; one that is zero never does.
    settled = reach > 30 * np.sqrt(past.physics[-1])
    factors = np.where((reach > _TOO_LARGE) | ((reach < _TOO_SMALL) & settled), reach, 1)
    outdated = setup.problem.unknowns or (seed.rescalings and past.physics[-1] < TRAPPED**2)
    if (factors == 1).all() and not outdated:
        return False
    scales, old = weigh_data(setup.scales_for(seed.state, factors), seed.lead), seed.state.scales
    ratios = np.concatenate([*scales.weights, scales.units]) / np.concatenate(
        [*old.weights, old.units]
    )
    if (factors == 1).all() and np.abs(np.log(ratios)).max() < np.log(_OFF_BALANCE):
        return False
    # A network that had to stretch this far is saturated, and a new one does better.
    restart = factors.max() > 1 and seed.level == 0
    seed.state = (setup.restarted if restart else setup.rescaled)(seed.state, scales)
    seed.rescalings += 1
    return True


def loosen(setup: Setup, seed: Seed) -> bool:
    """Starts again with less weight on the faces, once, and says whether it did.

    A boundary layer forms from a solution that meets the equation and misses the boundary value.
    Held tightly to that value, the network stays flat. `rescale` restores the weights afterwards.
    """
    free = None, start_axis(setup.problem)
    factors = [1.0 if block.axis in free else _LOOSENING for block in setup.blocks]
    if seed.level or seed.rescalings or min(factors) == 1 or not setup.settings.model.rescale:
        return False
    scales = seed.state.scales
    weights = tuple(map(operator.mul, scales.weights, factors))
    seed.state, seed.rescalings = setup.restarted(seed.state, scales._replace(weights=weights)), 1
    return True


def magnify(setup: Setup, seed: Seed) -> bool:
    """Starts again with much larger fields, once, and says whether it did.

    The terms of an equation can nearly cancel, as in a slender beam or near a resonance. The
    solution is then far larger than its source suggests, and out of a small network's reach. The
    weights of the residuals stay, so that a problem with no solution looks no better for it.
    """
    if seed.level or seed.rescalings > 1 or not setup.settings.model.rescale:
        return False
    if setup.ansatz.has_products:  # They reach any size, and are slow to take shape in any case.
        return False
    scales = seed.state.scales
    frame = scales.frame._replace(scale=_MAGNIFICATION * scales.frame.scale)
    seed.state, seed.rescalings = setup.restarted(seed.state, scales._replace(frame=frame)), 2
    return True


def start_over(setup: Setup, seed: Seed) -> bool:
    """Gives the unknowns found so far a new network, with the data in the lead again."""
    if seed.level or not setup.settings.model.rescale:
        return False
    seed.lead, seed.began = np.full_like(seed.lead, FIRST_LEAD), seed.step
    scales = weigh_data(setup.scales_for(seed.state, np.ones(1)), seed.lead)
    seed.state, seed.rescalings = setup.restarted(seed.state, scales), 1
    return True


def rebalance(setup: Setup, seed: Seed) -> bool:
    """Lowers the data's weight until noise cannot bend the equation; says whether it changed.

    The weighted misfit is kept below the equation's residual, so the weight is in inverse
    proportion to the noise. Once the weight is harmless, the misfit may stand well above the
    residual, which keeps the unknowns moving and their standard errors sharp.
    """
    observations = setup.problem.observations
    leading = seed.step - seed.began < _LEADING_STEPS
    if observations is None or leading or not setup.settings.model.rescale:
        return False
    past = history.columns(setup, seed.history[-5:])
    weights = seed.state.scales.weights[-1]
    fields = (setup.problem.field_names[field] for field in observed_fields(setup.problem))
    given = weights * [noise_of(observations, name) for name in fields]
    misfit = np.where(np.isnan(given), np.sqrt(past.misfit.mean(axis=0)), given)
    with np.errstate(divide="ignore", invalid="ignore"):
        level = seed.lead * np.sqrt(past.physics.mean()) / misfit
    wanted = np.maximum(
        level / _RESIDUAL_OVER_MISFIT, np.minimum(_MISFIT_OVER_RESIDUAL * level, _HARMLESS_WEIGHT)
    )
    factors = np.nan_to_num(np.minimum(wanted, 1) / seed.lead, nan=1.0).clip(0.2, 5)
    if np.abs(np.log(factors)).max() < np.log(2):
        return False
    seed.lead = seed.lead * factors
    seed.state = seed.state._replace(scales=weigh_data(seed.state.scales, factors))
    return True


def weigh_data(scales: Scales, factors: Float[np.ndarray, " observed"]) -> Scales:
    """The scales with the data's weights multiplied by `factors`, which is empty without data."""
    if not len(factors):
        return scales
    *physics, data = scales.weights
    return scales._replace(weights=(*physics, (data * factors).astype(data.dtype)))
