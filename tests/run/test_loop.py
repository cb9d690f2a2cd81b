"""The one loop, on a method that it has never heard of: Euler's steps for u′ = −u."""

import dataclasses
import subprocess
import sys
import types
from dataclasses import replace

import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.api import running
from glt_jax._src.api.job import Job
from glt_jax._src.common import caps
from glt_jax._src.run import budget as budgets
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.fallback import Fallback
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.run.solver import Solver, has_result, iterate
from glt_jax._src.run.stops import Stop
from glt_jax._src.store import codec
from glt_jax._src.store.folder import RunFolder

PROBLEM = glt.Problem(
    glt.Box(t=(0, 1)), lambda u, p, c: glt.d(u, "t")(p) + u(p), [glt.Initial(1.0)]
)
STEPS = 20
FINAL = (1 - 1 / STEPS) ** STEPS


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Stands still, but for the seconds that a step says it takes."""
    fake = types.SimpleNamespace(now=0.0)
    fake.monotonic = lambda: fake.now
    for module in (budgets, caps):
        monkeypatch.setattr(module, "time", fake)
    return fake


@dataclasses.dataclass(frozen=True)
class Decay:
    number: int
    u: np.ndarray
    step: int = 0
    work: float = 0.0
    loss: float = 0.0
    stopped_by: str = ""


class Euler(Solver[Decay]):
    def __init__(self, clock, seconds=1.0, work=1e3, ending=Stop.TOLERANCE):
        self.clock, self.seconds, self.work, self.ending = clock, seconds, work, ending
        self.groups = []

    def init(self, seed):
        return Decay(seed, np.ones(1))

    def budget_for(self, run, budget):
        return replace(budget, work=self.work)

    def step(self, runs, budget):
        self.groups.append([run.number for run in runs])
        spent, cap = budget.spent(runs[0])
        if runs[0].step == STEPS or spent >= 1:
            return [self.stop(run, self.ending if run.step == STEPS else cap) for run in runs]
        self.clock.now += self.seconds
        caps.check()
        return [
            replace(run, u=run.u * (1 - 1 / STEPS), step=run.step + 1, work=run.work + 1)
            for run in runs
        ]

    def result(self, run, unfinished):
        return {"u": run.u, "steps": run.step, "stopped_by": str(run.stopped_by or unfinished)}


class BatchedEuler(Euler):
    def group(self, waiting):
        return waiting


class DecayJob(Job):
    def __init__(self, solver, **caps):
        self.problem, self.settings, self.solver = PROBLEM, Settings(**caps), solver
        self.seeds, self.free = [0], ["steps", "seconds"]
        keys = {field.name: field.name for field in dataclasses.fields(Decay)}
        self.codec = codec.record(Decay, **keys)

    def manifest(self):
        return running.shared_by(PROBLEM, self.settings, Plugins(), self.seeds).manifest()

    def record(self, run, unfinished):
        return self.solver.result(run, unfinished) if has_result(run) else None

    def result(self, found, seconds):
        return found[0]

    def summary(self, result):
        return [], []


def finished(solver, seeds=(0,), runs=None, earlier=0.0, **caps):
    budget = Budget.of(Settings(**caps), budgets.time.monotonic(), earlier)
    runs = [solver.resume(run, budget) for run in runs or map(solver.init, seeds)]
    return [runs, *iterate(solver, runs, budget)][-1]


@pytest.mark.parametrize(
    ("given", "reason", "steps"),
    [
        ({}, "budget", 5),
        ({"steps": 7}, "steps", 7),
        ({"seconds": 9.0}, "seconds", 9),
        ({"steps": 7, "seconds": 3.0}, "seconds", 3),
        ({"steps": 99}, "tolerance", STEPS),
    ],
)
def test_the_first_cap_stops_a_run_and_work_counts_only_without_one(clock, given, reason, steps):
    (run,) = finished(Euler(clock, work=5), **given)
    assert (run.stopped_by, run.step) == (reason, steps)


def test_seeds_share_the_seconds_in_turns_unless_they_step_together(clock):
    assert [run.step for run in finished(Euler(clock), range(3), seconds=12.0)] == [4, 4, 4]
    together = BatchedEuler(clock)
    assert [run.step for run in finished(together, range(3), seconds=12.0)] == [12, 12, 12]
    assert together.groups[0] == [0, 1, 2]


def test_a_step_that_passes_the_grace_is_abandoned(clock):
    (within,) = finished(Euler(clock, seconds=6.0), seconds=10.0)
    (past,) = finished(Euler(clock, seconds=7.0), seconds=10.0)
    assert (within.stopped_by, within.step) == ("seconds", 2)
    assert (past.stopped_by, past.step) == ("seconds", 1)


def test_a_stopped_run_goes_on_only_if_its_cap_was_raised(clock):
    cut = finished(Euler(clock), seconds=5.0)
    assert finished(Euler(clock), runs=cut, earlier=5.0, seconds=5.0)[0].step == 5
    assert finished(Euler(clock), runs=cut, earlier=5.0, seconds=8.0)[0].step == 8
    stalled = finished(Euler(clock, ending=Stop.STALL))
    assert finished(Euler(clock), runs=stalled, seconds=1e3)[0].stopped_by == "stall"


def test_a_new_method_gets_callbacks_checkpoints_and_resuming(clock, tmp_path, monkeypatch):
    monkeypatch.setattr(running.results, "write", lambda *_: None)  # It has no `Outcome`.

    def run(callback=None, **caps):
        solver = Euler(clock)
        job = DecayJob(solver, **caps)
        found = running.run(job, RunFolder(tmp_path), clock.now, True, callback)
        return found["stopped_by"], found["steps"], len(solver.groups), found["u"][0]

    assert run(lambda so_far: so_far["steps"] == 3, steps=8)[:3] == ("callback", 3, 3)
    assert run(steps=8)[:3] == ("steps", 8, 6)
    assert run(steps=8)[:3] == ("steps", 8, 0)
    assert run(seconds=10.0)[:2] == ("seconds", 10)  # The first eight seconds count.
    assert run() == ("tolerance", STEPS, 11, pytest.approx(FINAL))


def fallback(first, second):
    return Fallback(lambda: first, lambda: second, lambda run: run.number > 0)


def test_a_fallback_tries_the_seeds_that_failed_after_all_have_had_the_first_method(clock):
    first, second = Euler(clock, ending=Stop.STALL), BatchedEuler(clock)
    runs = finished(fallback(first, second), range(3))
    assert [run.stopped_by for run in runs] == ["stall", "tolerance", "tolerance"]
    assert second.groups[0] == [1, 2]
    results = fallback(first, second).result(runs[1], "")
    assert [each["stopped_by"] for each in results] == ["stall", "tolerance"]


def test_a_cap_delays_a_fallback_but_does_not_deny_it(clock):
    solver = fallback(Euler(clock, ending=Stop.STALL), Euler(clock))
    short = finished(solver, [1], seconds=45.0)
    assert (short[0].stopped_by, short[0].second) == ("stall", None)
    (longer,) = finished(solver, runs=short, earlier=20.0, seconds=60.0)
    assert longer.stopped_by == "tolerance"


def test_the_seconds_before_a_resume_are_not_taken_for_set_up(clock):
    solver = fallback(Euler(clock, ending=Stop.STALL), Euler(clock))
    (run,) = finished(solver, [1], earlier=100.0, seconds=200.0)
    assert run.stopped_by == "tolerance"


def test_patches_do_not_import_the_other_methods():
    script = """
import sys, glt_jax as glt
solution = glt.solve(glt.Problem(glt.Box(x=(0, 1)), lambda u, p, c: u(p) - p.x))
assert type(solution.stopped_by) is str
others = ("inverse.solver", "eigen.solver", "operators.solver", "network.training.solver")
assert not [name for name in sys.modules if name.endswith(others)]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
