"""Forward solutions at given unknowns, and how their misfit depends on those."""

import functools
from typing import Any

import numpy as np

from glt_jax._src.inverse import policy
from glt_jax._src.inverse.run_state import Trial
from glt_jax._src.models import patchwork
from glt_jax._src.models.patchwork import Patchwork
from glt_jax._src.objective import data_terms, evidence
from glt_jax._src.objective.data_terms import Measurements
from glt_jax._src.objective.evidence import Misfit, Posterior
from glt_jax._src.objective.prior import Prior
from glt_jax._src.objective.terms import OBSERVATIONS
from glt_jax._src.patches import estimate, tangents
from glt_jax._src.patches.estimate import Assessed
from glt_jax._src.patches.laws import Places, TermLaw
from glt_jax._src.patches.run_state import PatchRun
from glt_jax._src.patches.setting import Setting
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.problems import probes
from glt_jax._src.problems.parameters import Vector
from glt_jax._src.training import goodness

_ENTRIES_IN_CHUNK = 2**17


class Comparison:
    """What all seeds of a fit share.

    Attributes:
        times: Of the measurements, as fractions of the axis that is marched along, or else zero.
        sizes: What each column's misfit is relative to.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting, setup, geometry = setting, setting.setup, setting.geometry
        self.problem, self.data = setup.problem, setup.data
        self.law = TermLaw(setup.terms[OBSERVATIONS], setting.dim, held=True)
        self._materials = geometry.materials_at(self.data.x).clip(0).astype(np.int32)
        fractions = (self.data.x - geometry.lower) / (geometry.upper - geometry.lower)
        self.times = (
            np.zeros(len(fractions)) if setting.time is None else fractions[:, setting.time]
        )
        self.times, spread = self.times.clip(0, 1), np.nanstd(self.data.values, axis=0)
        self.sizes = np.maximum(spread, 1 / setting.fallback[OBSERVATIONS])
        self._probes: Any = probes.points(geometry.interior())
        self._at = functools.lru_cache(maxsize=4)(self._setting_at)

    def setting_at(self, unknowns: Vector, goal: float) -> Setting:
        """Of the forward problem."""
        return self._at(unknowns.tobytes()).aiming_at(goal)

    def prior(self, unknowns: Vector) -> Prior:
        """In the units that go with these unknowns."""
        return Prior(self.problem, self._at(unknowns.tobytes()).held_units)

    def posterior(self, trial: Trial, ambition: float = policy.AMBITION) -> Posterior:
        """The forward error counts as noise that does not average out."""
        misfit, counts = trial.misfit, trial.misfit.counts.clip(1)
        least = np.maximum(trial.error, 1e-15) * self.sizes * np.sqrt(counts)
        least = np.maximum(least, ambition * np.sqrt(misfit.squares / counts))
        stated, prior = data_terms.stated_noise(self.problem), self.prior(misfit.unknowns)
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
        shop: Workshop,
        forward: PatchRun,
        slabs: tuple[Assessed, ...],
        horizon: float,
        judged: bool,
    ) -> Trial | None:
        """None if the misfit is not finite, or depends on a level that nothing fixes.

        Only a trial that is to be `judged` is tested for whether it fits.
        """
        setting, unknowns = shop.setting, shop.setting.held
        solution = patchwork.joined([slab.patchwork for slab in slabs])
        changes = solution._replace(weights=solution.weights[:0])
        if len(unknowns):
            grids = [(slab.mesh, slab.window) for slab in slabs]
            found = tangents.of(shop, solution, grids, scale=forward.scale)
            changes = patchwork.joined([each.patchwork for each in found])
        rows, count = np.flatnonzero(self.times <= horizon), len(unknowns)
        triangles, misfits = np.zeros((self.law.size, count + 1, count + 1)), []
        for chunk in np.array_split(rows, len(rows) * count // _ENTRIES_IN_CHUNK + 1):
            table, by_value = self._linearized(chunk, solution, changes, unknowns)
            if not np.isfinite(table).all() or by_value[slabs[0].floating].any():
                return None
            triangles[:] = np.linalg.qr(np.hstack([triangles, table.swapaxes(0, 1)]), mode="r")
            misfits.append(table[..., -1])
        error = estimate.overall(setting, slabs)
        misfit = Misfit(unknowns, triangles, np.isfinite(self.data.values[rows]).sum(axis=0))
        at, fields = self._probes, len(solution.weights)
        samples = np.zeros((fields, len(at.x), count))
        if count and horizon == 1:
            values = changes.jets(at.x, at.material, np.zeros((1, setting.dim), int))[0]
            samples = values.reshape(-1, count, fields).transpose(2, 0, 1)
        fits = judged and self._fits(rows, np.vstack(misfits), error)
        return Trial(forward, horizon, setting.tolerance, error, misfit, samples, fits)

    def _fits(self, rows: np.ndarray, misfit: np.ndarray, error: float) -> bool:
        shown = rows[: goodness.MOST_ROWS]
        data = Measurements(self.data.x[shown], self.data.values[shown])
        scales = goodness.scales_of(self.setting.setup)
        found = goodness.complaints(self.problem, data, misfit[: len(shown)], error, scales)
        return not any(grave for _, grave in found)

    def _linearized(
        self, rows: np.ndarray, solution: Patchwork, changes: Patchwork, unknowns: Vector
    ) -> tuple[np.ndarray, Any]:
        """The misfit's slopes, and last the misfit; and which fields' values it depends on."""
        x, material, law = self.data.x[rows], self._materials[rows], self.law
        at = Places(x, 0 * x, material, 0 * material, self.data.values[rows])
        jets = solution.jets(x, material, law.orders).swapaxes(0, 1)[:, None]
        values = law(at, jets, unknowns)
        slopes, table = values.slopes[:, :, 0], values.residuals[..., None]
        if len(unknowns):
            moved = changes.jets(x, material, law.orders)
            moved = moved.reshape(*moved.shape[:2], len(unknowns), -1)
            through = np.einsum("neif,inkf->nek", np.nan_to_num(slopes), moved)
            table = np.dstack([through + law.by_unknown(at, jets, unknowns), table])
        return table, slopes[:, :, 0].any(axis=(0, 1))

    def _setting_at(self, unknowns: bytes) -> Setting:
        return self.setting.holding(np.frombuffer(unknowns))
