"""Runs a job: resuming, checkpoints, callbacks, signals, and the other processes."""

import contextlib
import dataclasses
import functools
import signal
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import threadpoolctl

from glt_jax._src.api import built_in, hosts
from glt_jax._src.api.job import Job
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run import progress, signals
from glt_jax._src.run.budget import Budget, RunStatus
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.run.solver import iterate
from glt_jax._src.run.stops import Stop
from glt_jax._src.solution.solution import Run
from glt_jax._src.store import folder, manifest, results
from glt_jax._src.store.codec import Record
from glt_jax._src.store.folder import RunFolder

# Between checkpoints lie at least these seconds, and this many times what the last one took.
_ALONE_SECONDS = 5.0
_TOGETHER_SECONDS = 20.0
_TIMES_ITS_COST = 100.0

Callback = Callable[[Any], Any]


class Interrupted(KeyboardInterrupt):
    """A `KeyboardInterrupt` that carries the best solution so far."""

    def __init__(self, solution: Any) -> None:
        super().__init__(
            "the best solution so far is this exception's `solution`. In a notebook: "
            "import sys; solution = sys.last_value.solution"
        )
        self.solution = solution


def shared_by(
    problem: Problem, settings: Settings, plugins: Plugins, numbers: Sequence[int]
) -> Run:
    """What the solutions of these seeds have in common."""
    ansatz = Ansatz(problem, settings.model, plugins.model)
    described = functools.cache(
        lambda: manifest.of(ansatz, settings, plugins, numbers, built_in.name_of(problem))
    )
    return Run(ansatz, settings, described)


def run(
    job: Job, target: RunFolder | None, began: float, show: bool | None, callback: Callback | None
) -> Any:
    """Starts, resumes or just reads a run, and warns the caller's caller of its notes.

    Seconds count from `began`, a reading of `time.monotonic`.
    """
    with contextlib.ExitStack() as held:
        saved = hosts.from_first(lambda: _claim(held, target, job)) if target else None
        if saved and saved["finished"]:
            found = saved["seeds"]
            seconds = saved["seconds"]
        else:
            driver = _Driver.of(job, saved, began, callback)
            seconds = driver.until_done(target, show)
            found = driver.gather()
            if target:
                hosts.from_first(lambda: target.write_solution(found, seconds, job.settings))
    result = job.result(found, seconds)
    outcomes, notes = job.summary(result)
    if target and hosts.is_first() and not target.summarized:
        with target.writing():
            results.write(target, job.problem, outcomes, seconds)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return result


@dataclasses.dataclass
class _Driver:
    """This process's runs, as they go on."""

    job: Job
    runs: Sequence[RunStatus]
    budget: Budget
    callback: Callback | None
    halted: bool = False
    failure: BaseException | None = None

    @classmethod
    def of(
        cls, job: Job, checkpoint: Record | None, began: float, callback: Callback | None
    ) -> "_Driver":
        """With new runs, or else those of the checkpoint."""
        if checkpoint is None:
            runs = [job.solver.init(seed) for seed in hosts.share(job.seeds)]
            return cls(job, runs, Budget.of(job.settings, began), callback)
        budget = Budget.of(job.settings, began, earlier=checkpoint["seconds"])
        as_saved = dataclasses.replace(budget, now=budget.earlier)
        stored = [job.codec.decode(each) for each in hosts.share(checkpoint["seeds"])]
        return cls(job, [job.solver.resume(each, as_saved) for each in stored], budget, callback)

    def until_done(self, target: RunFolder | None, show: bool | None) -> float:
        """Steps until the runs of all processes have stopped. Returns the seconds spent."""
        # JAX factorizes with SciPy's BLAS, which has to be loaded before it can be limited.
        import scipy.linalg  # noqa: F401

        least = pause = _ALONE_SECONDS if jax.process_count() == 1 else _TOGETHER_SECONDS
        steps = iterate(self.job.solver, self.runs, self.budget)
        deferred = [signal.SIGINT, signal.SIGTERM] if target else [signal.SIGINT]
        with (
            # Idle BLAS threads spin, and take the cores from XLA's matrix products.
            threadpoolctl.threadpool_limits(1, "blas"),
            progress.bar(self.job.solver, self.budget, hosts.is_first() and show) as update,
            signals.Deferred(deferred) as caught,
        ):
            while True:
                until = time.monotonic() + pause
                for runs in () if self.halted else steps:
                    update(runs)
                    self._take(runs)
                    if caught.pending or self.halted or self.failure or time.monotonic() > until:
                        break
                reports = hosts.gather(self._report(caught.pending, with_states=bool(target)))
                seconds = reports[0]["seconds"]
                if target:
                    pause = max(least, _TIMES_ITS_COST * _save(target, reports))
                if any(report["failed"] for report in reports):
                    raise self.failure or ValueError("The callback failed in another process.")
                if number := max(report["signal"] for report in reports):
                    self._deliver(caught, number, seconds)
                if all(report["done"] for report in reports):
                    return seconds

    def gather(self) -> list[Record]:
        """What the seeds of all processes have found."""
        return [record for part in hosts.gather(self._found(Stop.INTERRUPT)) for record in part]

    def _found(self, unfinished: str) -> list[Record]:
        found = (self.job.record(run, unfinished) for run in self.runs)
        return [record for record in found if record is not None]

    def _take(self, runs: Sequence[RunStatus]) -> None:
        """Keeps the new states, and shows them to the callback if any has taken a step."""
        stepped = any(new.step != old.step for new, old in zip(runs, self.runs, strict=True))
        self.runs = runs
        if self.callback is None or not stepped:
            return
        found = self._found(unfinished="")
        try:
            answer = self.callback(self.job.result(found, self.budget.elapsed()))
            self.halted = getattr(answer, "dtype", type(answer)) == bool and bool(answer)  # noqa: E721
        except BaseException as error:  # It is raised again once the run has been saved.
            self.failure = error
        if self.halted:
            stop = self.job.solver.stop
            self.runs = [run if run.stopped_by else stop(run, Stop.CALLBACK) for run in runs]

    def _report(self, pending: int, with_states: bool) -> Record:
        return {
            "seconds": self.budget.elapsed(),
            "signal": pending,
            "failed": self.failure is not None,
            "done": all(run.stopped_by for run in self.runs),
            "seeds": [self.job.codec.encode(run) for run in self.runs if with_states],
        }

    def _deliver(self, caught: signals.Deferred, number: int, seconds: float) -> None:
        found = self.gather()
        try:
            caught.deliver(number)
        except KeyboardInterrupt:
            if not found:
                raise
            raise Interrupted(self.job.result(found, seconds)) from None


def _claim(held: contextlib.ExitStack, target: RunFolder, job: Job) -> Record | None:
    """Locks the folder, and reads its solution, or else the checkpoint to go on from."""
    same_data = functools.cache(lambda: job.has_data_of(target))
    try:
        held.enter_context(target.claimed(job.manifest(), job.free, same_data))
    except folder.WriteError as error:
        if finished := target.read_finished(job.settings):
            return finished | {"finished": True}
        if not folder.contents(target.path):
            raise
        raise ValueError(f"The run in {target.name} has more steps to take. {error}") from error
    if finished := target.read_finished(job.settings):
        return finished | {"finished": True}
    checkpoint = target.read_checkpoint()
    return checkpoint and checkpoint | {"finished": False}


def _save(target: RunFolder, reports: Sequence[Record]) -> float:
    seeds = [record for report in reports for record in report["seeds"]]
    return hosts.from_first(lambda: target.write_checkpoint(seeds, reports[0]["seconds"]))
