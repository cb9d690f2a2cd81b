"""Finds a shift just below the lowest eigenvalue, whatever the user's first guess."""

import time
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import costs
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.eigen import adjoint, refinement
from glt_jax._src.eigen.pencil import Modes, Pencil
from glt_jax._src.eigen.run_state import EigenRun
from glt_jax._src.eigen.symbol import Symbol
from glt_jax._src.eigen.wells import Wells
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.spaces.system import System

GUARDS = 2
"""So many modes after those asked for are resolved too, as one of them might be lower."""

_ODD = 0.3719  # So that a shift is no eigenvalue.
_DEEPEST = 0.01  # The share of the points that may lie in a well below the first shift.
_SHORT_WAVE = 1e4
_DEPTHS = (20.0, 400.0)  # Of trial shifts, times the span of the modes. Each sees twice as far.
_LADDER = 5.0  # The ratio of further ones, from the lower bound up.
_BLOCKS = 12
_TRIAL_BLOCKS = 6
_TRIAL_VECTORS = 3
_RESOLVED = 0.05
_SHARES = (0.45, 1.0)  # Of the depth of the wells. Modes at their bottom need fewer small cells.
_MOST_MOVES = 16


def search(
    discretization: Discretization, run: EigenRun, wanted: int, count: int, deadline: float
) -> EigenRun:
    """The run with a mesh that can hold the lowest `count` modes, those, and a shift for them."""
    system = discretization.system(discretization.first_mesh(), WHOLE, None)
    shift, unit = _by_symbol(discretization, system)
    wells = Wells(discretization, system, np.sign(unit)) if unit else None
    balance = adjoint.first_balance(discretization.patch_problem, system)
    run = replace(run, mesh=system.layout.mesh, shift=shift, unit=unit, balance=balance, doubt="")
    moves = _ShiftSearch(discretization, wanted, count, deadline, wells.floor if wells else np.inf)
    if wells is None:
        return moves.settled(moves.directed(run))
    run, _ = moves.solved(run)
    assert run.modes is not None
    highest = np.sign(unit) * run.modes.values[wanted - 1].real
    for share in _SHARES:
        level = highest - (1 - share) * max(highest - wells.floor, 0)
        if run.doubt:
            break
        finer = wells.resolved(run.mesh, np.sign(unit) * level)
        if finer is None:
            return replace(moves.settled(run), doubt="memory")
        if finer is not run.mesh:
            balance = adjoint.first_balance(
                discretization.patch_problem, discretization.system(finer, WHOLE, None)
            )
            run = moves.settled(replace(run, mesh=finer, balance=balance))
            assert run.modes is not None
            if np.sign(unit) * run.modes.values[wanted - GUARDS - 1].real < level:
                break
    return run if run.doubt or moves.has_settled else moves.settled(run)


class _ShiftSearch:
    """Moves the shift down to the lowest mode of a mesh. `floor` is as in `Wells`."""

    def __init__(
        self, discretization: Discretization, wanted: int, count: int, deadline: float, floor: float
    ) -> None:
        self._discretization = discretization
        self._wanted = wanted
        self._count = count
        self._floor = floor
        self._deadline = deadline
        self._latest = deadline  # After it, another solve would end too late.
        self._last: tuple[EigenRun, Pencil] | None = None
        self._candidates: list[tuple[bytes, float]] = []
        self.has_settled = False

    def solved(self, run: EigenRun) -> tuple[EigenRun, Pencil]:
        """With the modes nearest to its shift."""
        if self._last and self._last[0] is run:
            return self._last
        self._last = None
        began = time.monotonic()
        pencil = Pencil(self._discretization, run.mesh, run.shift, run.unit, run.balance)
        start = pencil.random(self._count, run.step)
        modes = pencil.modes(start, self._wanted, GUARDS, self._deadline, _BLOCKS)
        run = replace(run, modes=modes, step=run.step + modes.steps)
        self._latest = self._deadline - (time.monotonic() - began)
        if time.monotonic() > self._latest:
            run = replace(run, doubt="seconds")
        elif pencil.balance.max() > adjoint.MOST_BALANCE / 2:
            run = replace(run, doubt="sensitive")
        self._last = run, pencil
        return self._last

    def directed(self, run: EigenRun) -> EigenRun:
        """If plane waves do not tell, the high modes are on the side that has most of them."""
        guess = -_ODD * (abs(self._discretization.patch_problem.unknowns[0]) or 1)
        run, _ = self.solved(replace(run, shift=guess, unit=guess))
        assert run.modes is not None
        values = run.modes.values.real
        return replace(run, unit=np.sign(np.mean(values)) * np.ptp(values))

    def settled(self, run: EigenRun) -> EigenRun:
        """With a shift just below the lowest mode, and in balance, or else with a doubt."""
        for _ in range(_MOST_MOVES):
            if run.doubt:
                return run
            run, pencil = self.solved(run)
            modes = run.modes
            self._last = None
            assert modes is not None
            if run.doubt:
                return run
            known = modes.values[0].real
            span = max(np.ptp(modes.values.real), 1e-6 * abs(known - run.shift))
            run = replace(run, unit=np.sign(run.unit) * span)
            near = 0.01 < (known - run.shift) / run.unit < 1
            # From afar, the left modes hardly settle. But out of balance, no shift is ever near.
            if near or modes.values[: self._wanted].imag.any():
                left = adjoint.left(pencil, modes, self._wanted)
                if balance := adjoint.better_balance(pencil, modes, left):
                    run = replace(run, balance=balance)
                    continue
            del pencil
            run, lowest = self._lowest(run, known)
            if lowest == known and near:
                self.has_settled = True
                return run
            run = replace(run, shift=lowest - _ODD * max(run.unit, known - lowest, key=abs))
        return replace(run, doubt="unsettled")

    def _lowest(self, run: EigenRun, known: float) -> tuple[EigenRun, float]:
        for depth, blocks in _trials(run, known, self._floor):
            if time.monotonic() > self._latest:
                return replace(run, doubt="seconds"), known
            run, lower = _below(self._discretization, run, known, depth, blocks, self._floor)
            if lower is not None and not self._is_refuted(run, lower):
                self._candidates.append((run.mesh.key(), lower))
                return run, lower
        return run, known

    def _is_refuted(self, run: EigenRun, value: float) -> bool:
        """Whether a full solve on this mesh, from just below the value, has found nothing there."""
        return any(
            mesh == run.mesh.key() and abs(value - earlier) < _ODD * abs(run.unit)
            for mesh, earlier in self._candidates
        )


def _trials(run: EigenRun, known: float, floor: float) -> list[tuple[float, int]]:
    """Depths below the known eigenvalue from which to look for lower ones, and for how long."""
    deepest = (np.sign(run.unit) * known - floor) / abs(run.unit)
    rungs = np.arange(np.log(max(deepest, 1)) / np.log(_LADDER))
    trials = [(depth, _BLOCKS) for depth in deepest / _LADDER**rungs]
    return trials + [(depth, _TRIAL_BLOCKS) for depth in _DEPTHS if depth > deepest]


def _below(
    discretization: Discretization,
    run: EigenRun,
    known: float,
    depth: float,
    blocks: int,
    floor: float,
) -> tuple[EigenRun, float | None]:
    """The lowest eigenvalue that a trial shift finds below the known one, and a mesh for it."""
    pencil = Pencil(
        discretization, run.mesh, known - (depth + _ODD) * run.unit, run.unit, run.balance
    )
    modes = pencil.modes(pencil.random(_TRIAL_VECTORS, 0), 1, 1, np.inf, blocks)
    values = modes.values.real
    resolved = np.hypot(np.linalg.norm(modes.residuals, axis=1), modes.pending) < _RESOLVED
    lower = (values - known) / run.unit < -_ODD
    lower &= resolved | (np.sign(run.unit) * values > floor)
    if not lower.any():
        return run, None
    return _resolving(discretization, run, pencil, modes, lower), values[lower][0]


def _resolving(
    discretization: Discretization, run: EigenRun, pencil: Pencil, modes: Modes, chosen: np.ndarray
) -> EigenRun:
    """With a finer mesh, if the chosen modes are too rough to be sure of."""
    if np.linalg.norm(modes.residuals[chosen]) < _RESOLVED:
        return run
    finer = refinement.refined(
        discretization, refinement.as_fit(pencil, modes, 1.0 * chosen), _RESOLVED**3
    )
    return replace(run, mesh=finer) if costs.fits(discretization.layout(finer, True)) else run


def _by_symbol(discretization: Discretization, system: System) -> tuple[float, float]:
    """A shift and a unit from plane waves at each point. The unit is zero if they do not tell."""
    symbol = Symbol.of(discretization.patch_problem, system.layout.forms[0], system.places[0])
    waves = np.array([symbol.nearest(k / system.extent) for k in (1.0, 2.0, _SHORT_WAVE)])
    long, shorter, short = waves[:, np.isfinite(waves).all(axis=0)]
    if not len(long):
        return symbol.centre, 0.0
    direction = np.sign(np.median(short - long))
    unit = direction * np.median(np.abs(shorter - long))
    return direction * np.quantile(direction * long, _DEEPEST) - unit, unit
