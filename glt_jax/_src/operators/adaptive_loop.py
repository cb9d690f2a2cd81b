"""One seed's course, a move at a time: a step, an estimate, or growth."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glt_jax._src.common import caps
from glt_jax._src.linalg import threads
from glt_jax._src.operators import (
    branch,
    distributions,
    estimate,
    gauss_newton,
    growth,
    policy,
    start,
)
from glt_jax._src.operators import trunk as trunks
from glt_jax._src.operators.growth import Size
from glt_jax._src.operators.run_state import COLUMNS, Model, OperatorRun
from glt_jax._src.operators.setting import Setting
from glt_jax._src.operators.system import Linearized, System

_POINTS, _INPUTS, _CENTRES, _ESTIMATE = range(4)  # A round's random streams.
_PROBED_POINTS, _PROBED_INPUTS = 256, 32


class Clock(NamedTuple):
    """When the run began by `time.monotonic`, and the seconds by which this seed has to end."""

    began: float
    end: float | None

    @property
    def now(self) -> float:
        """The seconds since it began."""
        return time.monotonic() - self.began


class Batch:
    """A round's points and inputs. They follow from the seed and the round, and are not stored."""

    def __init__(self, setting: Setting, run: OperatorRun) -> None:
        sampler, self.round = setting.settings.sampler, run.round
        self.size = _size(setting, run.model)
        points, inputs = _random(run, _POINTS), _random(run, _INPUTS)
        self.system = System(setting, self.size.trunk, (sampler.name, sampler.n), points)
        self.z = distributions.draw(setting.distributions, run.model.inputs, sampler.name, inputs)
        self._basis: branch.Basis | None = None

    def basis(self, run: OperatorRun) -> branch.Basis:
        """Of the branch's features, which a round does not change."""
        self._basis = self._basis or branch.basis(run.model.branch, self.z, run.emphasis)
        return self._basis


def begin(setting: Setting, number: int) -> OperatorRun:
    """A run before its first step."""
    size = growth.first(setting)
    zero = branch.constant(setting.modes, np.zeros((setting.fields, size.trunk.columns)))
    model = Model(zero, size.trunk.degrees, size.inputs)
    history = np.zeros((0, len(COLUMNS)))
    return OperatorRun(number, model, np.ones(setting.fields), np.ones(size.inputs), history)


class Course:
    """Advances one seed, and keeps its round's batch between moves."""

    def __init__(self, setting: Setting, clock: Clock) -> None:
        self._setting, self._clock = setting, clock
        self._batch: Batch | None = None
        self._pace = 0.0  # Seconds for an operation, in the last move.

    def advance(self, run: OperatorRun) -> OperatorRun:
        """The run after one more move."""
        work, before = growth.product_work(self._setting, _size(self._setting, run.model)), run.work
        move = self._grow if run.estimate else self._judge if run.settled else self._step
        began = self._clock.now
        limits = caps.enforced(self._deadline(run), math.inf)
        try:
            with np.errstate(all="ignore"), threads.for_blas(work), limits:
                run = move(run)
        except caps.Exceeded as exceeded:
            return replace(run, stopped_by=exceeded.cap)
        except (FloatingPointError, np.linalg.LinAlgError):
            return replace(run, step=max(run.step, 1), stopped_by="failure")
        if run.work > before:
            self._pace = (self._clock.now - began) / (run.work - before)
        return run

    def _deadline(self, run: OperatorRun) -> float:
        """When a move is abandoned, for being slower than foreseen. The first step never is."""
        clock = self._clock
        if clock.end is None or not run.step:
            return math.inf
        # If compiling took all the time, a quick first estimate is still worth having.
        end = clock.end if run.round else max(clock.end, clock.now)
        return clock.began + end + max(policy.GRACE, policy.GRACE_SHARE * clock.end)

    def _batch_of(self, run: OperatorRun) -> Batch:
        if self._batch is None or self._batch.round != run.round:
            self._batch = None  # Two need not fit in memory.
            self._batch = Batch(self._setting, run)
        return self._batch

    def _step(self, run: OperatorRun) -> OperatorRun:
        setting, clock, batch, own = (
            self._setting,
            self._clock,
            self._batch_of(run),
            run.model.branch,
        )
        if not run.step:
            own, scale = start.constant(setting, batch.system, batch.z[: policy.FIRST_INPUTS])
            run = replace(run, scale=scale, round_began=(0, 0.0, clock.now))
        product = growth.product_work(setting, batch.size)
        # The first round is all compiling, so its pace says nothing.
        reserve = (
            bool(run.round) * self._pace * (growth.estimate_work(setting, batch.size) + product)
        )

        def hurried() -> bool:
            return clock.end is not None and clock.now + reserve > clock.end

        linear = Linearized(batch.system, batch.z, own(batch.z), run.scale)
        factor = gauss_newton.Factor(linear.mean_gram())
        step = gauss_newton.step(linear, factor, batch.basis(run).vectors, hurried, run.emphasis)
        weights = own.weights + batch.basis(run).weights(step.change).reshape(own.weights.shape)
        if not np.isfinite(weights).all():
            raise FloatingPointError
        most = run.round_began[0] + (policy.STEPS if run.round else policy.FIRST_STEPS)
        most = min(most, setting.settings.steps or most)
        work = (step.iterations + 3) * product + growth.factor_work(setting, batch.size.trunk)
        return replace(
            run,
            model=run.model._replace(branch=own._replace(weights=weights)),
            settled=step.settled or run.step + 1 >= most or hurried(),
            step=run.step + 1,
            loss=float(step.losses.mean()),
            work=run.work + work,
        )

    def _judge(self, run: OperatorRun) -> OperatorRun:
        setting, batch = self._setting, self._batch_of(run)
        random = _random(run, _ESTIMATE)
        found = estimate.of(setting, batch.system, run.model.branch, run.scale, random)
        history = np.vstack([run.history, [run.step, self._clock.now, found.loss, found.error]])
        work = run.work + growth.estimate_work(setting, batch.size)
        return replace(run, estimate=found, history=history, work=work)

    def _grow(self, run: OperatorRun) -> OperatorRun:
        """Stops, or begins a round with the best larger model that the caps allow."""
        assert run.estimate is not None
        setting, settings, size = (
            self._setting,
            self._setting.settings,
            _size(self._setting, run.model),
        )
        errors = np.minimum.accumulate(run.history[:, -1])
        if errors[-1] <= settings.tolerance:
            return replace(run, stopped_by="tolerance")
        if run.step >= (settings.steps or math.inf):
            return replace(run, stopped_by="steps")
        earlier = errors[-1 - policy.PATIENCE] if len(errors) > policy.PATIENCE else None
        if earlier is not None and not errors[-1] < policy.PROGRESS * earlier:
            return replace(run, stopped_by="stall")
        _, work, seconds = run.round_began
        obstacle = "stall"
        for larger in growth.following(setting, size, run.estimate):
            ratio = growth.round_work(setting, larger) / growth.round_work(setting, size)
            needed = (run.history[-1, 1] - seconds) * (ratio if run.round else 1)
            uncapped = settings.seconds is None and settings.steps is None
            if not growth.fits(setting, larger):
                obstacle = "memory"
            elif self._clock.end is not None and self._clock.now + needed > self._clock.end:
                obstacle = "seconds"
            elif uncapped and run.work + ratio * (run.work - work) > policy.WORK:
                obstacle = "budget"
            else:
                return self._grown(run, larger)
        return replace(run, stopped_by=obstacle)

    def _grown(self, run: OperatorRun, size: Size) -> OperatorRun:
        """The next round, which starts from the same operator as nearly as its units allow."""
        assert run.estimate is not None
        setting, old, began = self._setting, run.model.branch, self._clock.now
        trunk, scale = _size(setting, run.model).trunk, run.estimate.variation
        new = old = old._replace(weights=trunk.padded(old.weights, size.trunk))
        if size.units > len(old.centres):
            at, random = self._batch_of(run).system.inside, _random(run, _CENTRES)
            rows = random.choice(len(at.x), _PROBED_POINTS, p=at.share)
            matrix = size.trunk.matrix(at.x[rows], at.material[rows], [0] * len(trunk.lower))
            probe = np.hstack([old.weights[:, f] @ matrix.T / s for f, s in enumerate(scale)])
            z = distributions.draw(setting.distributions, size.units, "lattice", random)
            sensitivity = old.sensitivity(random.choice(z, _PROBED_INPUTS), probe)
            new = branch.with_units(old, sensitivity, setting.prior, z)
        model = Model(new, size.trunk.degrees, size.inputs)
        run = replace(run, model=model, best=run.judged, estimate=None, settled=False, scale=scale)
        run = replace(run, round=run.round + 1, round_began=(run.step, run.work, began))
        batch = self._batch_of(run)
        outputs = old(batch.z)
        run = replace(run, emphasis=batch.system.emphasis(outputs, scale))
        if new is old:
            return run
        basis, flat = batch.basis(run), outputs.reshape(size.inputs, -1)
        fitted = basis.weights(basis.vectors.T @ (run.emphasis[:, None] ** 2 * flat))
        new = new._replace(weights=fitted.reshape(new.weights.shape))
        return replace(run, model=model._replace(branch=new))


def _size(setting: Setting, model: Model) -> Size:
    return Size(
        trunks.of(setting.constraints, model.degrees), len(model.branch.centres), model.inputs
    )


def _random(run: OperatorRun, stream: int) -> np.random.Generator:
    return np.random.default_rng([run.number, run.round, stream])
