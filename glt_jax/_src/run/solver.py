"""What a method has to provide, and the one loop that takes seeds through any method."""

import abc
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, Protocol, TypeVar

from glt_jax._src.common import caps
from glt_jax._src.run.budget import Budget, RunStatus
from glt_jax._src.run.stops import Stop

State = TypeVar("State", bound=RunStatus)


class Solver(Protocol[State]):
    """A method, as steps from one state of a seed to the next.

    A state is a frozen dataclass that holds all that resuming needs, and its own status. The solver
    keeps only what saves time. A subclass writes the first four methods, and inherits the others.
    """

    @abc.abstractmethod
    def init(self, seed: int) -> State:
        """A seed before its first step."""

    @abc.abstractmethod
    def budget_for(self, run: State, budget: Budget) -> Budget:
        """The budget with this method's default work, and any other terms of its own."""

    @abc.abstractmethod
    def step(self, runs: Sequence[State], budget: Budget) -> Sequence[State]:
        """The next states of one or more seeds of a group. A run ends by setting `stopped_by`."""

    @abc.abstractmethod
    def result(self, run: State, unfinished: str) -> Any:
        """What a run has found. `unfinished` stands for the reason if it has not stopped."""

    def group(self, waiting: Sequence[State]) -> Sequence[State]:
        """The seeds that step together. By default they take turns: one keeps all cores busy."""
        return waiting[:1]

    def stop(self, run: State, reason: Stop) -> State:
        """The run, stopped where it is."""
        return _with_reason(run, reason)

    def resume(self, run: State, budget: Budget) -> State:
        """A stored run, which goes on if a callback stopped it, or a cap that has been raised."""
        return _with_reason(run, "") if self.budget_for(run, budget).reopens(run) else run

    def release(self) -> None:
        """Frees what it has kept for the seeds in hand, once they have stopped."""
        return


def iterate(solver: Solver[State], runs: Sequence[State], budget: Budget) -> Iterator[list[State]]:
    """Steps until all runs have stopped, and yields all their states after each step.

    Each group's turn has an equal share, for each of its seeds, of the seconds that are left.
    """
    current = {run.number: run for run in runs}
    budget = budget.started()
    in_turn: set[int] = set()
    while waiting := [run for run in current.values() if not run.stopped_by]:
        group = solver.group(waiting)
        seeds = {run.number for run in group}
        if seeds != in_turn:
            in_turn = seeds
            budget = budget.turn(group[0], len(group) / len(waiting))
        for run in advance(solver, group, budget.updated()):
            current[run.number] = run
        yield list(current.values())


def advance(solver: Solver[State], group: Sequence[State], budget: Budget) -> Sequence[State]:
    """One step. If it passes a hard limit it is abandoned, and its runs stop as they were."""
    budget = solver.budget_for(group[0], budget)
    try:
        with budget.enforced():
            runs = solver.step(group, budget)
    except caps.Exceeded as exceeded:
        runs = [solver.stop(run, Stop(exceeded.cap)) for run in group]
    if all(run.stopped_by for run in runs):
        solver.release()
    return runs


def has_result(run: RunStatus) -> bool:
    """Whether there is anything to report: a step, or the reason why none could be taken."""
    return run.step > 0 or run.stopped_by not in ("", Stop.CALLBACK)


def _with_reason(run: Any, reason: str) -> Any:
    return dataclasses.replace(run, stopped_by=reason)
