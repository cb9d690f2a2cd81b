"""Finds a shift just below the lowest eigenvalue, whatever the user's first guess."""

import time
from dataclasses import replace

import numpy as np

from glt_jax._src.eigen import adjoint, refinement
from glt_jax._src.eigen.pencil import Modes, Pencil
from glt_jax._src.eigen.run_state import EigenRun
from glt_jax._src.eigen.symbol import Symbol
from glt_jax._src.eigen.wells import Wells
from glt_jax._src.patches import budget
from glt_jax._src.patches.system import System
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.training.run_state import WHOLE

GUARDS = 2
"""So many modes after those asked for are resolved too, as one of them might be lower."""

_ODD = 0.3719  # So that a shift is no eigenvalue.
_DEEPEST = 0.01  # The share of the points that may lie in a well below the first shift.
_SHORT_WAVE = 1e4
_DEPTHS = (20.0, 400.0)  # Of trial shifts, times the span of the modes. Each sees twice as far.
_LADDER = 5.0  # The ratio of further ones, from the lower bound up.
_BLOCKS, _TRIAL_BLOCKS, _TRIAL_VECTORS = 12, 6, 3
_RESOLVED = 0.05
_MOST_MOVES = 30


def search(shop: Workshop, run: EigenRun, wanted: int, count: int, deadline: float) -> EigenRun:
    """The run with a mesh that can hold the lowest `count` modes, those, and a shift for them."""
    system = shop.system(shop.first_mesh(), WHOLE, None)
    shift, unit = _by_symbol(shop, system)
    undirected = not unit
    wells = None if undirected else Wells(shop, system, np.sign(unit))
    if undirected:
        shift = unit = -_ODD * (abs(shop.setting.unknowns[0]) or 1)
    run = replace(run, mesh=system.layout.mesh, shift=shift, unit=unit)
    run = replace(run, balance=adjoint.first_balance(shop.setting, system))
    doubt, uncut = "", wells is not None
    for move in range(_MOST_MOVES):
        began = time.monotonic()
        pencil = Pencil(shop, run.mesh, run.shift, run.unit, run.balance)
        modes = pencil.modes(pencil.random(count, move), wanted, GUARDS, deadline, _BLOCKS)
        run = replace(run, modes=modes, step=run.step + modes.steps)
        values, latest = modes.values.real, deadline - 1.5 * (time.monotonic() - began)
        if time.monotonic() > latest:
            return replace(run, doubt="seconds")
        if undirected:  # The high modes are then on the side that has most of them.
            run, undirected = replace(run, unit=np.sign(np.mean(values)) * np.ptp(values)), False
            continue
        unit = np.sign(run.unit) * max(np.ptp(values), 1e-6 * abs(values[0] - run.shift))
        if wells is not None and uncut:
            finer, uncut = wells.resolved(run.mesh, values[wanted - 1]), False
            doubt = "memory" if finer is None else ""
            if finer is not None and finer is not run.mesh:
                balance = adjoint.first_balance(shop.setting, shop.system(finer, WHOLE, None))
                run = replace(run, mesh=finer, balance=balance)
                continue
        if pencil.balance.max() > adjoint.MOST_BALANCE / 2:
            return replace(run, doubt="sensitive")
        near = 0.01 < (values[0] - run.shift) / unit < 1  # From afar, left modes hardly settle.
        balance = near and adjoint.better_balance(pencil, modes, adjoint.left(pencil, modes, wanted))
        if balance:
            run = replace(run, balance=balance)
            continue
        del pencil
        run, floor = replace(run, unit=unit), wells.floor if wells else np.inf
        lowest = values[0]
        for depth, blocks in _trials(run, lowest, floor):
            if time.monotonic() > latest:
                return replace(run, doubt="seconds")
            run, lower = _below(shop, run, values[0], depth, blocks, floor)
            if lower is not None:
                lowest = lower
                break
        if lowest == values[0] and near:
            return replace(run, doubt=doubt)
        run = replace(run, shift=lowest - _ODD * max(unit, (values[0] - lowest), key=abs))
    return replace(run, doubt="unsettled")


def _trials(run: EigenRun, known: float, floor: float) -> list[tuple[float, int]]:
    """Depths below the known eigenvalue from which to look for lower ones, and for how long."""
    deepest = (np.sign(run.unit) * known - floor) / abs(run.unit)
    rungs = np.arange(np.log(max(deepest, 1)) / np.log(_LADDER))
    trials = [(depth, _BLOCKS) for depth in deepest / _LADDER**rungs]
    return trials + [(depth, _TRIAL_BLOCKS) for depth in _DEPTHS if depth > deepest]


def _below(
    shop: Workshop, run: EigenRun, known: float, depth: float, blocks: int, floor: float
) -> tuple[EigenRun, float | None]:
    """The lowest eigenvalue that a trial shift finds below the known one, and a mesh for it."""
    pencil = Pencil(shop, run.mesh, known - (depth + _ODD) * run.unit, run.unit, run.balance)
    modes = pencil.modes(pencil.random(_TRIAL_VECTORS, 0), 1, 1, np.inf, blocks)
    values = modes.values.real
    resolved = np.hypot(np.linalg.norm(modes.residuals, axis=1), modes.pending) < _RESOLVED
    lower = (values - known) / run.unit < -_ODD
    lower &= resolved | (np.sign(run.unit) * values > floor)
    if not lower.any():
        return run, None
    return _resolving(shop, run, pencil, modes, lower), values[lower][0]


def _resolving(
    shop: Workshop, run: EigenRun, pencil: Pencil, modes: Modes, chosen: np.ndarray
) -> EigenRun:
    """With a finer mesh, if the chosen modes are too rough to be sure of."""
    if np.linalg.norm(modes.residuals[chosen]) < _RESOLVED:
        return run
    finer = refinement.refined(shop, refinement.as_fit(pencil, modes, 1.0 * chosen), _RESOLVED**3)
    return replace(run, mesh=finer) if budget.fits(shop.layout(finer, True)) else run


def _by_symbol(shop: Workshop, system: System) -> tuple[float, float]:
    """A shift and a unit from plane waves at each point. The unit is zero if they do not tell."""
    symbol = Symbol.of(shop.setting, system.layout.laws[0], system.places[0])
    waves = np.array([symbol.nearest(k / system.extent) for k in (1.0, 2.0, _SHORT_WAVE)])
    long, shorter, short = waves[:, np.isfinite(waves).all(axis=0)]
    if not len(long):
        return symbol.centre, 0.0
    direction = np.sign(np.median(short - long))
    unit = direction * np.median(np.abs(shorter - long))
    return direction * np.quantile(direction * long, _DEEPEST) - unit, unit
