"""One seed's meshes and systems, and what it remembers only to save time."""

import copy
import functools

import numpy as np

from glt_jax._src.models.patchwork import Patchwork
from glt_jax._src.patches import budget, policy, transfer
from glt_jax._src.patches import mesh as meshes
from glt_jax._src.patches.cover import Cover
from glt_jax._src.patches.jacobian import Factors
from glt_jax._src.patches.layout import Layout
from glt_jax._src.patches.newton import Fit
from glt_jax._src.patches.refinement import Refiner
from glt_jax._src.patches.setting import Setting
from glt_jax._src.patches.system import Point, System
from glt_jax._src.training.run_state import WHOLE, Window


class Workshop:
    """Whatever it has or has not seen before, its results are the same to the bit."""

    def __init__(self, setting: Setting, seed: int) -> None:
        self.setting, setup = setting, setting.setup
        self.cover = Cover(setting.geometry, setup.settings.sampler.name, seed)
        self.factors = Factors()
        self._layouts: dict[tuple[bytes, bool], Layout] = {}
        regions = [region for law in setting.laws[1:] for region in law.regions]
        axes, orders = np.arange(setting.dim), setting.orders.max(axis=0)
        vertices = np.vstack([self.cover.vertices(regions), setting.cutter.vertices()])
        straight = np.isin(axes, setting.geometry.straight)
        self._refiner = Refiner(vertices, setting.cutter.planes(), straight, orders, setting.time)

    def on(self, setting: Setting) -> "Workshop":
        """For other held unknowns or another tolerance, with the same memory."""
        _ = self.mesh_for_guess
        other = copy.copy(self)
        other.setting = setting
        return other

    def refiner(self, window: Window) -> Refiner:
        """For one slab. Only a sudden start has vertices in time."""
        if (time := self.setting.time) is None:
            return self._refiner
        vertices = self._refiner.vertices
        lasting = np.isnan(vertices[:, time])
        if not self.setting.cutter.is_sudden(window[0]):
            return self._refiner._replace(vertices=vertices[lasting])
        start = np.where(np.arange(self.setting.dim) == time, 0.0, np.nan)
        vertices = np.vstack([vertices[lasting | (vertices[:, time] == 0)], start])
        return self._refiner._replace(vertices=vertices if len(start) > 1 else start[None])

    def first_mesh(self) -> meshes.Mesh:
        """For a problem that is not marched: cut where its data jump, if that fits."""
        mesh = self._plain_mesh()
        return self.for_loads(mesh, WHOLE) or mesh

    def _plain_mesh(self) -> meshes.Mesh:
        """Cells of about the shape that the equation suggests."""
        setting, refiner = self.setting, self._refiner
        free = np.arange(setting.dim) != setting.time
        lengths, known = np.ones(setting.dim), free & (setting.lengths > 0)
        if known.any():
            lengths[known] = (setting.lengths[known] / setting.lengths[known].max()).clip(
                1 / policy.MOST_ASPECT
            )
        cells = (policy.FIRST_CELLS if free.all() else policy.FIRST_CELLS_IN_SLAB)[setting.dim - 1]
        cells = policy.FIRST_CELLS_IN_SOLID if (~refiner.straight).sum() == 3 else cells
        each = (cells * lengths[free].prod()) ** (1 / max(free.sum(), 1)) / lengths
        counts = np.where(free, each.round().clip(1), 1 if free.any() else 2).astype(int)
        periodic = list(setting.setup.ansatz.embedded)
        counts[periodic] = counts[periodic].clip(2)  # A patch is never tied to itself.
        mesh = meshes.uniform(counts.tolist(), refiner.first, refiner.edges)
        return self._following_curves(self.cover.occupied(mesh))

    def for_loads(self, mesh: meshes.Mesh, window: Window) -> meshes.Mesh | None:
        """The mesh, cut where the data on a slab jump or are steep. None if it would not fit."""
        cut = self.setting.cutter.mesh(mesh, *self.setting.box(window))
        if cut is None or len(cut.lower) == len(mesh.lower):
            return cut and mesh
        return self.cover.occupied(cut) if budget.may_fit(cut, len(self.setting.orders)) else None

    @functools.cached_property
    def mesh_for_guess(self) -> meshes.Mesh:
        """The first mesh, refined until it holds the user's guess or the initial values."""
        setting, mesh = self.setting, self._plain_mesh()
        for _ in range(
            policy.MOST_GUESS_ROUNDS if setting.guess or setting.time is not None else 0
        ):
            system, scale = self.system(mesh, WHOLE, None), setting.frame.scale
            weights, at = transfer.onto(system, setting.first_guess), system.places[0]
            fields, owners = (
                system.jets(weights)[0][0][:, 0, 0],
                system.layout.sites[0].owners[:, 0],
            )
            gaps = np.square((fields - setting.first_guess(at.x, at.material)) / scale).max(axis=1)
            misfit = np.sqrt(np.bincount(owners, gaps) / np.bincount(owners))
            point = Point(weights, setting.unknowns, fields, gaps, [])
            fit = Fit(system, point, misfit, 0.0, True, 0, 0)
            if fit.scores.max() <= (wanted := policy.GUESS_MISFIT / np.sqrt(len(misfit))):
                break
            finer = self.cover.occupied(
                self._refiner._replace(widens=False).refined(
                    fit, scale, wanted, policy.STAGE_MARKED
                )
            )
            if not budget.fits(self.layout(finer, True)):
                break
            mesh = finer
        return mesh

    def _following_curves(self, mesh: meshes.Mesh) -> meshes.Mesh:
        """No polynomial wraps round a hole, so cells are cut until the boundary turns little."""
        refiner, dim = self._refiner, self.setting.dim
        most_turning, most = policy.MOST_TURNING, policy.MOST_FIRST_CELLS[dim - 1]
        if dim == 3 and refiner.time is not None:
            most_turning, most = policy.TURNING_IN_PRISM, policy.CELLS_IN_PRISM
        for _ in range(policy.MOST_FIRST_CUTS):
            cells = []
            for cell, turning in zip(mesh.cells(), self.cover.turning(mesh), strict=True):
                parts = [cell]
                if turning > most_turning:
                    for axis in np.flatnonzero(~refiner.straight).tolist():
                        parts = [half for part in parts for half in part.cut(axis, 0.5)]
                cells += parts
            if not len(mesh.lower) < len(cells) <= most:
                break
            mesh = self.cover.occupied(meshes.Mesh.of(cells))
        return mesh

    def layout(self, mesh: meshes.Mesh, first: bool) -> Layout:
        """The rows and columns of a mesh, on the first slab or on a later one."""
        setting, key = self.setting, (mesh.key(), first)
        if (layout := self._layouts.pop(key, None)) is None:
            laws = setting.laws if first else setting.later_laws
            layout = Layout(self.cover, mesh, laws, setting.orders, setting.setup.ansatz.embedded)
            layout.enrichment = setting.enrichment
        for old in list(self._layouts)[:-1]:
            del self._layouts[old]
        self._layouts[key] = layout
        return layout

    def system(self, mesh: meshes.Mesh, window: Window, previous: Patchwork | None) -> System:
        """The residuals of a mesh on a slab."""
        system = System(self.layout(mesh, previous is None), *self.setting.box(window), previous)
        system.held = self.setting.held
        return system

    def continued(self, previous: Patchwork | None) -> transfer.Guess:
        """A guess for a new slab: the end of the one before, or else the initial values."""
        if previous is None:
            return self.setting.first_guess
        in_time = np.arange(self.setting.dim) == self.setting.time
        end, values = previous.upper.max(axis=0), transfer.values_of(previous)
        return lambda x, material: values(np.where(in_time, end, x), material)
