"""The mesh and the length of the next slab: the last one's end, less what it can spare."""

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.adapt import policy
from glt_jax._src.adapt.refinement import Refiner, tails
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces import mesh as meshes
from glt_jax._src.spaces.mesh import Cell, Mesh

_ROUNDING = 1e-14


def next_slab(
    refiner: Refiner, fit: Fit, scale: np.ndarray, wanted: float, least: float, most: float
) -> tuple[Mesh, float]:
    """For an indicator of `wanted` on each patch. The length is relative to the last one's."""
    time = refiner.time
    highest = refiner.highest
    assert time is not None
    needs = _needs(refiner, fit, scale, wanted)
    lower, upper = (part[list(needs)] for part in fit.system.layout.mesh[:2])
    degrees = np.array(list(needs.values()))
    thickness = (upper - lower)[:, time]
    lower[:, time] = 0
    upper[:, time] = 1
    roomy = _stretched(degrees[:, time], 2) <= highest
    wished = np.min(thickness * np.where(roomy, 2, 1))
    ratio = float(np.clip(2 ** np.floor(np.log2(wished) + 1e-9), min(least, most), most))
    in_time = _stretched(degrees[:, time], np.clip(ratio / thickness, 0.5, 2))
    degrees[:, time] = in_time.clip(refiner.lowest[time])
    crowded = (in_time > highest) | (ratio > 2 * thickness)
    each = zip(Mesh(lower, upper, degrees.clip(max=highest)).cells(), crowded, strict=True)
    mesh = Mesh.of(part for cell, cut in each for part in (cell.cut(time, 0.5) if cut else [cell]))
    for axis in np.flatnonzero(refiner.straight).tolist():
        if axis != time:
            mesh = _joined(mesh, axis, refiner.lowest[axis], highest)
    return mesh, ratio


def _needs(refiner: Refiner, fit: Fit, scale: np.ndarray, wanted: float) -> dict[int, np.ndarray]:
    """The degrees that each cell at the slab's end needs."""
    layout = fit.system.layout
    spare = wanted / fit.indicators.clip(1e-300) / policy.SPARE
    needs: dict[int, np.ndarray] = {}
    for patch in np.flatnonzero(layout.mesh.upper[layout.cell, refiner.time] == 1).tolist():
        spectra = refiner.spectra(fit, patch, scale)
        cell = layout.cell[patch]
        tail = tails(spectra, fit.residuals[patch]).max()
        floor = max(min(tail * spare[patch], wanted), _ROUNDING)
        each = zip(spectra, layout.degrees[patch], strict=True)
        need = [degree if s is None else _needed(s, floor) for s, degree in each]
        needs[cell] = np.maximum(need, needs.get(cell, refiner.lowest))
    return needs


def _needed(spectrum: Float[np.ndarray, " n"], floor: float) -> int:
    """The least degree whose last two terms are below the floor, or else the present one."""
    return min(np.flatnonzero(np.r_[True, spectrum[1:] > floor]).max() + 2, len(spectrum) - 1)


def _stretched(degrees: Int[np.ndarray, " n"], ratio: np.ndarray | float) -> Int[np.ndarray, " n"]:
    """The degrees that cells need if they are so many times longer."""
    return np.ceil(degrees * ratio ** np.log2(policy.JOINED_WIDTH)).astype(int)


def _joined(mesh: Mesh, axis: int, lowest: int, highest: int) -> Mesh:
    """Pairs of cells as one, wherever that leaves room for more degrees."""
    cells = mesh.cells()
    size = mesh.upper - mesh.lower
    free = set(range(len(cells)))
    others = np.arange(size.shape[1]) != axis
    joined = []
    for pair in np.transpose(meshes.neighbours(mesh.lower, mesh.upper, axis, False)):
        length = size[pair, axis].sum()
        degrees = mesh.degrees[pair].max(axis=0)
        # A sliver that holds next to nothing is left from a feature that has gone.
        ratios = length / size[pair, axis]
        ratios = np.where(mesh.degrees[pair, axis] <= lowest + 1, ratios.clip(max=3), ratios)
        degrees[axis] = _stretched(mesh.degrees[pair, axis], ratios).max()
        offsets = np.ptp(mesh.lower[pair], axis=0) + np.ptp(mesh.upper[pair], axis=0)
        small = length < policy.LONGEST_JOINED and degrees[axis] <= 0.8 * highest
        if small and not offsets[others].any() and free >= {*pair}:
            free -= {*pair}
            joined.append(Cell(mesh.lower[pair[0]], mesh.upper[pair[1]], degrees))
    return Mesh.of([*joined, *(cells[k] for k in free)])
