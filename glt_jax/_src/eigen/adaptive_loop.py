"""Refines one mesh for all the wanted modes, until higher degrees no longer move them."""

import math
import time
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import budget, policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.eigen import adjoint, estimate, refinement, shift
from glt_jax._src.eigen.pencil import Pencil
from glt_jax._src.eigen.run_state import EigenRun, Spectrum
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces.mesh import Mesh

_SPARE_MODES, _SPARE_SHARE = 4, 0.5  # They speed the iteration, and hold the last mode's twins.
_GUARD_GOAL = 1e-3  # The error that will do for the next modes.
_VALUE_GOAL = 0.1  # Of the tolerance.
_WORK_PER_BLOCK = 0.1  # Of a factor.
_REAL = 1e-8  # Of an eigenvalue: rounding may split a repeated one by so much.
_COMPLEX = 3.0  # An imaginary part of so many error bounds is the problem's own.
_STOPS = {"seconds": "seconds", "sensitive": "failure"}  # By the doubt of the search.
_MOST_ROUNDS = 60  # After these, the balance stays.


class Course:
    """The rounds towards the lowest `count` modes. Its seconds count from `began`."""

    def __init__(self, discretization: Discretization, count: int, began: float) -> None:
        settings = discretization.patch_problem.settings
        self._discretization, self._count, self._began = discretization, count, began
        self._tolerance = max(settings.tolerance, policy.FINEST_GOAL)
        self._deadline = began + (settings.seconds or math.inf)

    def advance(self, run: EigenRun) -> EigenRun:
        """The search for the lowest modes, or a solve on one mesh and maybe its check."""
        if run.doubt == "seconds":
            run = shift.search(
                self._discretization, run, self._wanted, _total(self._count), self._deadline
            )
            return self._noted(replace(run, stopped_by=_STOPS.get(run.doubt, "")))
        began = time.monotonic()
        run, pencil = self._solved(run, run.mesh)
        assert run.modes is not None
        self._require_real(run, pencil)
        fit = refinement.as_fit(pencil, run.modes, self._weights)
        del pencil
        pace = (time.monotonic() - began) / fit.system.layout.cost[0]
        run = replace(run, scores=(*run.scores, float(np.linalg.norm(fit.scores))))
        finer = self._refined(fit, run.amplification)
        stop_reason = self._stop_reason(run, finer, pace)
        if not stop_reason and run.scores[-1] * run.amplification > self._tolerance:
            return replace(run, mesh=finer)
        if not self._affords(pace * fit.system.layout.cost[0] * self._check_cost(run.mesh)):
            return replace(run, stopped_by="seconds")
        run, error = self._checked(run)
        if error <= self._tolerance:
            return replace(run, stopped_by="tolerance")
        if not run.scores:  # The balance has changed, so the same mesh is solved again.
            return run
        run = replace(run, amplification=error / run.scores[-1])
        finer = self._refined(fit, run.amplification)
        stop_reason = stop_reason or self._stop_reason(run, finer, pace)
        return replace(
            run, mesh=run.mesh if stop_reason == "memory" else finer, stopped_by=stop_reason
        )

    @property
    def _wanted(self) -> int:
        return self._count + shift.GUARDS

    def _solved(self, run: EigenRun, mesh: Mesh) -> tuple[EigenRun, Pencil]:
        assert run.modes is not None
        pencil = Pencil(self._discretization, mesh, run.shift, run.unit, run.balance)
        modes = pencil.modes(
            pencil.carried_over(run.modes), self._wanted, shift.GUARDS, self._deadline
        )
        work = pencil.system.layout.cost[0] * (1 + _WORK_PER_BLOCK * modes.steps)
        run = replace(run, modes=modes, step=run.step + modes.steps, work=run.work + work)
        return self._noted(run), pencil

    def _noted(self, run: EigenRun) -> EigenRun:
        assert run.modes is not None
        seconds = time.monotonic() - self._began
        row = [run.step, seconds, *run.modes.losses, *run.modes.values.real]
        return replace(run, history=np.vstack([run.history, row]))

    def _checked(self, run: EigenRun) -> tuple[EigenRun, float]:
        """The run after a solve with higher degrees, and the error that the tolerance bounds."""
        before, mesh = run.modes, run.mesh
        run, pencil = self._solved(run, mesh._replace(degrees=mesh.degrees + self._enrichment))
        assert before is not None and run.modes is not None
        modes = run.modes
        left = adjoint.left(pencil, modes, self._wanted)
        found = estimate.of(pencil, modes, before, left)
        error = _worst(found, self._count)
        run = replace(run, checked=found)
        if error > self._tolerance and len(run.history) < _MOST_ROUNDS and not run.doubt:
            balance = adjoint.better_balance(pencil, modes, left)
            run = replace(run, balance=balance, scores=()) if balance else run
        return run, error

    def _require_real(self, run: EigenRun, pencil: Pencil) -> None:
        """A real eigenvalue that is badly conditioned may come out complex, so proof is needed."""
        assert run.modes is not None
        values = run.modes.values[: self._count]
        if run.doubt or not np.any(np.abs(values.imag) > _REAL * np.abs(values - run.shift)):
            return
        left = adjoint.left(pencil, run.modes, self._wanted)
        if adjoint.better_balance(pencil, run.modes, left):
            return
        doubt = adjoint.bounds(pencil, run.modes, left).max()
        for value in values[np.abs(values.imag) > _COMPLEX * doubt]:
            raise ValueError(
                f"The problem has the complex eigenvalues {value.real:.6g} ± "
                f"{abs(value.imag):.6g}i, and eigenmodes finds only real ones. Ask for fewer "
                "modes, or look for a term that is not symmetric."
            )

    def _stop_reason(self, run: EigenRun, finer: Mesh, pace: float) -> str:
        """Why there will be no round on the finer mesh. `pace` is the seconds of one operation."""
        early, recent = run.scores[: -policy.STALL_ROUNDS], run.scores[-policy.STALL_ROUNDS :]
        if early and min(early) < policy.STALL_FALL * min(recent):
            return "stall"
        if time.monotonic() > self._deadline:
            return "seconds"
        layout = self._discretization.layout(finer, True)
        if not budget.fits(layout):
            return "memory"
        if math.isinf(self._deadline):
            return "budget" if run.work > policy.WORK else ""
        return (
            ""
            if self._affords(pace * layout.cost[0] * (1 + self._check_cost(finer)))
            else "seconds"
        )

    def _affords(self, seconds: float) -> bool:
        return time.monotonic() + seconds < self._deadline

    def _check_cost(self, mesh: Mesh) -> float:
        """Over that of a solve."""
        growth = np.prod(1 + self._enrichment / (mesh.degrees.mean(axis=0) + 1))
        return 1.3 * float(growth) ** 2

    @property
    def _enrichment(self) -> np.ndarray:
        return self._discretization.patch_problem.enrichment

    @property
    def _weights(self) -> np.ndarray:
        """By how much each mode counts in refinement."""
        weights = np.zeros(_total(self._count))
        weights[: self._wanted] = min(self._tolerance / _GUARD_GOAL, 1)
        weights[: self._count] = 1
        return weights

    def _refined(self, fit: Fit, amplification: float) -> Mesh:
        return refinement.refined(self._discretization, fit, self._tolerance / amplification)


def begin(discretization: Discretization, count: int) -> EigenRun:
    """A run before its first round."""
    return EigenRun(discretization.first_mesh(), np.zeros((0, 2 + 2 * _total(count))))


def _total(count: int) -> int:
    return count + max(_SPARE_MODES, math.ceil(_SPARE_SHARE * count))


def _worst(found: Spectrum, count: int) -> float:
    return float(
        np.maximum(found.errors, found.value_errors / found.sizes / _VALUE_GOAL)[:count].max()
    )
