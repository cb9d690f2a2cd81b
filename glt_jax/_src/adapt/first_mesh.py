"""The mesh that a run starts from: it follows the equation's lengths, the shape and the guess."""

from collections.abc import Callable

import numpy as np

from glt_jax._src.adapt import costs, policy
from glt_jax._src.adapt.refinement import Refiner
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces import transfer
from glt_jax._src.spaces.cut_cells import CutCells
from glt_jax._src.spaces.layout import Layout
from glt_jax._src.spaces.mesh import Mesh, uniform
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.system import Iterate, System


def for_shape(patch_problem: PatchProblem, cut_cells: CutCells, refiner: Refiner) -> Mesh:
    """About N cells of the aspect that the equation suggests, and smaller ones at curves.

    With ℓ the equation's lengths in fractions of the box, axis k has (N Π ℓ)^(1/d) / ℓ_k cells.
    """
    dim = patch_problem.dim
    in_space = np.arange(dim) != patch_problem.time
    known = in_space & (patch_problem.lengths > 0)
    lengths = np.ones(dim)
    if known.any():
        given = patch_problem.lengths[known]
        lengths[known] = (given / given.max()).clip(1 / policy.MOST_ASPECT)
    if (~refiner.straight).sum() == 3:
        cells = policy.FIRST_CELLS_IN_SOLID
    elif in_space.all():
        cells = policy.FIRST_CELLS[dim - 1]
    else:
        cells = policy.FIRST_CELLS_IN_SLAB[dim - 1]
    each = (cells * lengths[in_space].prod()) ** (1 / max(in_space.sum(), 1)) / lengths
    in_time = 1 if in_space.any() else 2
    counts = np.where(in_space, each.round().clip(1), in_time).astype(int)
    periodic = list(patch_problem.formulation.constraints.embedded)
    counts[periodic] = counts[periodic].clip(2)  # A patch is never its own neighbour.
    mesh = cut_cells.occupied(uniform(counts.tolist(), refiner.first, refiner.edges))
    return _following_curves(mesh, cut_cells, refiner)


def for_guess(
    mesh: Mesh,
    patch_problem: PatchProblem,
    cut_cells: CutCells,
    refiner: Refiner,
    layout_of: Callable[[Mesh], Layout],
    system_of: Callable[[Mesh], System],
) -> Mesh:
    """The mesh, split until it holds the user's guess or the initial values."""
    if not patch_problem.guess and patch_problem.time is None:
        return mesh
    splitter = refiner._replace(raises_degrees=False)
    for _ in range(policy.MOST_GUESS_REFINEMENTS):
        fit = _projected_guess(patch_problem, system_of(mesh))
        wanted = policy.GUESS_MISFIT / np.sqrt(len(fit.indicators))
        if fit.indicators.max() <= wanted:
            break
        finer = splitter.refined(fit, patch_problem.frame.scale, wanted, policy.STAGE_MARKED)
        finer = cut_cells.occupied(finer)
        if not costs.fits(layout_of(finer)):
            break
        mesh = finer
    return mesh


def _projected_guess(patch_problem: PatchProblem, system: System) -> Fit:
    """The guess on a mesh, with what each patch misses of it in the place of its residual."""
    weights = transfer.onto(system, patch_problem.first_guess)
    fields = system.fields(weights)
    at = system.places[0]
    gaps = (fields - patch_problem.first_guess(at.x, at.material)) / patch_problem.frame.scale
    squares = np.square(gaps).max(axis=1)
    owners = system.layout.unit_points[0].owners[:, 0]
    misfit = np.sqrt(np.bincount(owners, squares) / np.bincount(owners))
    iterate = Iterate(weights, patch_problem.unknowns, fields, squares, [])
    return Fit(system, iterate, misfit, 0.0, True, 0, 0)


def _following_curves(mesh: Mesh, cut_cells: CutCells, refiner: Refiner) -> Mesh:
    """No polynomial wraps around a hole, so cells are split until the boundary turns little."""
    dim = len(refiner.straight)
    most_turning = policy.MOST_TURNING
    most_cells = policy.MOST_FIRST_CELLS[dim - 1]
    if dim == 3 and refiner.time is not None:
        most_turning = policy.TURNING_IN_PRISM
        most_cells = policy.CELLS_IN_PRISM
    for _ in range(policy.MOST_FIRST_CUTS):
        cells = []
        for cell, turning in zip(mesh.cells(), cut_cells.turning(mesh), strict=True):
            parts = [cell]
            if turning > most_turning:
                for axis in np.flatnonzero(~refiner.straight).tolist():
                    parts = [half for part in parts for half in part.cut(axis, 0.5)]
            cells += parts
        if not len(mesh.lower) < len(cells) <= most_cells:
            break
        mesh = cut_cells.occupied(Mesh.of(cells))
    return mesh
