"""Eigenmodes as a `Solver`: one mesh is refined for all, until higher degrees leave them be."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt import costs, goals, policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.eigen import adjoint, estimate, outcomes, refinement, shift
from glt_jax._src.eigen.pencil import Pencil
from glt_jax._src.eigen.run_state import EigenRun, Spectrum
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.solver import Solver
from glt_jax._src.run.stops import Stop
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces.mesh import Mesh

# Spare modes speed the iteration, and hold the others of the last eigenvalue if it is repeated.
_SPARE_MODES = 4
_SPARE_SHARE = 0.5
_GUARD_GOAL = 1e-3  # The error that will do for the next modes.
_VALUE_GOAL = 0.1  # Of the tolerance.
_WORK_PER_BLOCK = 0.1  # Of a factor.
_REAL = 1e-8  # Of an eigenvalue: rounding may split a repeated one by so much.
_COMPLEX = 3.0  # An imaginary part of so many error bounds is the problem's own.
_STOPS = {"seconds": Stop.SECONDS, "sensitive": Stop.FAILURE}  # By the doubt of the shift search.
_MOST_REBALANCED = 60  # After so many solves, the balance stays.


class EigenSolver(Solver[EigenRun]):
    """Finds the lowest `count` modes.

    The first step is the shift search. Each later one is an iteration of the adaptive loop: solve
    by shift and invert, estimate the error with higher degrees if the error indicator says that
    the tolerance may be met, and refine.
    """

    def __init__(self, discretization: Discretization, count: int) -> None:
        patch_problem = discretization.patch_problem
        self._discretization = discretization
        self._enrichment = patch_problem.enrichment
        self._tolerance = max(patch_problem.settings.tolerance, policy.FINEST_GOAL)
        self._count = count
        self._resolved = count + shift.GUARDS
        self._iterated = count + max(_SPARE_MODES, math.ceil(_SPARE_SHARE * count))

    def init(self, seed: int) -> EigenRun:
        return EigenRun(self._discretization.first_mesh(), np.zeros((0, 2 + 2 * self._iterated)))

    def budget_for(self, run: EigenRun, budget: Budget) -> Budget:
        """The shift search is not abandoned: it minds the clock itself, and always has modes."""
        budget = replace(budget, work=policy.WORK)
        return budget.without_hard_limits() if run.doubt == "seconds" else budget

    def step(self, runs: Sequence[EigenRun], budget: Budget) -> list[EigenRun]:
        (run,) = runs
        if run.doubt != "seconds":
            return [self._iteration(run, budget)]
        deadline = _deadline(budget)
        run = shift.search(self._discretization, run, self._resolved, self._iterated, deadline)
        return [_with_history(replace(run, stopped_by=_STOPS.get(run.doubt, "")), budget)]

    def result(self, run: EigenRun, unfinished: str) -> list[Outcome]:
        return outcomes.of(self._discretization.patch_problem, run, self._count, unfinished)

    def _iteration(self, run: EigenRun, budget: Budget) -> EigenRun:
        run, pencil = self._solved(run, run.mesh, budget)
        assert run.modes is not None
        self._require_real(run, pencil)
        fit = refinement.as_fit(pencil, run.modes, self._weights())
        del pencil  # Two factors need not fit in memory.
        seconds = budget.elapsed() - budget.now
        pace = seconds / fit.system.layout.cost[0]
        indicator = float(np.linalg.norm(fit.indicators))
        run = replace(run, indicators=(*run.indicators, indicator))
        finer = self._refined(fit, run.amplification)
        reason = self._reason_to_stop(run, finer, pace, budget)
        if not reason and indicator * run.amplification > self._tolerance:
            return replace(run, mesh=finer)

        if seconds * self._estimate_cost(run.mesh) >= budget.seconds_left():
            return replace(run, stopped_by=Stop.SECONDS)
        run, error = self._estimated(run, budget)
        if error <= self._tolerance:
            return replace(run, stopped_by=Stop.TOLERANCE)
        if not run.indicators:  # The balance has changed, so the same mesh is solved again.
            return run

        run = replace(run, amplification=error / indicator)
        finer = self._refined(fit, run.amplification)
        reason = reason or self._reason_to_stop(run, finer, pace, budget)
        return replace(run, mesh=run.mesh if reason == Stop.MEMORY else finer, stopped_by=reason)

    def _solved(self, run: EigenRun, mesh: Mesh, budget: Budget) -> tuple[EigenRun, Pencil]:
        assert run.modes is not None
        pencil = Pencil(self._discretization, mesh, run.shift, run.unit, run.balance)
        start = pencil.carried_over(run.modes)
        modes = pencil.modes(start, self._resolved, shift.GUARDS, _deadline(budget))
        work = pencil.system.layout.cost[0] * (1 + _WORK_PER_BLOCK * modes.steps)
        run = replace(run, modes=modes, step=run.step + modes.steps, work=run.work + work)
        return _with_history(run, budget), pencil

    def _estimated(self, run: EigenRun, budget: Budget) -> tuple[EigenRun, float]:
        """The run after a solve with higher degrees, and the error that the tolerance bounds."""
        before = run.modes
        enriched = run.mesh._replace(degrees=run.mesh.degrees + self._enrichment)
        run, pencil = self._solved(run, enriched, budget)
        modes = run.modes
        assert before is not None and modes is not None
        left = adjoint.left(pencil, modes, self._resolved)
        spectrum = estimate.of(pencil, modes, before, left)
        error = _worst(spectrum, self._count)
        run = replace(run, checked=spectrum)
        if error > self._tolerance and len(run.history) < _MOST_REBALANCED and not run.doubt:
            balance = adjoint.better_balance(pencil, modes, left)
            if balance:
                run = replace(run, balance=balance, indicators=())
        return run, error

    def _require_real(self, run: EigenRun, pencil: Pencil) -> None:
        """A real eigenvalue that is badly conditioned may come out complex, so proof is needed."""
        assert run.modes is not None
        values = run.modes.values[: self._count]
        if run.doubt or not np.any(np.abs(values.imag) > _REAL * np.abs(values - run.shift)):
            return
        left = adjoint.left(pencil, run.modes, self._resolved)
        if adjoint.better_balance(pencil, run.modes, left):
            return
        bound = adjoint.bounds(pencil, run.modes, left).max()
        for value in values[np.abs(values.imag) > _COMPLEX * bound]:
            raise ValueError(
                f"The problem has the complex eigenvalues {value.real:.6g} ± "
                f"{abs(value.imag):.6g}i, and eigenmodes finds only real ones. Ask for fewer "
                "modes, or look for a term that is not symmetric."
            )

    def _reason_to_stop(self, run: EigenRun, finer: Mesh, pace: float, budget: Budget) -> str:
        """Why the finer mesh will not be solved on. `pace` is the seconds of one operation."""
        if goals.has_levelled_off(run.indicators):
            return Stop.STALL
        if budget.seconds_left() < 0:
            return Stop.SECONDS
        layout = self._discretization.layout(finer, True)
        if not costs.fits(layout):
            return Stop.MEMORY
        seconds = pace * layout.cost[0] * (1 + self._estimate_cost(finer))
        spent, cap = budget.updated().spent(run, seconds=seconds)
        return cap if spent > 1 else ""

    def _estimate_cost(self, mesh: Mesh) -> float:
        """Over that of a solve."""
        return 1.3 * costs.enriched_size(mesh.degrees, self._enrichment) ** 2

    def _weights(self) -> Float[np.ndarray, " modes"]:
        """By how much each mode counts in refinement."""
        weights = np.zeros(self._iterated)
        weights[: self._resolved] = min(self._tolerance / _GUARD_GOAL, 1)
        weights[: self._count] = 1
        return weights

    def _refined(self, fit: Fit, amplification: float) -> Mesh:
        return refinement.refined(self._discretization, fit, self._tolerance / amplification)


def _deadline(budget: Budget) -> float:
    """The reading of `time.monotonic` at which Arnoldi's iteration makes do with what it has."""
    return budget.origin + (budget.seconds or math.inf)


def _with_history(run: EigenRun, budget: Budget) -> EigenRun:
    assert run.modes is not None
    row = [run.step, budget.elapsed(), *run.modes.losses, *run.modes.values.real]
    return replace(run, history=np.vstack([run.history, row]))


def _worst(spectrum: Spectrum, count: int) -> float:
    of_values = spectrum.value_errors / spectrum.sizes / _VALUE_GOAL
    return float(np.maximum(spectrum.errors, of_values)[:count].max())
