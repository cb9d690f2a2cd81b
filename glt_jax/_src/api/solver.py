"""The methods as one solver: a seed runs on patches, on the network, or on both in turn."""

import contextlib
import functools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from glt_jax._src.adapt import choice, levels
from glt_jax._src.adapt.budget import Budget, hard_limits
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.api import patch_runs
from glt_jax._src.common import caps
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.inverse.run_state import FitRun
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.network.training import (
    actions,
    budget,
    history,
    loop,
    outcome,
    transitions,
)
from glt_jax._src.network.training.run_state import RunState
from glt_jax._src.network.training.setup import Setup
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.solution import review
from glt_jax._src.solution.review import Review
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.store import network_records, records
from glt_jax._src.store.codec import Record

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

    def __init__(
        self, formulation: Formulation, settings: Settings, plugins: Plugins, seeds: int
    ) -> None:
        self.formulation = formulation
        self.settings = settings
        self._plugins = plugins
        self._seeds = seeds
        self._on_patches = choice.takes_patches(formulation, settings, plugins)
        if levels.open_fields(formulation) and choice.has_mesh(formulation, settings):
            discretization = Discretization(
                PatchProblem(formulation, settings, held=formulation.data is not None), 0
            )
            found = None
            limits = hard_limits(settings, time.monotonic() - (settings.seconds or 0) / 2)
            with contextlib.suppress(caps.Exceeded), caps.enforced(*limits):
                found = levels.balanced(discretization)
            if found is not None:
                self.formulation = formulation.with_levels(found)

    @functools.cached_property
    def setup(self) -> Setup:
        """The network's, which patches do without."""
        problem, levels = self.formulation.problem, self.formulation.levels
        return Setup(problem, self.settings, self._seeds, self._plugins, levels)

    def begin(self, number: int) -> Seed:
        """A seed before its first step."""
        if self._on_patches:
            return Seed(self._patches.begin(number))
        return Seed(transitions.begin(self.setup, number))

    def resume(self, record: Record, elapsed: float) -> Seed:
        """A stored seed, which keeps its method. It goes on if its cap has been raised."""
        if network := record.get("network", record):
            earlier = records.ON_PATCHES.decode(record["patches"]) if "patches" in record else None
            run, clock = network_records.to_run(network, self.setup), budget.Clock(elapsed, 0.0)
            return Seed(transitions.reopen(self.setup, run, clock), earlier)
        patches = records.ON_PATCHES.decode(record["patches"])
        return Seed(self._patches.reopen(patches, elapsed))

    def record(self, seed: Seed) -> Record:
        """What `resume` takes."""
        if isinstance(seed.run, OnPatches):
            return {"patches": records.ON_PATCHES.encode(seed.run), "network": None}
        if seed.earlier is None:
            return network_records.from_run(seed.run)
        patches = records.ON_PATCHES.encode(seed.earlier)
        return {"patches": patches, "network": network_records.from_run(seed.run)}

    def train(self, seeds: Sequence[Seed], began: float) -> Iterator[list[Seed]]:
        """Trains until all have stopped, yielding their new states now and then."""
        current, settings = {seed.run.number: seed for seed in seeds}, self.settings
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
        for runs in loop.train(self.setup, networks, began) if networks else ():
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
        if seed.run.stopped_by:
            found = list(map(self._review, found))
        if len(found) < 2:
            return found[0] if found else None
        settled_fit = isinstance(seed.earlier, FitRun) and seed.earlier.best is not None
        return review.better(found[0], found[1], settled_fit)

    def progress(self, seed: Seed, seconds: float) -> tuple[float, float]:
        """The share of the budget that is spent, and the last loss."""
        if isinstance(run := seed.run, OnPatches):
            loss = run.history[-1, 2] if len(run.history) else math.nan
            return self._patches.spent(run, seconds), loss
        loss = history.columns(self.formulation.problem, run.history[-1:]).loss[0]
        return budget.spent(self.setup, run, budget.Clock(seconds, 0))[0], loss

    @functools.cached_property
    def _patches(self) -> Any:
        kind = patch_runs.Forward if self.formulation.data is None else patch_runs.Fitting
        return kind(self._patch_problem)

    @functools.cached_property
    def _patch_problem(self) -> PatchProblem:
        return PatchProblem(self.formulation, self.settings, held=self.formulation.data is not None)

    @functools.cached_property
    def _review(self) -> Review:
        ansatz = Ansatz(self.formulation.problem, self.settings.model, self._plugins.model)
        return Review(self.formulation, self.settings, ansatz)

    def _handed_over(self, run: OnPatches) -> Seed:
        """With "auto", the network tries what patches have failed on."""
        may = self.settings.method == "auto" and run.stopped_by not in ("", *_FINAL)
        if not may or self._patches.succeeded(run):
            return Seed(run)
        if self._review.blames_problem(self._patches.outcome(run, "")):
            return Seed(run)
        return Seed(transitions.begin(self.setup, run.number), run)
