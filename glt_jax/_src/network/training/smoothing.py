"""The prior of unknown functions while a network trains: it follows the evidence now and then."""

from dataclasses import replace

import numpy as np

from glt_jax._src.forms.prior import Prior
from glt_jax._src.forms.terms import PRIOR
from glt_jax._src.network.training.run_state import RunState, Solved
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.solvers import evidence
from glt_jax._src.solvers.evidence import Misfit, Posterior


def posterior(setup: NetworkSetup, solved: Solved) -> Posterior:
    """Of the unknowns, with the network's weights marginalised."""
    _, state, linear = solved
    units = np.asarray(state.scales.units, float)
    whole, granted = np.asarray(linear.reduced, float) / np.r_[units, 1]
    misfit = Misfit(state.unknowns, whole[None], np.ones(1), granted if granted.any() else None)
    noise = np.array([linear.deviation], float)
    return evidence.most_likely(misfit, Prior(setup.problem, units), noise, noise)


def updated(setup: NetworkSetup, run: RunState, solved: Solved) -> tuple[RunState, bool]:
    """The run with the likeliest prior, and whether that hardly moves its unknowns."""
    if not np.isfinite(solved.linear.reduced).all():
        return run, True
    found = posterior(setup, solved)
    scales = run.state.scales
    weights = found.noise / found.prior.deviations(found.hyperparameters)
    scales = scales._replace(weights=scales.weights | {PRIOR: weights.astype(scales.units.dtype)})
    settled = found.step(1 / found.units)[1] < setup.policy.settled_prior
    return replace(run, state=run.state._replace(scales=scales)), settled
