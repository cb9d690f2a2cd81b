"""Recognises the data of an older run folder, which knows them only by an exact hash.

Computed data differ in the last bit between processors, and so does their hash. But a checkpoint
holds a solution and its misfit to the data, and only the same data give that misfit again.
"""

import warnings
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.forms.data_terms import stated_noise
from glt_jax._src.forms.terms import OBSERVATIONS
from glt_jax._src.inverse.run_state import FitRun
from glt_jax._src.network.training.run_state import RunState
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.problems import parameters
from glt_jax._src.solution.evaluation import Evaluator
from glt_jax._src.spaces import patchwork
from glt_jax._src.store import network_records, records, rounding
from glt_jax._src.store.codec import Record
from glt_jax._src.store.folder import RunFolder


class _Misfit(NamedTuple):
    """The given data, their residuals, and the norm of the weighted residuals that was stored."""

    data: Float[np.ndarray, "n observed"]
    residuals: Float[np.ndarray, "n observed"]
    weights: Float[np.ndarray, " observed"]
    stored: float


_NOT_YET_COMPARED = _Misfit(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), 0.0)
_OTHER_DATA = _NOT_YET_COMPARED._replace(stored=np.inf)


def may_be_the_same(setup: NetworkSetup, target: RunFolder) -> bool:
    """False if the folder's checkpoint shows that its data were others. Warns if it cannot tell."""
    if setup.data is None:
        return False
    checkpoint = target.read_checkpoint()
    misfit = checkpoint and _misfit(setup, checkpoint["seeds"][0])
    if not misfit:
        warnings.warn(
            f"{target.name} was written by an earlier glt_jax, with observations that are not bit "
            "for bit these, and holds too little to tell whether they differ by more than "
            "rounding. They are taken to be the same: if they are not, choose another folder.",
            stacklevel=2,
        )
        return True
    data = np.nan_to_num(misfit.data)
    precision = rounding.precision_of(data)
    if setup.settings.precision == "float32":
        precision = 10 * rounding.SINGLE
    change = abs(np.linalg.norm(misfit.residuals * misfit.weights) - misfit.stored)
    return bool(change <= precision * np.linalg.norm(data * misfit.weights))


def _misfit(setup: NetworkSetup, record: Record) -> _Misfit | None:
    if "patches" in record:
        fit = records.ON_PATCHES.decode(record["patches"])
        if isinstance(fit, FitRun) and (fit.best or fit.accepted):
            return _on_patches(setup, fit)
        if not record["network"]:
            return _NOT_YET_COMPARED
    network = record.get("network", record)
    if len(network.get("data_weight", network.get("lead"))) != len(stated_noise(setup.problem)):
        return _OTHER_DATA
    return _on_network(setup, network_records.to_run(network, setup))


def _on_patches(setup: NetworkSetup, fit: FitRun) -> _Misfit | None:
    trial = fit.best or fit.accepted
    assert trial is not None and setup.data is not None
    slabs = trial.forward.best.slabs if trial.forward.best else trial.forward.marched
    solution = patchwork.joined([slab.patchwork for slab in slabs])
    residuals, data = _residuals(setup, solution, trial.misfit.unknowns)
    rows = _up_to(setup, trial.horizon)
    if not np.array_equal(np.isfinite(data[rows]).sum(axis=0), trial.misfit.counts):
        return _OTHER_DATA
    stated = stated_noise(setup.problem)
    if fit.noise is not None and np.any(np.abs(fit.noise / stated - 1) > 1e-9):
        return None  # Either the noise has changed, or the fit had raised it.
    largest = np.nanmax(np.abs(data), axis=0)
    weights = 1 / np.where(largest > 0, largest, 1)
    stored = np.sqrt(trial.misfit.squares @ weights**2)
    return _Misfit(data[rows], residuals[rows], weights, stored)


def _on_network(setup: NetworkSetup, run: RunState) -> _Misfit | None:
    assert setup.data is not None
    batch = min(stage.size.checking.data_n for stage in setup.stages)
    if run.last is None or len(setup.data.x) > batch:
        return None
    state = run.last.state
    residuals, data = _residuals(setup, state.piece, state.unknowns)
    weights = np.asarray(state.scales.weights[OBSERVATIONS], float) / np.sqrt(len(data))
    return _Misfit(data, residuals, weights, float(run.last.linear.losses[OBSERVATIONS]) ** 0.5)


def _residuals(
    setup: NetworkSetup, piece: object, unknowns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    assert setup.data is not None
    evaluator = Evaluator(setup.ansatz, setup.settings.precision)
    named = parameters.stored(setup.problem, unknowns)
    data, residuals = evaluator.misfit([piece], named, len(setup.data.x))  # type: ignore[arg-type]
    return residuals, data.values


def _up_to(setup: NetworkSetup, horizon: float) -> Bool[np.ndarray, " n"]:
    """The rows within this fraction of the time axis."""
    assert setup.data is not None
    if horizon == 1:
        return np.ones(len(setup.data.x), bool)
    axis = setup.formulation.evolving_axis
    geometry = setup.ansatz.geometry
    fractions = (np.asarray(setup.data.x) - geometry.lower) / (geometry.upper - geometry.lower)
    return fractions[:, axis] <= horizon
