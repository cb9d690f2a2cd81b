"""The methods as one solver: a seed runs on patches, on the network, or on both in turn."""

import contextlib
import functools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from glt_jax._src.api import patch_runs
from glt_jax._src.common import caps
from glt_jax._src.inverse.run_state import FitRun
from glt_jax._src.io import records
from glt_jax._src.io.migration import Record
from glt_jax._src.objective import reach
from glt_jax._src.patches import choice, levels
from glt_jax._src.patches.budget import Budget, hard_limits
from glt_jax._src.patches.run_state import PatchRun
from glt_jax._src.patches.setting import Setting
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.problems import parameters
from glt_jax._src.solution import visits
from glt_jax._src.solution.doubts import Doubts
from glt_jax._src.solution.evaluation import Evaluator
from glt_jax._src.training import (
    actions,
    budget,
    goodness,
    history,
    loop,
    outcome,
    transitions,
    verdict,
)
from glt_jax._src.training.outcome import Outcome
from glt_jax._src.training.run_state import RunState
from glt_jax._src.training.setup import Setup

_FINAL = ("steps", "seconds", "callback")  # After these, nothing else is tried.
# The network needs these seconds, and this many times what the set-up took, to achieve anything.
_LEAST_FOR_NETWORK = 30.0
_NETWORK_COMPILES = 8.0

OnPatches = PatchRun | FitRun


class Seed(NamedTuple):
    """A seed's run, and if the network took over from patches, theirs."""

    run: OnPatches | RunState
    earlier: OnPatches | None = None


class Solver:
    """Begins, advances, stores and judges seeds, whatever their method."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self._on_patches = setup, choice.takes_patches(setup)
        if levels.open_fields(setup) and choice.has_mesh(setup):
            shop = Workshop(self._setting, 0)
            found = None
            limits = hard_limits(
                setup.settings, time.monotonic() - (setup.settings.seconds or 0) / 2
            )
            with contextlib.suppress(caps.Exceeded), caps.enforced(*limits):
                found = levels.balanced(shop)
            if found is not None:
                setup.start_from(found)
                self._setting.start_from(found)

    def begin(self, number: int) -> Seed:
        """A seed before its first step."""
        if self._on_patches:
            return Seed(self._patches.begin(number))
        return Seed(transitions.begin(self.setup, number))

    def resume(self, record: Record, elapsed: float) -> Seed:
        """A stored seed, which keeps its method. It goes on if its cap has been raised."""
        if network := record.get("network", record):
            earlier = records.to_patch_run(record["patches"]) if "patches" in record else None
            run, clock = records.to_run(network, self.setup), budget.Clock(elapsed, 0.0)
            return Seed(transitions.reopen(self.setup, run, clock), earlier)
        patches = records.to_patch_run(record["patches"])
        return Seed(self._patches.reopen(patches, elapsed))

    def record(self, seed: Seed) -> Record:
        """What `resume` takes."""
        if isinstance(seed.run, OnPatches):
            return {"patches": records.from_patch_run(seed.run), "network": None}
        if seed.earlier is None:
            return records.from_run(seed.run)
        patches = records.from_patch_run(seed.earlier)
        return {"patches": patches, "network": records.from_run(seed.run)}

    def train(self, seeds: Sequence[Seed], began: float) -> Iterator[list[Seed]]:
        """Trains until all have stopped, yielding their new states now and then."""
        current, settings = {seed.run.number: seed for seed in seeds}, self.setup.settings
        waiting = [run for run, _ in seeds if isinstance(run, OnPatches) and not run.stopped_by]
        limits = hard_limits(settings, began)
        preparing = time.monotonic() - began
        for done, run in enumerate(waiting):
            # Seeds take turns, as one keeps all cores busy. Each gets its part of the time left.
            advance, start = self._patches.stepper(run.number), time.monotonic() - began
            end = settings.seconds and start + (settings.seconds - start) / (len(waiting) - done)
            run = replace(run, timed_from=run.work)
            while not run.stopped_by:
                now = time.monotonic() - began
                try:
                    with caps.enforced(*limits):
                        run = advance(run, Budget(settings.steps, now, start, end))
                except caps.Exceeded as exceeded:
                    run = replace(run, step=max(run.step, 1), stopped_by=exceeded.cap)
                left = (settings.seconds or math.inf) - (time.monotonic() - began)
                has_time = left > max(_LEAST_FOR_NETWORK, _NETWORK_COMPILES * preparing)
                current[run.number] = self._handed_over(run) if has_time else Seed(run)
                yield list(current.values())
            del advance
        networks = [run for run, _ in current.values() if isinstance(run, RunState)]
        for runs in loop.train(self.setup, networks, began):
            current |= {each.number: current[each.number]._replace(run=each) for each in runs}
            yield list(current.values())

    def stop(self, seed: Seed, reason: str) -> Seed:
        """The seed, stopped where it is."""
        if seed.run.stopped_by:
            return seed
        if isinstance(seed.run, OnPatches):
            return Seed(replace(seed.run, stopped_by=reason))
        return seed._replace(run=transitions.apply(self.setup, seed.run, actions.Stop(reason), 0))

    def outcome(self, seed: Seed, unfinished: str = "interrupt") -> Outcome | None:
        """What it has found, if it has taken a step. Of two, the one with the lower estimate."""
        found = [
            self._patches.outcome(run, unfinished)
            if isinstance(run, OnPatches)
            else outcome.of(self.setup, run, unfinished)
            for run in seed
            if run is not None and run.step
        ]
        if seed.run.stopped_by and any(term.integrates for term in self.setup.terms.values()):
            found = [self._with_quadrature(each) for each in found]
        if seed.run.stopped_by and self.setup.data is not None:
            found = [self._with_data(each) for each in found]
        if seed.run.stopped_by:
            found = [self._with_doubts(each) for each in found]
        if len(found) < 2:
            return found[0] if found else None
        network, patches = (each.verdict for each in found)
        better = patches.error_estimate < min(network.error_estimate, 0.5)
        # A fit that has settled says what is wrong with the model, where a network bends it.
        better |= isinstance(seed.earlier, FitRun) and seed.earlier.best is not None
        # A proof that there is no solution outweighs any estimate.
        proven = any(verdict.CONTRADICTION in note for note in network.notes)
        return found[better and not network.converged and not proven]

    def progress(self, seed: Seed, seconds: float) -> tuple[float, float]:
        """The share of the budget that is spent, and the last loss."""
        if isinstance(run := seed.run, OnPatches):
            loss = run.history[-1, 2] if len(run.history) else math.nan
            return self._patches.spent(run, seconds), loss
        loss = history.columns(self.setup.problem, run.history[-1:]).loss[0]
        return budget.spent(self.setup, run, budget.Clock(seconds, 0))[0], loss

    @functools.cached_property
    def _patches(self) -> Any:
        kind = patch_runs.Forward if self.setup.data is None else patch_runs.Fitting
        return kind(self._setting)

    @functools.cached_property
    def _setting(self) -> Setting:
        return Setting(self.setup, held=self.setup.data is not None)

    @functools.cached_property
    def _doubts(self) -> Doubts:
        equation = self._setting.laws[0] if self._on_patches else None
        return Doubts(self.setup, self._evaluator, equation)

    @functools.cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.setup.ansatz, self.setup.settings.precision)

    def _with_doubts(self, found: Outcome) -> Outcome:
        """With what no residual shows. The cause comes first, in place of any guess at one."""
        doubts = list(self._doubts.of(found))
        if not doubts:
            return found
        judged = found.verdict
        error = max(judged.error_estimate, *(doubt.error for doubt in doubts))
        trusted = max(self.setup.settings.tolerance, self.setup.policy.trusted)
        doubts = [doubt for doubt in doubts if doubt.grave or doubt.error > trusted]
        if not doubts:
            return found._replace(verdict=judged._replace(error_estimate=error))
        note = " ".join(["The solution has not converged.", *(doubt.note for doubt in doubts)])
        others = judged.notes if judged.converged else judged.notes[1:]
        judged = verdict.with_complaints(judged._replace(notes=[]), [(note, True)])
        return found._replace(verdict=judged._replace(error_estimate=error, notes=[note, *others]))

    def _with_data(self, found: Outcome) -> Outcome:
        """With what the misfit shows, and where the unknown functions were asked."""
        problem, judged = self.setup.problem, found.verdict
        if parameters.functions(problem):
            u = self._evaluator.function(found.pieces)
            found = found._replace(visited=(visited := visits.of(problem, u, found.unknowns)))
            judged = verdict.with_complaints(judged, visits.complaints(problem, visited))
        if found.verdict.converged:
            sample = self._evaluator.misfit(found.pieces, found.unknowns, goodness.MOST_ROWS)
            own = min(judged.error_estimate, self.setup.policy.trusted)
            complaints = goodness.complaints(problem, *sample, own, goodness.scales_of(self.setup))
            judged = verdict.with_complaints(judged, complaints)
        return found._replace(verdict=judged)

    def _with_quadrature(self, found: Outcome) -> Outcome:
        """With the error of the residuals' integrals, which no estimate within a method sees."""
        setup, judged = self.setup, found.verdict
        u = self._evaluator.function(found.pieces)
        unknowns, weights = list(parameters.flat(found.unknowns)), setup.whole_domain[0].weights
        error = reach.quadrature_error(
            setup.terms, lambda x, _: u(setup.problem.domain.point(x)), unknowns, weights
        )
        return found._replace(verdict=verdict.with_quadrature(setup, judged, error))

    def _handed_over(self, run: OnPatches) -> Seed:
        """With "auto", the network tries what patches have failed on."""
        may = self.setup.settings.method == "auto" and run.stopped_by not in ("", *_FINAL)
        if not may or self._patches.succeeded(run):
            return Seed(run)
        if any(doubt.of_problem for doubt in self._doubts.of(self._patches.outcome(run, ""))):
            return Seed(run)
        return Seed(transitions.begin(self.setup, run.number), run)
