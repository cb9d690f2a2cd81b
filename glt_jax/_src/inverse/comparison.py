"""Forward solutions at given unknowns, and how their misfit depends on those."""

import functools
from typing import Any

import numpy as np

from glt_jax._src.adapt import estimate, tangents
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.estimate import SolvedSlab
from glt_jax._src.adapt.run_state import PatchRun
from glt_jax._src.forms import data_terms
from glt_jax._src.forms.data_terms import Measurements
from glt_jax._src.forms.form import CollocationPoints
from glt_jax._src.forms.prior import Prior
from glt_jax._src.forms.terms import OBSERVATIONS
from glt_jax._src.inverse import policy
from glt_jax._src.inverse.run_state import Trial
from glt_jax._src.problems import probes
from glt_jax._src.problems.parameters import Vector
from glt_jax._src.solvers import evidence, goodness
from glt_jax._src.solvers.evidence import Misfit, Posterior
from glt_jax._src.spaces import patchwork
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork

_ENTRIES_IN_CHUNK = 2**17


class Comparison:
    """What all seeds of a fit share.

    Attributes:
        times: Of the measurements, as fractions of the axis that is marched along, or else zero.
        sizes: What each column's misfit is relative to.
    """

    def __init__(self, patch_problem: PatchProblem) -> None:
        self.patch_problem = patch_problem
        formulation = patch_problem.formulation
        geometry = patch_problem.geometry
        self.problem = formulation.problem
        self.data = formulation.data
        self.form = formulation.forms[OBSERVATIONS].holding()
        self._materials = geometry.materials_at(self.data.x).clip(0).astype(np.int32)
        fractions = (self.data.x - geometry.lower) / (geometry.upper - geometry.lower)
        self.times = (
            np.zeros(len(fractions))
            if patch_problem.time is None
            else fractions[:, patch_problem.time]
        )
        self.times = self.times.clip(0, 1)
        spread = np.nanstd(self.data.values, axis=0)
        self.sizes = np.maximum(spread, 1 / patch_problem.fallback[OBSERVATIONS])
        self._probes: Any = probes.points(geometry.interior())
        self._at = functools.lru_cache(maxsize=4)(self._problem_at)

    def problem_at(self, unknowns: Vector, goal: float) -> PatchProblem:
        """Of the forward problem."""
        return self._at(unknowns.tobytes()).aiming_at(goal)

    def prior(self, unknowns: Vector) -> Prior:
        """In the units that go with these unknowns."""
        return Prior(self.problem, self._at(unknowns.tobytes()).held_units)

    def posterior(self, trial: Trial, least_share: float = policy.LEAST_MISFIT_SHARE) -> Posterior:
        """The forward error counts as noise that does not average out."""
        misfit = trial.misfit
        counts = trial.misfit.counts.clip(1)
        least = np.maximum(trial.error, 1e-15) * self.sizes * np.sqrt(counts)
        least = np.maximum(least, least_share * np.sqrt(misfit.squares / counts))
        stated = data_terms.stated_noise(self.problem)
        prior = self.prior(misfit.unknowns)
        return evidence.most_likely(misfit, prior, stated, least)

    def loss(self, trial: Trial) -> float:
        """The mean square of the misfit, relative to the data's variation."""
        return float(np.sum(trial.misfit.squares / trial.misfit.counts.clip(1) / self.sizes**2))

    def unexplained(self, trial: Trial) -> float:
        """The share of the data's variance that is left in the misfit, in the worst column."""
        squares = trial.misfit.squares / trial.misfit.counts.clip(1)
        variances = np.nanvar(self.data.values, axis=0)
        return float(np.max(squares / np.where(variances > 0, variances, self.sizes**2)))

    def trial(
        self,
        discretization: Discretization,
        forward: PatchRun,
        slabs: tuple[SolvedSlab, ...],
        horizon: float,
        judged: bool,
    ) -> Trial | None:
        """None if the misfit is not finite, or depends on a level that nothing fixes.

        Only a trial that is to be `judged` is tested for whether it fits.
        """
        patch_problem = discretization.patch_problem
        unknowns = discretization.patch_problem.held
        solution = patchwork.joined([slab.patchwork for slab in slabs])
        changes = solution._replace(weights=solution.weights[:0])
        if len(unknowns):
            grids = [(slab.mesh, slab.window) for slab in slabs]
            found = tangents.of(discretization, solution, grids, scale=forward.scale)
            changes = patchwork.joined([each.patchwork for each in found])
        rows = np.flatnonzero(self.times <= horizon)
        count = len(unknowns)
        triangles = np.zeros((self.form.size, count + 1, count + 1))
        misfits = []
        for chunk in np.array_split(rows, len(rows) * count // _ENTRIES_IN_CHUNK + 1):
            table, by_value = self._linearized(chunk, solution, changes, unknowns)
            if not np.isfinite(table).all() or by_value[slabs[0].null_constants].any():
                return None
            triangles[:] = np.linalg.qr(np.hstack([triangles, table.swapaxes(0, 1)]), mode="r")
            misfits.append(table[..., -1])
        error = estimate.overall(patch_problem, slabs)
        misfit = Misfit(unknowns, triangles, np.isfinite(self.data.values[rows]).sum(axis=0))
        at = self._probes
        fields = len(solution.weights)
        samples = np.zeros((fields, len(at.x), count))
        if count and horizon == 1:
            values = changes.jets(at.x, at.material, np.zeros((1, patch_problem.dim), int))[0]
            samples = values.reshape(-1, count, fields).transpose(2, 0, 1)
        fits = judged and self._fits(rows, np.vstack(misfits), error)
        return Trial(forward, horizon, patch_problem.tolerance, error, misfit, samples, fits)

    def _fits(self, rows: np.ndarray, misfit: np.ndarray, error: float) -> bool:
        shown = rows[: goodness.MOST_ROWS]
        data = Measurements(self.data.x[shown], self.data.values[shown])
        scales = goodness.scales_of(self.patch_problem.formulation)
        found = goodness.complaints(self.problem, data, misfit[: len(shown)], error, scales)
        return not any(grave for _, grave in found)

    def _linearized(
        self, rows: np.ndarray, solution: Patchwork, changes: Patchwork, unknowns: Vector
    ) -> tuple[np.ndarray, Any]:
        """[∂misfit/∂unknowns | misfit], and which fields' values the misfit depends on."""
        x = self.data.x[rows]
        material = self._materials[rows]
        form = self.form
        at = CollocationPoints(x, 0 * x, material, 0 * material, self.data.values[rows])
        jets = solution.jets(x, material, form.orders).swapaxes(0, 1)[:, None]
        values = form(at, jets, unknowns)
        partials = values.partials[:, :, 0]
        table = values.residuals[..., None]
        if len(unknowns):
            moved = changes.jets(x, material, form.orders)
            moved = moved.reshape(*moved.shape[:2], len(unknowns), -1)
            through = np.einsum("neif,inkf->nek", np.nan_to_num(partials), moved)
            table = np.dstack([through + form.by_unknown(at, jets, unknowns), table])
        return table, partials[:, :, 0].any(axis=(0, 1))

    def _problem_at(self, unknowns: bytes) -> PatchProblem:
        return self.patch_problem.holding(np.frombuffer(unknowns))
