"""One seed's discretization: from a mesh to its system, with what is kept only to save time."""

import copy
import functools

import numpy as np

from glt_jax._src.adapt import costs, first_mesh
from glt_jax._src.adapt.refinement import Refiner
from glt_jax._src.run.windows import WHOLE, Window
from glt_jax._src.spaces import transfer
from glt_jax._src.spaces.cut_cells import CutCells
from glt_jax._src.spaces.jacobian import Factors
from glt_jax._src.spaces.layout import Layout
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.system import System


class Discretization:
    """Whatever it has or has not seen before, its results are the same to the bit."""

    def __init__(self, patch_problem: PatchProblem, seed: int) -> None:
        self.patch_problem = patch_problem
        self.cut_cells = CutCells(patch_problem.geometry, patch_problem.settings.sampler.name, seed)
        self.factors = Factors()
        self._layouts: dict[tuple[bytes, bool], Layout] = {}
        regions = [region for form in patch_problem.forms[1:] for region in form.regions]
        axes = np.arange(patch_problem.dim)
        orders = patch_problem.orders.max(axis=0)
        vertices = np.vstack([self.cut_cells.vertices(regions), patch_problem.cutter.vertices()])
        straight = np.isin(axes, patch_problem.geometry.straight)
        self._refiner = Refiner(
            vertices, patch_problem.cutter.planes(), straight, orders, patch_problem.time
        )

    def on(self, patch_problem: PatchProblem) -> "Discretization":
        """For other held unknowns or another tolerance, with the same memory."""
        _ = self.mesh_for_guess  # Made once, for the first problem.
        other = copy.copy(self)
        other.patch_problem = patch_problem
        return other

    def refiner(self, window: Window) -> Refiner:
        """For one slab. Only a sudden start has vertices in time."""
        time = self.patch_problem.time
        if time is None:
            return self._refiner
        vertices = self._refiner.vertices
        lasting = np.isnan(vertices[:, time])
        if not self.patch_problem.cutter.is_sudden(window[0]):
            return self._refiner._replace(vertices=vertices[lasting])
        start = np.where(np.arange(self.patch_problem.dim) == time, 0.0, np.nan)
        vertices = np.vstack([vertices[lasting | (vertices[:, time] == 0)], start])
        return self._refiner._replace(vertices=vertices if len(start) > 1 else start[None])

    def first_mesh(self) -> Mesh:
        """For a problem that is not marched: split where its data jump, if that fits."""
        mesh = first_mesh.for_shape(self.patch_problem, self.cut_cells, self._refiner)
        return self.for_loads(mesh, WHOLE) or mesh

    @functools.cached_property
    def mesh_for_guess(self) -> Mesh:
        """The first mesh, refined until it holds the user's guess or the initial values."""
        return first_mesh.for_guess(
            first_mesh.for_shape(self.patch_problem, self.cut_cells, self._refiner),
            self.patch_problem,
            self.cut_cells,
            self._refiner,
            layout_of=lambda mesh: self.layout(mesh, first=True),
            system_of=lambda mesh: self.system(mesh, WHOLE, None),
        )

    def for_loads(self, mesh: Mesh, window: Window) -> Mesh | None:
        """The mesh, split where the data on a slab jump or are steep. None if it would not fit."""
        finer = self.patch_problem.cutter.mesh(mesh, *self.patch_problem.box(window))
        if finer is None:
            return None
        if len(finer.lower) == len(mesh.lower):
            return mesh
        if not costs.may_fit(finer, len(self.patch_problem.orders)):
            return None
        return self.cut_cells.occupied(finer)

    def layout(self, mesh: Mesh, first: bool) -> Layout:
        """The rows and columns of a mesh, on the first slab or on a later one."""
        patch_problem = self.patch_problem
        key = (mesh.key(), first)
        layout = self._layouts.pop(key, None)
        if layout is None:
            forms = patch_problem.forms if first else patch_problem.later_forms
            layout = Layout(patch_problem, self.cut_cells, mesh, forms)
        for old in list(self._layouts)[:-1]:  # Two are kept: a mesh, and that of its estimate.
            del self._layouts[old]
        self._layouts[key] = layout
        return layout

    def system(self, mesh: Mesh, window: Window, previous: Patchwork | None) -> System:
        """The residuals of a mesh on a slab."""
        layout = self.layout(mesh, previous is None)
        return System(layout, *self.patch_problem.box(window), previous, self.patch_problem.held)

    def continued(self, previous: Patchwork | None) -> transfer.Guess:
        """A guess for a new slab: the end of the one before, or else the initial values."""
        if previous is None:
            return self.patch_problem.first_guess
        in_time = np.arange(self.patch_problem.dim) == self.patch_problem.time
        end = previous.upper.max(axis=0)
        values = transfer.values_of(previous)
        return lambda x, material: values(np.where(in_time, end, x), material)
