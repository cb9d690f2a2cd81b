"""Drives the training loop: resuming, checkpoints, callbacks, signals, and the other processes."""

import contextlib
import dataclasses
import functools
import math
import signal
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import threadpoolctl

from glt_jax._src.api import built_in, hosts, progress, signals
from glt_jax._src.api.solver import Solver
from glt_jax._src.api.trainer import Seed, Trainer
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.solution.solution import Run, Solution
from glt_jax._src.store import folder, manifest, records

# Between checkpoints lie at least these seconds, and this many times what the last one took.
_ALONE_SECONDS, _TOGETHER_SECONDS, _TIMES_ITS_COST = 5.0, 20.0, 100.0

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


class _Solving(Solver):
    """The solver, with what a folder and a result need of it."""

    def __init__(
        self, formulation: Formulation, settings: Settings, plugins: Plugins, numbers: Sequence[int]
    ) -> None:
        seeds = math.ceil(len(numbers) / jax.process_count())
        super().__init__(formulation, settings, plugins, seeds)
        self._shared = shared_by(formulation.problem, settings, plugins, numbers)
        scheduled = not self._on_patches and self.setup.optimizer.scheduled
        self.free: Sequence[str] = ["seconds", "shard", *["steps"] * (not scheduled)]

    def manifest(self) -> dict[str, Any]:
        return self._shared.manifest()

    def stored(self, found: Outcome) -> dict[str, Any]:
        return records.from_outcome(found)

    def result(self, found: Sequence[dict[str, Any]], seconds: float, /) -> Solution:
        return Solution(self._shared, [records.to_outcome(record) for record in found], seconds)


def run(
    formulation: Formulation,
    settings: Settings,
    plugins: Plugins,
    numbers: Sequence[int],
    target: folder.RunFolder | None,
    began: float,
    show: bool | None,
    callback: Callback | None,
) -> Solution:
    """Drives the run of `solve`."""
    solver = _Solving(formulation, settings, plugins, numbers)

    @functools.cache
    def same_data() -> bool:
        from glt_jax._src.api import hashed_data  # It imports the network's training.

        assert target is not None
        return hashed_data.may_be_the_same(solver.setup, target)

    return drive(solver, numbers, target, began, show, callback, same_data)


def drive(
    solver: Trainer,
    numbers: Sequence[int],
    target: folder.RunFolder | None,
    began: float,
    show: bool | None,
    callback: Callback | None,
    same_data: folder.SameData = lambda: False,
) -> Any:
    """Starts, resumes or just reads the run of these seeds. Its seconds count from `began`."""
    with contextlib.ExitStack() as held:
        saved = target and hosts.from_first(lambda: _claim(held, target, solver, same_data))
        if saved and saved["finished"]:
            return solver.result(saved["seeds"], saved["seconds"])
        if saved:
            began -= saved["seconds"]
            runs = [solver.resume(each, saved["seconds"]) for each in hosts.share(saved["seeds"])]
        else:
            runs = [solver.begin(number) for number in hosts.share(numbers)]
        training = _Training(solver, runs, began, callback)
        seconds = training.until_done(target, show)
        found = training.gather()
        if target:
            hosts.from_first(lambda: target.write_solution(found, seconds, solver.settings))
        return solver.result(found, seconds)


@dataclasses.dataclass
class _Training:
    """This process's runs, as they go on."""

    solver: Trainer
    runs: Sequence[Seed]
    began: float
    callback: Callback | None
    halted: bool = False
    failure: BaseException | None = None

    def until_done(self, target: folder.RunFolder | None, show: bool | None) -> float:
        """Trains until the runs of all processes have stopped. Returns the seconds spent."""
        # JAX factorizes with SciPy's BLAS, which has to be loaded before it can be limited.
        import scipy.linalg  # noqa: F401

        least = pause = _ALONE_SECONDS if jax.process_count() == 1 else _TOGETHER_SECONDS
        calls = self.solver.train(self.runs, self.began)
        wanted = [signal.SIGINT, signal.SIGTERM] if target else [signal.SIGINT]
        with (
            # Idle BLAS threads spin, and take the cores from XLA's matrix products.
            threadpoolctl.threadpool_limits(1, "blas"),
            progress.bar(self.solver, show if hosts.is_first() else False) as update,
            signals.Deferred(wanted) as caught,
        ):
            while True:
                until = time.monotonic() + pause
                for runs in () if self.halted else calls:
                    update(runs, time.monotonic() - self.began)
                    self._take(runs)
                    if caught.pending or self.halted or self.failure or time.monotonic() > until:
                        break
                reports = hosts.gather(self._report(caught.pending, with_records=bool(target)))
                seconds = reports[0]["seconds"]
                if target:
                    pause = max(least, _TIMES_ITS_COST * _save(target, reports))
                if any(report["failed"] for report in reports):
                    raise self.failure or ValueError("The callback failed in another process.")
                if number := max(report["signal"] for report in reports):
                    self._deliver(caught, number, seconds)
                if all(report["done"] for report in reports):
                    return seconds

    def gather(self) -> list[dict[str, Any]]:
        """The outcomes of all processes, as records."""
        own = [self.solver.stored(each) for each in map(self.solver.outcome, self.runs) if each]
        return [record for part in hosts.gather(own) for record in part]

    def _take(self, runs: Sequence[Seed]) -> None:
        """Keeps the new states, and shows them to the callback if any has taken a step."""
        pairs = zip(runs, self.runs, strict=True)
        stepped = any(new.run.step != old.run.step for new, old in pairs)
        self.runs = runs
        if self.callback is None or not stepped:
            return
        outcomes = (self.solver.outcome(run, unfinished="") for run in runs)
        found = [self.solver.stored(each) for each in outcomes if each]
        try:
            answer = self.callback(self.solver.result(found, time.monotonic() - self.began))
            self.halted = getattr(answer, "dtype", type(answer)) == bool and bool(answer)  # noqa: E721
        except BaseException as error:  # It is raised again once the run has been saved.
            self.failure = error
        if self.halted:
            self.runs = [self.solver.stop(run, "callback") for run in runs]

    def _report(self, pending: int, with_records: bool) -> dict[str, Any]:
        return {
            "seconds": time.monotonic() - self.began,
            "signal": pending,
            "failed": self.failure is not None,
            "done": all(run.run.stopped_by for run in self.runs),
            "seeds": [self.solver.record(run) for run in self.runs if with_records],
        }

    def _deliver(self, caught: signals.Deferred, number: int, seconds: float) -> None:
        found = self.gather()
        try:
            caught.deliver(number)
        except KeyboardInterrupt:
            if not found:
                raise
            raise Interrupted(self.solver.result(found, seconds)) from None


def _claim(
    held: contextlib.ExitStack,
    target: folder.RunFolder,
    solver: Trainer,
    same_data: folder.SameData,
) -> dict[str, Any] | None:
    """Locks the folder, and reads its solution, or else the checkpoint to go on from."""
    try:
        held.enter_context(target.claimed(solver.manifest(), solver.free, same_data))
    except folder.WriteError as error:
        if finished := target.read_finished(solver.settings):
            return finished | {"finished": True}
        if not folder.contents(target.path):
            raise
        raise ValueError(f"The run in {target.name} has more steps to take. {error}") from error
    if finished := target.read_finished(solver.settings):
        return finished | {"finished": True}
    checkpoint = target.read_checkpoint()
    return checkpoint and checkpoint | {"finished": False}


def _save(target: folder.RunFolder, reports: Sequence[dict[str, Any]]) -> float:
    seeds = [record for report in reports for record in report["seeds"]]
    return hosts.from_first(lambda: target.write_checkpoint(seeds, reports[0]["seconds"]))
