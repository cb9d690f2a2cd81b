"""The job of `solve`: patches, with the network as their fallback."""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax

from glt_jax._src.adapt import choice, levels
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.solver import PatchSolver
from glt_jax._src.api import running
from glt_jax._src.api.job import Job
from glt_jax._src.common import caps
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.fallback import Fallback, FallbackRun
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.solution import review
from glt_jax._src.solution.review import Review
from glt_jax._src.solution.solution import Solution
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.store import records
from glt_jax._src.store.codec import FunctionCodec, Record
from glt_jax._src.store.folder import RunFolder

# Fits and the network are imported only by the runs that use them. Flax and Optax are slow to.
if TYPE_CHECKING:
    from glt_jax._src.inverse.solver import FitSolver
    from glt_jax._src.network.training.solver import NetworkSolver


class SolutionJob(Job):
    """`began` is the reading of `time.monotonic` at which the call began."""

    def __init__(
        self,
        formulation: Formulation,
        settings: Settings,
        plugins: Plugins,
        seeds: Sequence[int],
        began: float,
    ) -> None:
        on_patches = choice.takes_patches(formulation, settings, plugins)
        self.problem = formulation.problem
        self.settings = settings
        self.seeds = seeds
        self._plugins = plugins
        self._formulation = _with_levels(formulation, settings, began)
        self._shared = running.shared_by(self.problem, settings, plugins, seeds)
        self.solver = Fallback(
            lambda: self._patches, lambda: self._network, self._needs_network, not on_patches
        )
        self.codec = FunctionCodec(self._encode, self._decode)
        self.free = ["seconds", "shard"]
        if on_patches or not self._network.setup.optimizer.scheduled:
            self.free.append("steps")

    def manifest(self) -> Record:
        return self._shared.manifest()

    def record(self, run: FallbackRun, unfinished: str) -> Record | None:
        found = [each for each in self.solver.result(run, unfinished) if each is not None]
        if not found:
            return None
        if run.stopped_by:
            found = [self._review(each) for each in found]
        if len(found) == 1:
            return records.from_outcome(found[0])
        patches, network = found
        settled_fit = self._formulation.data is not None and run.first.best is not None
        return records.from_outcome(review.better(network, patches, settled_fit))

    def result(self, found: Sequence[Record], seconds: float) -> Solution:
        return Solution(self._shared, [records.to_outcome(each) for each in found], seconds)

    def has_data_of(self, folder: RunFolder) -> bool:
        from glt_jax._src.api import hashed_data

        return hashed_data.may_be_the_same(self._network.setup, folder)

    @functools.cached_property
    def _patches(self) -> "PatchSolver | FitSolver":
        patch_problem = _patch_problem(self._formulation, self.settings)
        if self._formulation.data is None:
            return PatchSolver(patch_problem)
        from glt_jax._src.inverse.solver import FitSolver

        return FitSolver(patch_problem)

    @functools.cached_property
    def _network(self) -> "NetworkSolver":
        from glt_jax._src.network.training.setup import NetworkSetup
        from glt_jax._src.network.training.solver import NetworkSolver

        seeds = math.ceil(len(self.seeds) / jax.process_count())
        return NetworkSolver(
            NetworkSetup(
                self.problem, self.settings, seeds, self._plugins, self._formulation.levels
            )
        )

    @functools.cached_property
    def _review(self) -> Review:
        return Review(self._formulation, self.settings, self._shared.ansatz)

    def _needs_network(self, run: Any) -> bool:
        """With "auto" it tries what patches have failed on, unless the problem is at fault."""
        if self.settings.method != "auto" or self._patches.succeeded(run):
            return False
        return not self._review.blames_problem(self._patches.result(run, ""))

    def _encode(self, run: FallbackRun) -> Record:
        """A seed that has only been on the network is stored bare, as in format 1."""
        network = None
        if run.second is not None:
            from glt_jax._src.store import network_records

            network = network_records.from_run(run.second)
            if run.first is None:
                return network
        return {"patches": records.ON_PATCHES.encode(run.first), "network": network}

    def _decode(self, stored: Record) -> FallbackRun:
        patches = records.ON_PATCHES.decode(stored["patches"]) if "patches" in stored else None
        network = stored.get("network", stored)
        if network is None:
            return FallbackRun(patches)
        from glt_jax._src.store import network_records

        return FallbackRun(patches, network_records.to_run(network, self._network.setup))


def _patch_problem(formulation: Formulation, settings: Settings) -> PatchProblem:
    return PatchProblem(formulation, settings, held=formulation.data is not None)


def _with_levels(formulation: Formulation, settings: Settings, began: float) -> Formulation:
    """With a first guess at the level of each field that no condition gives a value."""
    if not levels.open_fields(formulation) or not choice.has_mesh(formulation, settings):
        return formulation
    discretization = Discretization(_patch_problem(formulation, settings), 0)
    found = None
    with contextlib.suppress(caps.Exceeded), Budget.of(settings, began).started().enforced():
        found = levels.balanced(discretization)
    return formulation if found is None else formulation.starting_from(formulation.guess, found)
