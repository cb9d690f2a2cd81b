"""Where low modes can be: a lower bound on the spectrum, and a mesh that can hold all of them.

A mode that a mesh cannot hold leaves no trace in the residuals of the others. So the mesh is cut
beforehand, from the symbol on far more points than it has: until at each of them the shortest wave
of its cell lies above the wanted modes.
"""

import numpy as np
import scipy.fft
from jaxtyping import Float, Int

from glt_jax._src.adapt import costs
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.eigen.symbol import Symbol
from glt_jax._src.forms.form import CollocationPoints
from glt_jax._src.spaces.mesh import Cell, Mesh
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.system import System

_POINTS = 2**18
_POINTS_OF_SYSTEM = 2**15  # A system has a small eigenproblem at each.
_IRRATIONAL = (1.618033988749895, 1.324717957244746, 1.2207440846057596)  # By the number of axes.
_MARGIN = 0.2  # A cell heeds the points this far around it, where a mode decays into it.
_SEEN = (0.1, 0.04, 0.02)  # The share of a cell that its collocation points cannot miss.
_SHALLOW = 1e-3  # Of the eigenvalue of a cell's shortest wave: a lesser dip binds no mode in it.
_FEWEST = 12  # Points, from which to tell a dip.
_ROUGH = (1e-7, 1e-4, 1e-3)  # Of the equation's terms: what a well's coefficients may lose.
_REGULAR = 0.8  # Of the points. The others may be near a singular one, where drift has no bound.
_SMALLEST = 1e-8
_MOST_CELLS = 4000


class Wells:
    """The symbol throughout the domain. Eigenvalues count times `direction`, so that they rise.

    Attributes:
        floor: No eigenvalue of a scalar equation of second order lies much below it.
    """

    def __init__(self, discretization: Discretization, system: System, direction: float) -> None:
        self._discretization = discretization
        self._direction = direction
        self._extent = system.extent
        self._lower = system.lower
        self._first_waves = np.median(self._shortest(system.layout.mesh), axis=0)
        x, self._material, self._symbol = _scan(discretization, system)
        self._z = (x - system.lower) / system.extent
        self._layers, self._rates, of_layers = self._boundary_layers(system)
        rates = np.abs(self._symbol.drift())
        self._drift = np.minimum(rates, np.quantile(rates, _REGULAR, axis=0))
        longest = self._symbol.lowest(1e-3 / system.extent, direction)
        self.floor = float(min(longest.min(), of_layers.min(initial=np.inf)))

    def resolved(self, mesh: Mesh, highest: float) -> Mesh | None:
        """A mesh for the modes up to `highest`, unless it would not fit in memory."""
        # What the first mesh resolves in most of the domain is left to refinement by the residuals.
        sample = self._symbol.at(np.arange(0, len(self._z), len(self._z) // 1000 + 1))
        waves = np.diag(self._first_waves / 2)
        usual = [np.median(sample.lowest(wave, self._direction)) for wave in waves]
        levels = np.minimum(usual, self._direction * highest)
        lows = np.min([self._symbol.lowest(wave, self._direction) for wave in waves], axis=0)
        slow = np.min([self._symbol.lowest(wave / 1e3, self._direction) for wave in waves], axis=0)
        in_well = (lows < (1 - 1e-9 * np.sign(min(usual))) * min(usual)) & (
            slow < self._direction * highest
        )
        waiting = [(cell, np.arange(len(self._z))) for cell in mesh.cells()]
        cells = []
        while waiting:
            cell, points = waiting.pop()
            points = points[_around(cell, self._z[points])]
            axes = self._too_long(cell, points, levels) | self._across_layers(cell)
            axes |= self._drift[points].max(axis=0, initial=0) > self._shortest(cell)
            if not axes.any() and in_well[points].any():
                axes = self._rough(cell, points, highest)
            parts = [cell]
            for axis in np.flatnonzero(axes & (cell.upper - cell.lower > _SMALLEST)).tolist():
                parts = [half for part in parts for half in part.cut(axis, 0.5)]
            if len(parts) == 1:
                cells.append(cell)
            else:
                waiting += [(part, points) for part in parts]
            if len(cells) + len(waiting) > _MOST_CELLS:
                return None
        if len(cells) == len(mesh.lower):
            return mesh
        finer = self._discretization.cut_cells.occupied(Mesh.of(cells))
        return finer if costs.fits(self._discretization.layout(finer, True)) else None

    def _shortest(self, cells: Cell | Mesh) -> Float[np.ndarray, "*cells dim"]:
        """The wavenumbers that are still resolved to four digits or more."""
        return cells.degrees / (1.5 * (cells.upper - cells.lower) * self._extent)

    def _too_long(
        self, cell: Cell, points: Int[np.ndarray, " n"], levels: np.ndarray
    ) -> np.ndarray:
        """The axes along which a wave is too short for the cell, or a dip too narrow."""
        symbol = self._symbol.at(points)
        axes = np.zeros(len(levels), bool)
        for axis, wave in enumerate(np.diag(self._shortest(cell)) if len(points) else ()):
            values = symbol.lowest(wave, self._direction)
            least = values.argmin()
            if not np.isfinite(values[least]):
                continue
            (shorter,) = symbol.at(np.r_[least]).lowest(2 * wave, self._direction)
            axes[axis] |= values[least] < min(levels[axis], shorter)
            for material in np.unique(self._material[points]):
                own = (self._material[points] == material) & np.isfinite(values)
                dip = self._z[points[own][_dip(values[own], shorter - values[least], len(levels))]]
                if len(dip):
                    axes |= np.ptp(dip, axis=0) < (cell.upper - cell.lower) / 2
        return axes

    def _rough(self, cell: Cell, points: Int[np.ndarray, " n"], value: float) -> np.ndarray:
        """The axes along which the cell's polynomials do not follow the coefficients.

        Least squares would push a mode that they cannot hold far up the spectrum.
        """
        dim = len(cell.degrees)
        counts = (cell.degrees + 2).tolist()
        nodes = [(1 + np.cos(np.pi * (np.arange(n) + 0.5) / n)) / 2 for n in counts]
        local = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(-1, dim)
        x = self._lower + (cell.lower + local * (cell.upper - cell.lower)) * self._extent
        patch_problem = self._discretization.patch_problem
        tails = np.zeros(dim)
        for material in np.unique(self._material[points]):
            symbol = _symbol_at(patch_problem, x, np.full(len(x), material))
            waves = np.prod(self._shortest(cell) ** symbol.orders, axis=1)
            terms = symbol.partials - (value - symbol.centre) * symbol.by_value
            terms = terms * np.outer(waves, patch_problem.frame.scale)
            terms /= np.abs(terms).sum(axis=(2, 3), keepdims=True).mean(axis=0).clip(1e-300)
            for axis, count in enumerate(counts):
                series = scipy.fft.dct(terms.reshape(*counts, -1), axis=axis) / count
                tails[axis] = max(tails[axis], np.abs(series.take([-2, -1], axis)).max())
        return tails > max(_ROUGH[dim - 1], tails.max() / 10)

    def _across_layers(self, cell: Cell) -> np.ndarray:
        rates = self._rates[_around(cell, self._layers)].max(axis=0, initial=0)
        return rates > self._shortest(cell)

    def _boundary_layers(self, system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where a Robin condition holds a wave that decays inwards: its rates and eigenvalue."""
        patch_problem = self._discretization.patch_problem
        dim = len(self._extent)
        found = [(np.zeros((0, dim)), np.zeros((0, dim)), np.zeros(0))]
        for form, at in zip(system.layout.forms[1:], system.places[1:], strict=True):
            degree = form.orders.sum(axis=1)
            scalar = system.layout.fields == form.size == form.sides == 1
            if not scalar or form.reads or degree.max() != 1:
                continue
            condition = Symbol.of(patch_problem, form, at)
            partials = condition.partials[:, 0, :, 0]
            by_normal = np.sum(partials * (at.normal @ form.orders.T), axis=1)
            rate = -partials[:, degree == 0].sum(axis=1) / np.where(by_normal, by_normal, np.inf)
            held = (rate > 0) & ~condition.by_value.any(axis=(1, 2, 3))
            if held.any():
                rates = rate[held, None] * at.normal[held]
                equation = Symbol.of(patch_problem, system.layout.forms[0], at).at(held)
                # In a corner, the layers of all its faces add up.
                values = equation.lowest(-1j * dim**0.5 * rates, self._direction)
                found.append(((at.x[held] - system.lower) / self._extent, np.abs(rates), values))
        places, rates, values = map(np.concatenate, zip(*found, strict=True))
        return places, rates, values


def _scan(discretization: Discretization, system: System) -> tuple[np.ndarray, np.ndarray, Symbol]:
    """The collocation points, and many more unless each material's coefficients are constant."""
    patch_problem = discretization.patch_problem
    form = system.layout.forms[0]
    own = system.places[0]
    count = _POINTS if system.layout.fields == 1 else _POINTS_OF_SYSTEM
    steps = _IRRATIONAL[patch_problem.dim - 1] ** -np.arange(1.0, patch_problem.dim + 1)
    x = system.lower + (0.5 + np.outer(np.arange(count), steps)) % 1 * system.extent

    def varies(material: int) -> bool:
        symbol = _symbol_at(patch_problem, x, np.full(count, material))
        return bool(np.ptp(symbol.partials, axis=0).any() or np.ptp(symbol.by_value, axis=0).any())

    points = own.x
    material = own.material
    if not form.reads and any(map(varies, range(patch_problem.formulation.constraints.materials))):
        holding = patch_problem.geometry.materials_at(x)
        points = np.concatenate([points, x[holding >= 0]])
        material = np.concatenate([material, holding[holding >= 0]])
    return points, material, _symbol_at(patch_problem, points, material)


def _symbol_at(
    patch_problem: PatchProblem, x: Float[np.ndarray, "n dim"], material: np.ndarray
) -> Symbol:
    at = CollocationPoints(x, 0 * x, material.astype(np.int32), np.zeros(len(x), int))
    return Symbol.of(patch_problem, patch_problem.forms[0], at)


def _around(cell: Cell, z: Float[np.ndarray, "n dim"]) -> np.ndarray:
    margin = _MARGIN * (cell.upper - cell.lower)
    return np.all((z >= cell.lower - margin) & (z <= cell.upper + margin), axis=1)


def _dip(values: Float[np.ndarray, " n"], rise: float, dim: int) -> np.ndarray:
    """The few values that lie far below the rest. `rise` is what a wave half as long adds."""
    if len(values) < _FEWEST:
        return np.zeros(len(values), bool)
    low, high = np.quantile(values, [_SEEN[dim - 1], 1 - _SEEN[dim - 1]])
    return values < low - max(high - low, _SHALLOW * abs(rise), 1e-9 * abs(low))
