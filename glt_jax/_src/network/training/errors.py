"""Turns linearizations into errors: the worst field's, relative to that field's variation."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.terms import OBSERVATIONS, PRIOR
from glt_jax._src.network.loss.linearization import Linearization
from glt_jax._src.network.training.policy import Policy
from glt_jax._src.network.training.run_state import Solved
from glt_jax._src.network.training.stage import TrainingState
from glt_jax._src.run import thresholds


class Errors(NamedTuple):
    """One window's errors.

    Attributes:
        own: What more training of this window could remove.
        amplified: The part of that which a linear correction finds, as it does errors that grow.
        numerical: Its own error, and what earlier windows hand down.
        statistical: What the noise in the data leaves open.
        absolute: All of it, by field, in the user's units.
        variation: What each field's error is relative to.
    """

    own: float
    amplified: float
    numerical: float
    statistical: float
    absolute: Float[np.ndarray, " fields"]
    variation: Float[np.ndarray, " fields"]


def of(policy: Policy, state: TrainingState, linear: Linearization) -> Errors:
    """The errors that a linearization about the best state implies."""
    variation = np.asarray(linear.variation)
    scale = state.scales.frame.scale
    if not np.isfinite(list(linear.losses.values())).all():
        return Errors(math.inf, math.inf, math.inf, 0.0, np.full(len(scale), np.inf), variation)
    # Without data, scatter is how loosely the residuals hold the solution: a numerical error.
    free, noisy = (0.0, linear.scatter) if OBSERVATIONS in linear.losses else (linear.scatter, 0.0)
    local = np.hypot(policy.unresolved_share * linear.unresolved, policy.scatter_share * free)
    own = np.hypot(linear.correction, local)
    numerical = np.hypot(linear.inherited, local)
    absolute = np.hypot(numerical, noisy)
    if residual(linear) < thresholds.UNSATISFIED and not vanishes(policy, state, linear):
        constant = variation < thresholds.RESOLVED * absolute
        variation = np.maximum(variation, constant * thresholds.FLAT * scale)
    worst = functools.partial(_worst, variation=variation)
    relative = worst(own), worst(linear.correction), worst(numerical), worst(noisy)
    return Errors(*relative, absolute, variation)


def overall(policy: Policy, windows: Sequence[Solved]) -> float:
    """The error estimate of a solution that is made of these windows."""
    shares = np.array([window.share for window in windows])
    found = [of(policy, window.state, window.linear) for window in windows]
    means = np.array([window.linear.mean for window in windows])
    between = np.nan_to_num(shares @ (means - shares @ means) ** 2)
    variance = between + shares @ np.array([each.variation for each in found]) ** 2
    return _worst(np.sqrt(shares @ np.array([each.absolute for each in found]) ** 2), variance**0.5)


def physics_losses(linear: Linearization) -> dict[str, float]:
    """The losses of the equation and the conditions."""
    losses = linear.losses.items()
    return {name: float(loss) for name, loss in losses if name not in (OBSERVATIONS, PRIOR)}


def residual(linear: Linearization) -> float:
    """The root of their sum."""
    return math.sqrt(sum(physics_losses(linear).values()))


def vanishes(policy: Policy, state: TrainingState, linear: Linearization) -> bool:
    """Whether this is the trivial solution, which satisfies so many equations."""
    size = np.hypot(linear.mean, linear.variation)
    return bool((size < thresholds.VANISHING * state.scales.frame.scale).all())


def _worst(error: Any, variation: Float[np.ndarray, " fields"]) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.nan_to_num(np.max(error / variation), nan=np.inf, posinf=np.inf))
