"""A problem made ready for patches: what all its seeds, slabs and meshes share."""

import copy
import functools
from collections.abc import Sequence

import jax
import numpy as np

from glt_jax._src.forms import compatibility
from glt_jax._src.forms.form import AnyForm, CollocationPoints
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.remote_form import RemoteForm
from glt_jax._src.forms.scales import Scales
from glt_jax._src.forms.terms import Role
from glt_jax._src.points import local
from glt_jax._src.problems import parameters
from glt_jax._src.problems.guesses import Guess
from glt_jax._src.run import windows
from glt_jax._src.run.settings import Settings
from glt_jax._src.run.windows import Window
from glt_jax._src.spaces import patchwork, policy
from glt_jax._src.spaces.cutting import Cutter
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.slab_start import SlabStart

_PROBES = 1597


class PatchProblem:
    """The compiled forms, the scales that the problem suggests, and the equation's orders.

    Attributes:
        unknowns, units, bounds: Of the unknowns that are solved for along with the fields.
        held, held_units: Of those that are not, as in a fit to data. One of the two sets is empty.
    """

    def __init__(self, formulation: Formulation, settings: Settings, held: bool = False) -> None:
        self.formulation = formulation
        self.settings = settings
        self.geometry = formulation.geometry
        self._cutters: list = []  # Shared with its copies.
        self.dim = dim = len(self.geometry.lower)
        physical = (form for form in formulation.forms.values() if form.term.physical)
        self.forms = [form.holding() if held else form for form in physical]
        self.tolerance = settings.tolerance
        (scales, every) = formulation.whole_domain
        self._free = 0 if held else len(every)
        self.bounds = parameters.bounds(formulation.problem)[:, : self._free]
        self._take(scales, every)
        fractions = (local.draw("lattice", _PROBES, (8,) * dim, 0) + 1) / 2
        x = self.geometry.lower + fractions * (self.geometry.upper - self.geometry.lower)
        material = np.arange(len(x), dtype=np.int32) % formulation.constraints.materials
        probes = CollocationPoints(x, 0 * x, material, np.zeros(len(x), int))
        generic = parameters.off_zero(formulation.problem, every, 1.0)
        self.orders, self.lengths = self.forms[0].orders_by_field(probes, self.frame, generic)
        self.time = formulation.evolving_axis if held else formulation.marching_axis
        if not settings.windows:
            self.time = None
        if self.time is not None and any(self._looks_ahead(form, probes) for form in self.forms):
            self.time = None
        # In three axes the factor costs the cube of the degree in time.
        self.enrichment = policy.ENRICHMENT - ((np.arange(dim) == self.time) & (dim == 3))

    @property
    def cutter(self) -> Cutter:
        """For the loads as they are with these unknowns."""
        survey = self.formulation.survey(np.r_[self.unknowns, self.held])
        if not self._cutters or self._cutters[0] is not survey:
            self._cutters[:] = survey, Cutter(survey, self.geometry, self.time)
        return self._cutters[1]

    @functools.cached_property
    def surplus(self) -> list[str]:
        """The conditions that are more than the equation takes."""
        return [] if self.forms[0].reads else self.formulation.coverage.surplus(self.orders)

    @functools.cached_property
    def imbalance(self) -> float:
        """What the terms' means leave for any function, if two rules of quadrature agree on it."""
        formulation = self.formulation
        if len(self.held) or formulation.survey(self.unknowns).loads:
            return 0.0
        first, second = (
            compatibility.defect(formulation.constraints, *formulation.whole_domain, more)[0]
            for more in (0, 3)
        )
        return first if abs(first - second) < 1e-2 * first else 0.0

    def holding(self, unknowns: np.ndarray) -> "PatchProblem":
        """With other values for the held unknowns, and the scales that go with those."""
        other = copy.copy(self)
        other._take(self.formulation.scales_at(unknowns), unknowns)
        return other

    def aiming_at(self, tolerance: float) -> "PatchProblem":
        """With another tolerance."""
        other = copy.copy(self)
        other.tolerance = tolerance
        return other

    def _take(self, scales: Scales, every: np.ndarray) -> None:
        self.frame, units = jax.device_get((scales.frame, scales.units))
        # Or a flux that is lost at a corner of a good conductor would cost next to nothing.
        self.frame = self.frame._replace(gain=self.formulation.gain_at(scales.frame, every))
        self.unknowns, self.held = np.split(every, [self._free])
        self.units, self.held_units = np.split(units, [self._free])
        self.fallback = {
            name: np.reshape(scales.weights[name], (term.groups, term.size)).min(axis=0)
            for name, term in self.formulation.terms.items()
        }

    @property
    def later_forms(self) -> list[AnyForm]:
        """Those of the slabs after the first."""
        assert self.time is not None
        start = self.geometry.boundary(self.formulation.problem.domain.axes[self.time], "lower")
        kept: list[AnyForm] = [form for form in self.forms if form.role is not Role.INITIAL]
        if not self.orders[:, self.time].any():  # As in Volterra's form: nothing to hand over.
            return kept
        return [*kept, SlabStart(start, self.time, self.orders)]

    def memory(self, slabs: Sequence[Patchwork]) -> Patchwork | None:
        """What the next slab needs of these: the last one, or all if some form looks back."""
        if slabs and any(form.reads for form in self.forms):
            return patchwork.joined(slabs)
        return slabs[-1] if slabs else None

    def box(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The physical box around a slab."""
        return windows.box(self.geometry, self.time, window)

    def first_guess(self, x: np.ndarray, material: np.ndarray) -> np.ndarray:
        """The user's, or the initial values for all time, and for other fields their offsets."""
        if self.guess is not None:
            return self.guess(x)
        values = np.tile(self.frame.offset, (len(x), 1))
        axes = self.formulation.problem.domain.axes
        every = np.r_[self.unknowns, self.held]
        for form in self.forms:
            if form.role is Role.INITIAL and form.term.pins and form.term.pins[0] == ():
                name = form.term.condition.axis
                if name not in axes:
                    continue
                start = np.where(np.array(axes) == name, self.geometry.lower, x)
                zeros = np.zeros((len(x), 1, 1, values.shape[1]))
                at = CollocationPoints(start, 0 * x, material, np.zeros(len(x), int))
                values[:, form.term.pins[1]] = -form(at, zeros, every).residuals
        return np.where(np.isfinite(values), values, self.frame.offset)

    @property
    def guess(self) -> Guess | None:
        """The user's. A march needs none: each slab begins where the last one ended."""
        return self.formulation.guess if self.time is None else None

    def _looks_ahead(self, form: AnyForm, probes: CollocationPoints) -> bool:
        if not isinstance(form, RemoteForm):
            return False
        ahead = (form.places(probes) - probes.x[:, None]) / (self.frame.upper - self.frame.lower)
        return bool(ahead[..., self.time].max() > 1e-12)
