"""One seed's meshes and systems, and what it remembers only to save time."""

import copy
import functools

import numpy as np

from glt_jax._src.adapt import costs, policy
from glt_jax._src.adapt.refinement import Refiner
from glt_jax._src.run.windows import WHOLE, Window
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces import mesh as meshes
from glt_jax._src.spaces import transfer
from glt_jax._src.spaces.cut_cells import CutCells
from glt_jax._src.spaces.jacobian import Factors
from glt_jax._src.spaces.layout import Layout
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.system import Iterate, System


class Discretization:
    """Whatever it has or has not seen before, its results are the same to the bit."""

    def __init__(self, patch_problem: PatchProblem, seed: int) -> None:
        self.patch_problem = patch_problem
        self.cut_cells = CutCells(patch_problem.geometry, patch_problem.settings.sampler.name, seed)
        self.factors = Factors()
        self._layouts: dict[tuple[bytes, bool], Layout] = {}
        regions = [region for form in patch_problem.forms[1:] for region in form.regions]
        axes, orders = np.arange(patch_problem.dim), patch_problem.orders.max(axis=0)
        vertices = np.vstack([self.cut_cells.vertices(regions), patch_problem.cutter.vertices()])
        straight = np.isin(axes, patch_problem.geometry.straight)
        self._refiner = Refiner(
            vertices, patch_problem.cutter.planes(), straight, orders, patch_problem.time
        )

    def on(self, patch_problem: PatchProblem) -> "Discretization":
        """For other held unknowns or another tolerance, with the same memory."""
        _ = self.mesh_for_guess
        other = copy.copy(self)
        other.patch_problem = patch_problem
        return other

    def refiner(self, window: Window) -> Refiner:
        """For one slab. Only a sudden start has vertices in time."""
        if (time := self.patch_problem.time) is None:
            return self._refiner
        vertices = self._refiner.vertices
        lasting = np.isnan(vertices[:, time])
        if not self.patch_problem.cutter.is_sudden(window[0]):
            return self._refiner._replace(vertices=vertices[lasting])
        start = np.where(np.arange(self.patch_problem.dim) == time, 0.0, np.nan)
        vertices = np.vstack([vertices[lasting | (vertices[:, time] == 0)], start])
        return self._refiner._replace(vertices=vertices if len(start) > 1 else start[None])

    def first_mesh(self) -> meshes.Mesh:
        """For a problem that is not marched: cut where its data jump, if that fits."""
        mesh = self._plain_mesh()
        return self.for_loads(mesh, WHOLE) or mesh

    def _plain_mesh(self) -> meshes.Mesh:
        """Cells of about the shape that the equation suggests."""
        patch_problem, refiner = self.patch_problem, self._refiner
        free = np.arange(patch_problem.dim) != patch_problem.time
        lengths, known = np.ones(patch_problem.dim), free & (patch_problem.lengths > 0)
        if known.any():
            lengths[known] = (
                patch_problem.lengths[known] / patch_problem.lengths[known].max()
            ).clip(1 / policy.MOST_ASPECT)
        cells = (policy.FIRST_CELLS if free.all() else policy.FIRST_CELLS_IN_SLAB)[
            patch_problem.dim - 1
        ]
        cells = policy.FIRST_CELLS_IN_SOLID if (~refiner.straight).sum() == 3 else cells
        each = (cells * lengths[free].prod()) ** (1 / max(free.sum(), 1)) / lengths
        counts = np.where(free, each.round().clip(1), 1 if free.any() else 2).astype(int)
        periodic = list(patch_problem.formulation.constraints.embedded)
        counts[periodic] = counts[periodic].clip(2)  # A patch is never tied to itself.
        mesh = meshes.uniform(counts.tolist(), refiner.first, refiner.edges)
        return self._following_curves(self.cut_cells.occupied(mesh))

    def for_loads(self, mesh: meshes.Mesh, window: Window) -> meshes.Mesh | None:
        """The mesh, cut where the data on a slab jump or are steep. None if it would not fit."""
        cut = self.patch_problem.cutter.mesh(mesh, *self.patch_problem.box(window))
        if cut is None or len(cut.lower) == len(mesh.lower):
            return cut and mesh
        return (
            self.cut_cells.occupied(cut)
            if costs.may_fit(cut, len(self.patch_problem.orders))
            else None
        )

    @functools.cached_property
    def mesh_for_guess(self) -> meshes.Mesh:
        """The first mesh, refined until it holds the user's guess or the initial values."""
        patch_problem, mesh = self.patch_problem, self._plain_mesh()
        for _ in range(
            policy.MOST_GUESS_ROUNDS if patch_problem.guess or patch_problem.time is not None else 0
        ):
            system, scale = self.system(mesh, WHOLE, None), patch_problem.frame.scale
            weights, at = transfer.onto(system, patch_problem.first_guess), system.places[0]
            fields, owners = (
                system.fields(weights),
                system.layout.unit_points[0].owners[:, 0],
            )
            gaps = np.square((fields - patch_problem.first_guess(at.x, at.material)) / scale).max(
                axis=1
            )
            misfit = np.sqrt(np.bincount(owners, gaps) / np.bincount(owners))
            point = Iterate(weights, patch_problem.unknowns, fields, gaps, [])
            fit = Fit(system, point, misfit, 0.0, True, 0, 0)
            if fit.scores.max() <= (wanted := policy.GUESS_MISFIT / np.sqrt(len(misfit))):
                break
            finer = self.cut_cells.occupied(
                self._refiner._replace(widens=False).refined(
                    fit, scale, wanted, policy.STAGE_MARKED
                )
            )
            if not costs.fits(self.layout(finer, True)):
                break
            mesh = finer
        return mesh

    def _following_curves(self, mesh: meshes.Mesh) -> meshes.Mesh:
        """No polynomial wraps round a hole, so cells are cut until the boundary turns little."""
        refiner, dim = self._refiner, self.patch_problem.dim
        most_turning, most = policy.MOST_TURNING, policy.MOST_FIRST_CELLS[dim - 1]
        if dim == 3 and refiner.time is not None:
            most_turning, most = policy.TURNING_IN_PRISM, policy.CELLS_IN_PRISM
        for _ in range(policy.MOST_FIRST_CUTS):
            cells = []
            for cell, turning in zip(mesh.cells(), self.cut_cells.turning(mesh), strict=True):
                parts = [cell]
                if turning > most_turning:
                    for axis in np.flatnonzero(~refiner.straight).tolist():
                        parts = [half for part in parts for half in part.cut(axis, 0.5)]
                cells += parts
            if not len(mesh.lower) < len(cells) <= most:
                break
            mesh = self.cut_cells.occupied(meshes.Mesh.of(cells))
        return mesh

    def layout(self, mesh: meshes.Mesh, first: bool) -> Layout:
        """The rows and columns of a mesh, on the first slab or on a later one."""
        patch_problem, key = self.patch_problem, (mesh.key(), first)
        if (layout := self._layouts.pop(key, None)) is None:
            forms = patch_problem.forms if first else patch_problem.later_forms
            layout = Layout(patch_problem, self.cut_cells, mesh, forms)
        for old in list(self._layouts)[:-1]:
            del self._layouts[old]
        self._layouts[key] = layout
        return layout

    def system(self, mesh: meshes.Mesh, window: Window, previous: Patchwork | None) -> System:
        """The residuals of a mesh on a slab."""
        layout = self.layout(mesh, previous is None)
        return System(layout, *self.patch_problem.box(window), previous, self.patch_problem.held)

    def continued(self, previous: Patchwork | None) -> transfer.Guess:
        """A guess for a new slab: the end of the one before, or else the initial values."""
        if previous is None:
            return self.patch_problem.first_guess
        in_time = np.arange(self.patch_problem.dim) == self.patch_problem.time
        end, values = previous.upper.max(axis=0), transfer.values_of(previous)
        return lambda x, material: values(np.where(in_time, end, x), material)
