"""hp-refinement: higher degrees where the solution is smooth, smaller cells where it is not."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from glt_jax._src.adapt import policy
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces import chebyshev
from glt_jax._src.spaces.cut_cells import Patch
from glt_jax._src.spaces.mesh import Cell, Mesh, Vertices

_UNRESOLVED = 10.0  # The residual of a patch with no degrees to speak of.

Spectrum = Float[np.ndarray, " degree+1"]


class Refiner(NamedTuple):
    """What refinement knows of a problem.

    Attributes:
        planes: Where the data jump or kink, however slightly.
        straight: The axes along which no boundary cuts a cell.
        orders: The equation's, along each axis.
        time: The axis that slabs are cut across, if any.
        widens: Whether it may raise degrees, or only cut.
    """

    vertices: Vertices
    planes: Vertices
    straight: Bool[np.ndarray, " dim"]
    orders: Int[np.ndarray, " dim"]
    time: int | None
    raises_degrees: bool = True

    @property
    def edges(self) -> Vertices:
        """The places that a cut had better go through."""
        return np.vstack([self.vertices, self.planes])

    @property
    def lowest(self) -> Int[np.ndarray, " dim"]:
        """The degrees that no cell falls below."""
        return self.orders + policy.LOWEST_DEGREE

    @property
    def first(self) -> Int[np.ndarray, " dim"]:
        """The degrees of the first mesh."""
        dim = len(self.orders)
        thin = (np.arange(dim) == self.time) & (dim == 3)  # There a shorter slab is cheaper.
        return np.maximum(policy.FIRST_DEGREE[dim - 1], self.lowest + 2 + thin) - 3 * thin

    @property
    def highest(self) -> int:
        """The degree that no cell exceeds."""
        return max(policy.HIGHEST_DEGREE[len(self.orders) - 1], self.first.max() + 2)

    def refined(self, fit: Fit, scale: np.ndarray, wanted: float, marked: float) -> Mesh:
        """Refines the patches above `marked` times the worst indicator, towards one of `wanted`."""
        layout = fit.system.layout
        indicators = fit.indicators
        cells = [[cell] for cell in layout.mesh.cells()]
        worst = indicators.max()
        usual = policy.STANDS_OUT * np.median(fit.residuals)
        limit = max(min(wanted, worst / 3), marked * worst)
        for patch in sorted(
            np.flatnonzero(indicators > limit).tolist(), key=indicators.__getitem__
        ):
            # Of a cell's materials, the worst decides.
            cell = Cell(*(part[layout.cell[patch]] for part in layout.mesh))
            spectra = self.spectra(fit, patch, scale)
            residual = fit.residuals[patch]
            excess = max(indicators[patch] / wanted, 3)
            cells[layout.cell[patch]] = self._refine(
                cell, spectra, residual, excess, residual > usual
            )
        return Mesh.of(part for parts in cells for part in parts)

    def spectra(self, fit: Fit, patch: int, scale: np.ndarray) -> list[Spectrum | None]:
        """The size of each degree along each axis. It means nothing across a boundary."""
        layout = fit.system.layout
        axes = range(len(self.orders))
        own = fit.point.weights[:, layout.columns[patch]] / scale[:, None]
        if layout.patches[patch].cut:
            inside = layout.patches[patch]
            return [_along_lines(inside, own, k) if self.straight[k] else None for k in axes]
        least = chebyshev.least_degrees(layout.patches[patch].degrees)
        return [np.sqrt(np.bincount(least[:, axis], (own**2).max(axis=0))) for axis in axes]

    def _refine(
        self, cell: Cell, spectra: list, residual: float, excess: float, stands_out: bool
    ) -> list[Cell]:
        """Where coefficients fall as exp(−σ k), the degree rises by log(excess) / σ if σ is large.

        Along the other axes that matter, the cell is halved, or graded towards a vertex.
        """
        known = np.array([spectrum is not None for spectrum in spectra])
        ends = tails(spectra, residual)
        decays = np.array([0.0 if s is None else _decay(s) for s in spectra])
        vertices = cell.touches(self.vertices)
        # Where the boundary cuts, a small residual is the only sign of a smooth solution.
        at_vertex = np.isfinite(vertices).any(axis=0)
        start = np.where(at_vertex, 1.0, _UNRESOLVED)
        decays = np.where(known, decays, np.log(start / max(residual, 1e-99)) / cell.degrees)
        chosen = ends >= policy.RELEVANT_TAIL * ends.max()
        if ends.max() < min(residual / 1e3, residual**2):  # The weights do not follow it yet.
            chosen = np.ones_like(chosen)
            decays = 0 * decays
        gain = np.log((excess * ends / ends.max(initial=1e-300)).clip(3))
        higher = cell.degrees + np.ceil(gain / decays.clip(0.1)).clip(1, policy.MOST_DEGREES_ADDED)
        analytic = decays > np.where(at_vertex, policy.SMOOTH_DECAY_AT_VERTEX, policy.SMOOTH_DECAY)
        analytic |= cell.degrees < self.first  # Too few degrees to tell.
        smooth = analytic & (cell.degrees < self.highest - 1) & self.raises_degrees
        raised = chosen & smooth
        rough = chosen & ~smooth
        degrees = np.where(raised, higher.clip(max=self.highest), cell.degrees).astype(int)
        degrees = np.where(rough, np.maximum(self.first, degrees - 4), degrees)
        cells = [cell._replace(degrees=degrees)]
        singular = rough & ~analytic
        vertices = vertices[(np.isfinite(vertices) & singular).any(axis=1)]
        counts = (np.isfinite(vertices) & singular).sum(axis=1)
        vertices = vertices[counts == counts.max(initial=0)]
        if stands_out and len(vertices) == 1 and (singular <= np.isfinite(vertices[0])).all():
            fixed = np.isfinite(vertices[0]) & chosen
            cuts = fixed * (self.orders[fixed].max() // self.orders.clip(1)).clip(1, 2)
            return cells[0].graded(vertices[0], cuts, policy.GRADED_LEVELS)
        for axis in np.flatnonzero(rough).tolist():
            cells = [part for whole in cells for part in whole.halves(axis, self.edges)]
        return cells


def _along_lines(patch: Patch, weights: chebyshev.PatchWeights, axis: int) -> Spectrum:
    """The root mean square of each degree's coefficient, over the lines through the points."""
    modes = chebyshev.modes(patch.degrees)
    tables = chebyshev.polynomials(patch.points.T, max(patch.degrees))[0]
    others = np.delete(np.arange(modes.shape[1]), axis)
    across = tables[modes[:, others], others].prod(axis=1)
    picks = modes[:, axis] == np.arange(patch.degrees[axis] + 1)[:, None]
    return np.sqrt(np.mean(((picks[:, None] * weights) @ across) ** 2, axis=2)).max(axis=1)


def tails(spectra: list[Spectrum | None], residual: float) -> Float[np.ndarray, " dim"]:
    """The size of the last degrees along each axis. Across a boundary, the residual tells it."""
    return np.array([residual / 10 if s is None else np.hypot(*s[-2:]) for s in spectra])


def _decay(spectrum: Spectrum) -> float:
    """σ in exp(−σ k), for the envelope of the last two thirds of the degrees k."""
    envelope = np.maximum.accumulate(np.hypot(spectrum[1:], spectrum[:-1])[::-1])[::-1] + 1e-300
    middle = max(len(envelope) // 3, 1)
    return float(np.log(envelope[middle] / envelope[-1]) / max(len(envelope) - 1 - middle, 1))
