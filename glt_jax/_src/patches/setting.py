"""A problem made ready for patches: what all its seeds, slabs and meshes share."""

import copy
import dataclasses
import functools
from collections.abc import Sequence

import jax
import numpy as np

from glt_jax._src.models import patchwork
from glt_jax._src.models.ansatz import ModelOptions
from glt_jax._src.models.patchwork import Patchwork
from glt_jax._src.objective import compatibility, counting
from glt_jax._src.objective.residuals import Scales
from glt_jax._src.objective.terms import Role
from glt_jax._src.patches import policy, remote
from glt_jax._src.patches.cutting import Cutter
from glt_jax._src.patches.laws import Handover, Law, Places
from glt_jax._src.points import local
from glt_jax._src.problems import parameters
from glt_jax._src.problems.guesses import Guess
from glt_jax._src.training.run_state import WHOLE, Window
from glt_jax._src.training.setup import Setup

_PROBES = 1597


class Setting:
    """The compiled laws, the scales that the problem suggests, and the equation's orders.

    Attributes:
        unknowns, units, bounds: Of the unknowns that are solved for along with the fields.
        held, held_units: Of those that are not, as in a fit to data. One of the two sets is empty.
    """

    def __init__(self, setup: Setup, held: bool = False) -> None:
        if setup.ansatz.walls:  # Patches have no hard constraints, so they need those terms.
            settings = dataclasses.replace(
                setup.settings, model=ModelOptions(boundary_factor=False)
            )
            setup = Setup(setup.problem, settings, plugins=setup.plugins)
        self.setup, self.geometry = setup, setup.ansatz.geometry
        self._cutters: list = []  # Shared with its copies.
        self.dim = dim = len(self.geometry.lower)
        physical = (term for term in setup.terms.values() if term.physical)
        self.laws = [remote.law_of(term, setup.ansatz, held) for term in physical]
        self.tolerance, (scales, every) = setup.settings.tolerance, setup.whole_domain
        self._free = 0 if held else len(every)
        self.bounds = parameters.bounds(setup.problem)[:, : self._free]
        self._take(scales, every)
        fractions = (local.draw("lattice", _PROBES, (8,) * dim, 0) + 1) / 2
        x = self.geometry.lower + fractions * (self.geometry.upper - self.geometry.lower)
        material = np.arange(len(x), dtype=np.int32) % setup.ansatz.materials
        probes = Places(x, 0 * x, material, np.zeros(len(x), int))
        generic = parameters.off_zero(setup.problem, every, 1.0)
        self.orders, self.lengths = self.laws[0].orders_by_field(probes, self.frame, generic)
        self.time = setup.evolving_axis if held else setup.marching_axis
        if self.time is not None and any(self._looks_ahead(law, probes) for law in self.laws):
            self.time = None
        # In three axes the factor costs the cube of the degree in time.
        self.enrichment = policy.ENRICHMENT - ((np.arange(dim) == self.time) & (dim == 3))

    @property
    def cutter(self) -> Cutter:
        """For the loads as they are with these unknowns."""
        survey = self.setup.survey(np.r_[self.unknowns, self.held])
        if not self._cutters or self._cutters[0] is not survey:
            self._cutters[:] = survey, Cutter(survey, self.geometry, self.time)
        return self._cutters[1]

    @functools.cached_property
    def surplus(self) -> list[str]:
        """The conditions that are more than the equation takes."""
        return [] if self.laws[0].reads else counting.surplus(self.setup.problem, self.orders)

    @functools.cached_property
    def imbalance(self) -> float:
        """What the terms' means leave for any function, if two rules of quadrature agree on it."""
        setup = self.setup
        if len(self.held) or setup.survey(self.unknowns).loads:
            return 0.0
        first, second = (
            compatibility.defect(setup.ansatz, *setup.whole_domain, more)[0] for more in (0, 3)
        )
        return first if abs(first - second) < 1e-2 * first else 0.0

    def start_from(self, levels: np.ndarray) -> None:
        """Takes these as the fields' offsets, where they are not NaN."""
        self.setup.start_from(levels)
        self._take(*self.setup.whole_domain)

    def holding(self, unknowns: np.ndarray) -> "Setting":
        """With other values for the held unknowns, and the scales that go with those."""
        other = copy.copy(self)
        other._take(self.setup.scales_at(unknowns), unknowns)
        return other

    def aiming_at(self, tolerance: float) -> "Setting":
        """With another tolerance."""
        other = copy.copy(self)
        other.tolerance = tolerance
        return other

    def _take(self, scales: Scales, every: np.ndarray) -> None:
        self.frame, units = jax.device_get((scales.frame, scales.units))
        # Or a flux that is lost at a corner of a good conductor would cost next to nothing.
        self.frame = self.frame._replace(gain=self.setup.gain_at(scales.frame, every))
        self.unknowns, self.held = np.split(every, [self._free])
        self.units, self.held_units = np.split(units, [self._free])
        self.fallback = {
            name: np.reshape(scales.weights[name], (term.groups, term.size)).min(axis=0)
            for name, term in self.setup.terms.items()
        }

    @property
    def later_laws(self) -> list[Law]:
        """Those of the slabs after the first."""
        assert self.time is not None
        start = self.geometry.boundary(self.setup.problem.domain.axes[self.time], "lower")
        kept: list[Law] = [law for law in self.laws if law.role is not Role.INITIAL]
        if not self.orders[:, self.time].any():  # As in Volterra's form: nothing to hand over.
            return kept
        return [*kept, Handover(start, self.time, self.orders)]

    def memory(self, slabs: Sequence[Patchwork]) -> Patchwork | None:
        """What the next slab needs of these: the last one, or all if some law looks back."""
        if slabs and any(law.reads for law in self.laws):
            return patchwork.joined(slabs)
        return slabs[-1] if slabs else None

    def box(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The physical box around a slab."""
        lower, upper = self.geometry.lower.copy(), self.geometry.upper.copy()
        if window != WHOLE:
            ends = np.array(window)
            lower[self.time], upper[self.time] = (1 - ends) * lower[self.time] + ends * upper[
                self.time
            ]
        return lower, upper

    def first_guess(self, x: np.ndarray, material: np.ndarray) -> np.ndarray:
        """The user's, or the initial values for all time, and for other fields their offsets."""
        if self.guess is not None:
            return self.guess(x)
        values = np.tile(self.frame.offset, (len(x), 1))
        axes, every = self.setup.problem.domain.axes, np.r_[self.unknowns, self.held]
        for law in self.laws:
            if law.role is Role.INITIAL and law.term.pins and law.term.pins[0] == ():
                if (name := law.term.condition.axis) not in axes:
                    continue
                start = np.where(np.array(axes) == name, self.geometry.lower, x)
                zeros = np.zeros((len(x), 1, 1, values.shape[1]))
                at = Places(start, 0 * x, material, np.zeros(len(x), int))
                values[:, law.term.pins[1]] = -law(at, zeros, every).residuals
        return np.where(np.isfinite(values), values, self.frame.offset)

    @property
    def guess(self) -> Guess | None:
        """The user's. A march needs none: each slab begins where the last one ended."""
        return self.setup.plugins.guess if self.time is None else None

    def _looks_ahead(self, law: Law, probes: Places) -> bool:
        if not isinstance(law, remote.RemoteLaw):
            return False
        ahead = (law.places(probes) - probes.x[:, None]) / (self.frame.upper - self.frame.lower)
        return bool(ahead[..., self.time].max() > 1e-12)
