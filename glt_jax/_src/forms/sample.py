"""A few hundred points of every term, and the typical sizes of its response there."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.data_terms import Measurements
from glt_jax._src.forms.form import CollocationPoints, Form
from glt_jax._src.forms.jets import Derivative
from glt_jax._src.forms.responses import Probe
from glt_jax._src.forms.terms import EQUATION, Role, Term, Terms
from glt_jax._src.forms.trial_functions import TrialFunction
from glt_jax._src.geometry.regions import Region
from glt_jax._src.problems import parameters, probes

_INTERIOR, _ON_FACE, _ON_CURVE, _MEASURED = 610, 89, 267, 4000  # Points.
_WAVENUMBER = 2.0  # Radians over half an axis: about what a fresh network holds.
_DETUNING = 0.25  # From point to point. An equation may not respond at all to one wavenumber.


class Response(NamedTuple):
    """Typical sizes, with a row for each component of each group of each term.

    Attributes:
        term: The name of the row's term.
        value: Of the residual.
        by_wave: Of its change with a wave in one field of one material.
        by_unknown: Of its change with an unknown. Of a function: with its level.
        mean: Its mean, with its sign.
        by_level: The change of that mean with a constant added to one field of one material.
    """

    term: np.ndarray
    value: Float[np.ndarray, " rows"]
    by_wave: Float[np.ndarray, "rows materials fields"]
    by_unknown: Float[np.ndarray, "rows unknowns"]
    mean: Float[np.ndarray, " rows"]
    by_level: Float[np.ndarray, "rows materials fields"]

    @property
    def by_field(self) -> Float[np.ndarray, "rows fields"]:
        """`by_wave`, in all materials together."""
        return np.hypot.reduce(self.by_wave, axis=1)


class _Sampled(NamedTuple):
    """One term's points, with two waves of unit mean square at each.

    Attributes:
        pinned: The values that it sets a field or a derivative to, if that is all it does.
        shift: What is added to its residual, where an earlier window gives those values.
    """

    probe: Probe
    group: Int[np.ndarray, " n"]
    waves: tuple[TrialFunction, ...]
    pinned: Float[np.ndarray, "n columns"] | None
    shift: Float[np.ndarray, "n size"] | float


class Sample:
    """On the box from `lower` to `upper`, which starts where the solution `earlier` ends."""

    def __init__(
        self,
        constraints: HardConstraints,
        terms: Terms,
        forms: Mapping[str, Form],
        data: Measurements | None,
        box: tuple[np.ndarray, np.ndarray],
        earlier: Derivative | None = None,
    ) -> None:
        self.constraints = constraints
        self.terms = {name: term for name, term in terms.items() if term.role is not Role.PRIOR}
        self.lower, self.upper = box
        self._data = data
        self._parts = {
            name: self._sampled(term, forms.get(name), earlier) for name, term in self.terms.items()
        }
        self._last: tuple[bytes, Response] | None = None

    @property
    def inside(self) -> Float[np.ndarray, "n dim"]:
        """The points of the interior."""
        return self._parts[EQUATION].probe.at.x

    def pinned(self, name: str, material: int | None = None) -> list[np.ndarray]:
        """The finite values that a term gives each of its fields, in one material or in all."""
        part = self._parts[name]
        assert part.pinned is not None
        own = material is None or (part.group == material) & part.probe.term.physical
        return [values[own & np.isfinite(values)] for values in part.pinned.T]

    def response(self, offset: np.ndarray, scale: np.ndarray, unknowns: np.ndarray) -> Response:
        """To waves of these sizes about these offsets."""
        key = np.concatenate([offset, scale, unknowns]).tobytes()
        if self._last is None or self._last[0] != key:
            rows = (self._rows(part, offset, scale, unknowns) for part in self._parts.values())
            columns = zip(*(row for own in rows for row in own), strict=True)
            self._last = key, Response(*map(np.concatenate, columns))
        return self._last[1]

    def _rows(
        self, part: _Sampled, offset: np.ndarray, scale: np.ndarray, unknowns: np.ndarray
    ) -> list[Response]:
        base, wave = part.waves
        term = part.probe.term
        trial = base._replace(level=np.asarray(offset), amplitude=scale * base.amplitude)
        found = part.probe.response(trial, wave, unknowns)
        found = found._replace(value=found.value + part.shift)
        rows = []
        for own in part.group == np.arange(term.groups)[:, None]:
            value, by_wave, by_level, by_unknown = (_finite(column[own]) for column in found)
            count = max(own.sum(), 1)
            sizes = _typical(value), _typical(by_wave), _typical(by_unknown)
            means = value.sum(axis=0) / count, by_level.sum(axis=0) / count
            rows.append(Response(np.full(term.size, term.name), *sizes, *means))
        return rows

    def _sampled(self, term: Term, form: Form | None, earlier: Derivative | None) -> _Sampled:
        at = self._measured() if term.role is Role.DATA else self._placed(term)
        group = at.region if term.role in (Role.INTERFACE, Role.DATA) else at.material
        pinned = at.given
        shift: np.ndarray | float = 0.0
        if term.pins is not None and term.physical:
            assert form is not None
            pinned = form.prescribed(at, parameters.initial(self.constraints.problem))
            if earlier is not None and term.role is Role.INITIAL:
                handed_on = earlier(at.x, term.pins[0])[:, term.pins[1]]
                shift = pinned - handed_on
                pinned = handed_on
        probe = Probe(self.constraints, term, form, at)
        return _Sampled(probe, group, self._waves(len(at.x)), pinned, shift)

    def _measured(self) -> CollocationPoints:
        assert self._data is not None
        x, values = self._data
        rows = np.resize(np.arange(len(x)), np.clip(len(x), _ON_FACE, _MEASURED))
        material = self.constraints.geometry.materials_at(x[rows].astype(float)).clip(0)
        return CollocationPoints.inside(x[rows], material)._replace(given=values[rows])

    def _placed(self, term: Term) -> CollocationPoints:
        parts = [self._on(term, region, number) for number, region in enumerate(term.regions)]
        x, normal, material, region, in_box = map(np.concatenate, zip(*parts, strict=True))
        geometry = self.constraints.geometry
        windowed = (self.lower != geometry.lower) | (self.upper != geometry.upper)
        if windowed.any():
            fractions = (x - geometry.lower) / (geometry.upper - geometry.lower)
            x = in_box = np.where(
                windowed, (1 - fractions) * self.lower + fractions * self.upper, x
            )
        return CollocationPoints(x, normal, material, region, None, in_box)

    def _on(self, term: Term, region: Region, number: int) -> tuple[np.ndarray, ...]:
        count = _ON_CURVE if None in region.axes else _ON_FACE
        count = _INTERIOR if term.role is Role.EQUATION else count
        placed = probes.place(region, _latin_hypercube(count, len(region.axes)))
        # A point of no weight may be just outside, unless the whole region is a collapsed face.
        kept = (placed.weights > 0) | ~placed.weights.any()
        columns = placed.x, placed.normals, placed.material, np.full(count, number), placed.in_box
        return tuple(np.asarray(column)[kept] for column in columns)

    def _waves(self, count: int) -> tuple[TrialFunction, ...]:
        constraints = self.constraints
        shape = 2, count, constraints.materials, len(constraints.problem.field_names)
        random = np.random.default_rng(0)
        wavenumbers = _WAVENUMBER * random.choice([-1, 1], (*shape, len(self.lower)))
        wavenumbers *= 1 + random.uniform(-_DETUNING, _DETUNING, wavenumbers.shape)
        wavenumbers[..., constraints.embedded] *= np.pi / 2
        wavenumbers *= 2 / (self.upper - self.lower)
        phases = random.uniform(0, 2 * np.pi, shape) - wavenumbers @ self.lower
        level = np.zeros(())
        amplitude = np.sqrt(2.0)
        return tuple(TrialFunction(level, amplitude, wavenumbers[k], phases[k]) for k in range(2))


def _latin_hypercube(count: int, dim: int) -> Float[np.ndarray, "count dim"]:
    """One point in each of `count` slices of every axis, off its middle: data may jump there."""
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(count), (dim, 1)), axis=1)
    return (ranks.T + 2**-0.5) / count


def _finite(samples: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(samples), samples, 0).astype(float, copy=False)


def _typical(samples: Float[np.ndarray, "n *shape"]) -> Float[np.ndarray, " *shape"]:
    """The root mean square, with the spikes of a singular coefficient cut off."""
    if not samples.size:
        return samples.sum(axis=0)
    sizes = np.sort(np.abs(samples), axis=0)
    ceiling = 3 * sizes[int(0.9 * len(sizes))]
    # A source that is narrow has no other size than its spike.
    narrow = sizes[len(sizes) // 2] < 1e-2 * ceiling
    ceiling = np.maximum(ceiling, 1e-2 * sizes[-1] * narrow)
    return np.sqrt(np.mean(np.minimum(sizes, np.where(ceiling > 0, ceiling, np.inf)) ** 2, axis=0))
