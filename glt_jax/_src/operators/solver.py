"""The learning of an operator as a `Solver`.

An iteration draws points and inputs, takes Gauss–Newton steps until they settle, estimates the
error, and grows the branch or the trunk. Each of those is one step of the solver.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glt_jax._src.linalg import threads
from glt_jax._src.operators import (
    branch,
    distributions,
    estimate,
    gauss_newton,
    growth,
    outcome,
    policy,
    start,
)
from glt_jax._src.operators import trunk as trunks
from glt_jax._src.operators.branch import Branch
from glt_jax._src.operators.growth import ModelSize
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.run_state import COLUMNS, OperatorModel, OperatorRun
from glt_jax._src.operators.system import OperatorJacobian, OperatorSystem
from glt_jax._src.run.budget import Budget, overrun
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.solver import Solver
from glt_jax._src.run.stops import Stop

_POINTS, _INPUTS, _CENTRES, _ESTIMATE = range(4)  # An iteration's random streams.
_PROBED_POINTS = 256
_PROBED_INPUTS = 32


class TrainingSet:
    """An iteration's points and inputs. They follow from its `key`, and are not stored."""

    def __init__(self, operator_problem: OperatorProblem, run: OperatorRun) -> None:
        sampler = operator_problem.settings.sampler
        self.key = run.number, run.iteration
        self.size = _size(operator_problem, run.model)
        self.system = OperatorSystem(
            operator_problem, self.size.trunk, (sampler.name, sampler.n), _random(run, _POINTS)
        )
        self.z = distributions.draw(
            operator_problem.distributions, run.model.inputs, sampler.name, _random(run, _INPUTS)
        )
        self._basis: branch.Basis | None = None

    def basis(self, run: OperatorRun) -> branch.Basis:
        """Of the branch's features, which an iteration does not change."""
        self._basis = self._basis or branch.basis(run.model.branch, self.z, run.emphasis)
        return self._basis


class OperatorSolver(Solver[OperatorRun]):
    """Keeps the training set in hand between steps."""

    def __init__(self, operator_problem: OperatorProblem) -> None:
        self._operator_problem = operator_problem
        self._kept: TrainingSet | None = None
        self._pace = 0.0  # Seconds for an operation, in the last step.

    def init(self, seed: int) -> OperatorRun:
        operator_problem = self._operator_problem
        size = growth.first(operator_problem)
        zero = branch.constant(
            operator_problem.modes, np.zeros((operator_problem.fields, size.trunk.columns))
        )
        model = OperatorModel(zero, size.trunk.degrees, size.inputs)
        history = np.zeros((0, len(COLUMNS)))
        return OperatorRun(
            seed, model, np.ones(operator_problem.fields), np.ones(size.inputs), history
        )

    def budget_for(self, run: OperatorRun, budget: Budget) -> Budget:
        """A step is abandoned once it has overrun its seed's turn. The first never is."""
        deadline = math.inf
        if budget.end is not None and run.step:
            # If compiling took all the time, a quick first estimate is still worth having.
            end = budget.end if run.iteration else max(budget.end, budget.now)
            deadline = end + overrun(budget.end)
        return replace(budget, work=policy.WORK, deadline=deadline)

    def step(self, runs: Sequence[OperatorRun], budget: Budget) -> list[OperatorRun]:
        (run,) = runs
        action = self._grow if run.estimate else self._estimate if run.settled else self._train
        product = growth.product_work(
            self._operator_problem, _size(self._operator_problem, run.model)
        )
        try:
            with np.errstate(all="ignore"), threads.for_blas(product):
                after = action(run, budget)
        except (FloatingPointError, np.linalg.LinAlgError):
            return [self.stop(run, Stop.FAILURE)]
        if after.work > run.work:
            self._pace = (budget.elapsed() - budget.now) / (after.work - run.work)
        return [after]

    def result(self, run: OperatorRun, unfinished: str) -> Outcome:
        return outcome.of(self._operator_problem, run, unfinished)

    def release(self) -> None:
        self._kept = None

    def _training_set(self, run: OperatorRun) -> TrainingSet:
        if self._kept is None or self._kept.key != (run.number, run.iteration):
            self.release()  # Two need not fit in memory.
            self._kept = TrainingSet(self._operator_problem, run)
        return self._kept

    def _train(self, run: OperatorRun, budget: Budget) -> OperatorRun:
        """One Gauss–Newton step on the branch's weights."""
        operator_problem = self._operator_problem
        batch = self._training_set(run)
        own = run.model.branch
        if not run.step:
            own, scale = start.constant(
                operator_problem, batch.system, batch.z[: policy.FIRST_INPUTS]
            )
            run = replace(run, scale=scale, iteration_began=(0, 0.0, budget.elapsed()))
        product = growth.product_work(operator_problem, batch.size)
        # Time is kept for the estimate. But the first iteration's pace is that of compiling.
        pace = self._pace if run.iteration else 0.0
        reserve = pace * (growth.estimate_work(operator_problem, batch.size) + product)

        def hurried() -> bool:
            return budget.seconds_left() < reserve

        linear = OperatorJacobian(batch.system, batch.z, own(batch.z), run.scale)
        factor = gauss_newton.GramFactor(linear.mean_gram())
        step = gauss_newton.step(linear, factor, batch.basis(run).vectors, hurried, run.emphasis)
        weights = own.weights + batch.basis(run).weights(step.change).reshape(own.weights.shape)
        if not np.isfinite(weights).all():
            raise FloatingPointError
        most = run.iteration_began[0] + (policy.STEPS if run.iteration else policy.FIRST_STEPS)
        most = min(most, budget.steps or most)
        work = (step.iterations + 3) * product + growth.factor_work(
            operator_problem, batch.size.trunk
        )
        return replace(
            run,
            model=run.model._replace(branch=own._replace(weights=weights)),
            settled=step.settled or run.step + 1 >= most or hurried(),
            step=run.step + 1,
            loss=float(step.losses.mean()),
            work=run.work + work,
        )

    def _estimate(self, run: OperatorRun, budget: Budget) -> OperatorRun:
        batch = self._training_set(run)
        random = _random(run, _ESTIMATE)
        found = estimate.of(
            self._operator_problem, batch.system, run.model.branch, run.scale, random
        )
        history = np.vstack([run.history, [run.step, budget.elapsed(), found.loss, found.error]])
        work = run.work + growth.estimate_work(self._operator_problem, batch.size)
        return replace(run, estimate=found, history=history, work=work)

    def _grow(self, run: OperatorRun, budget: Budget) -> OperatorRun:
        """Stops, or begins an iteration with the best larger model that the budget allows."""
        assert run.estimate is not None
        operator_problem = self._operator_problem
        errors = np.minimum.accumulate(run.history[:, -1])
        if errors[-1] <= operator_problem.settings.tolerance:
            return self.stop(run, Stop.TOLERANCE)
        if run.step >= (budget.steps or math.inf):
            return self.stop(run, Stop.STEPS)
        earlier = errors[-1 - policy.PATIENCE] if len(errors) > policy.PATIENCE else None
        if earlier is not None and not errors[-1] < policy.PROGRESS * earlier:
            return self.stop(run, Stop.STALL)
        size = _size(operator_problem, run.model)
        _, work_before, seconds_before = run.iteration_began
        reason = Stop.STALL
        for larger in growth.following(operator_problem, size, run.estimate):
            if not growth.fits(operator_problem, larger):
                reason = Stop.MEMORY
                continue
            ratio = growth.iteration_work(operator_problem, larger) / growth.iteration_work(
                operator_problem, size
            )
            work = ratio * (run.work - work_before)
            seconds = (run.history[-1, 1] - seconds_before) * (ratio if run.iteration else 1)
            spent, reason = budget.updated().spent(run, work=work, seconds=seconds)
            if spent <= 1:
                return self._grown(run, larger, budget.elapsed())
        return self.stop(run, reason)

    def _grown(self, run: OperatorRun, size: ModelSize, now: float) -> OperatorRun:
        """The next iteration, which starts from the same operator as nearly as its units allow."""
        assert run.estimate is not None
        scale = run.estimate.variation
        trunk = _size(self._operator_problem, run.model).trunk
        old = run.model.branch._replace(weights=trunk.padded(run.model.branch.weights, size.trunk))
        new = self._with_units(run, old, size) if size.units > len(old.centres) else old
        run = replace(
            run,
            model=OperatorModel(new, size.trunk.degrees, size.inputs),
            best=run.judged,
            estimate=None,
            settled=False,
            scale=scale,
            iteration=run.iteration + 1,
            iteration_began=(run.step, run.work, now),
        )
        batch = self._training_set(run)
        outputs = old(batch.z)
        run = replace(run, emphasis=batch.system.emphasis(outputs, scale))
        if new is old:
            return run
        basis = batch.basis(run)
        targets = run.emphasis[:, None] ** 2 * outputs.reshape(size.inputs, -1)
        fitted = basis.weights(basis.vectors.T @ targets).reshape(new.weights.shape)
        return replace(run, model=run.model._replace(branch=new._replace(weights=fitted)))

    def _with_units(self, run: OperatorRun, old: Branch, size: ModelSize) -> Branch:
        """A branch with new units, in the metric of the directions that move the solution."""
        assert run.estimate is not None
        at = self._training_set(run).system.inside
        random = _random(run, _CENTRES)
        rows = random.choice(len(at.x), _PROBED_POINTS, p=at.share)
        matrix = size.trunk.matrix(at.x[rows], at.material[rows], [0] * len(size.trunk.lower))
        scales = enumerate(run.estimate.variation)
        probe = np.hstack([old.weights[:, field] @ matrix.T / scale for field, scale in scales])
        z = distributions.draw(self._operator_problem.distributions, size.units, "lattice", random)
        sensitivity = old.sensitivity(random.choice(z, _PROBED_INPUTS), probe)
        return branch.with_units(old, sensitivity, self._operator_problem.prior, z)


def _size(operator_problem: OperatorProblem, model: OperatorModel) -> ModelSize:
    trunk = trunks.of(operator_problem.constraints, model.degrees)
    return ModelSize(trunk, len(model.branch.centres), model.inputs)


def _random(run: OperatorRun, stream: int) -> np.random.Generator:
    return np.random.default_rng([run.number, run.iteration, stream])
