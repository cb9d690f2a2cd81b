"""Reads the sizes of fields, unknowns and residuals off a problem, so that units do not matter."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.forms.interface_terms import FLUX
from glt_jax._src.forms.sample import Response, Sample
from glt_jax._src.forms.scales import Frame, Scales
from glt_jax._src.forms.terms import EQUATION, Role
from glt_jax._src.problems import parameters
from glt_jax._src.problems.problem import field_bounds

_NEGLIGIBLE = 1e-2
_ROUNDS, _SETTLED = 12, 1e-2
_LEAST_CONTRAST = 300.0  # A network spans less than this between materials without help.

Sizes = Float[np.ndarray, " fields"]
Values = Float[np.ndarray, " unknowns"]
Narrow = Mapping[str, tuple[np.ndarray, np.ndarray]]
"""By term: the mean and the mean deviation of its residual, where a narrow load drives it."""


class Scaler:
    """Chooses scales from a sample of collocation points."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._constraints = sample.constraints
        self._terms = sample.terms

    def frame(
        self,
        unknowns: Values,
        levels: Any = np.nan,
        narrow: Callable[[Sizes], Narrow] = lambda offset: {},
    ) -> Frame:
        """The sample's box, with an offset and a scale for each field.

        `levels` are offsets that are known, and `narrow` sizes what the sample cannot.
        """
        fields = len(self._constraints.problem.field_names)
        region = Frame(self._sample.lower, self._sample.upper, np.zeros(fields), np.ones(fields))
        if not self._constraints.options.rescale:
            return region
        pinned = self._pinned(narrow=narrow(np.zeros(len(region.offset))))
        offset, spread = np.array([_middle_and_spread(parts) for parts in pinned]).T
        if self._constraints.walls:
            offset[:] = self._constraints.walls[0].value
        elif not all(pinned):
            free = np.array([not parts for parts in pinned])
            offset = self._levelled(region._replace(offset=offset), unknowns, free)
        if not self._constraints.walls:
            offset = np.where(np.isnan(levels), self._within_bounds(offset, pinned), levels)
        at_rest = region._replace(offset=offset, scale=0 * offset)
        rest = self._respond(at_rest, unknowns)
        forcing = rest.value.copy()
        for name, (mean, deviation) in narrow(offset).items():
            sizes = np.tile(np.hypot(mean, deviation), self._terms[name].groups)
            own = rest.term == name
            forcing[own] = np.where(np.isnan(sizes), forcing[own], sizes)
        scale = _balance(spread, forcing, rest)
        scale = np.where(scale > 0, scale, np.where(offset != 0, np.abs(offset), 1))
        # A nonlinear term responds according to the scale itself. Half steps keep that stable.
        for _ in range(_ROUNDS):
            response = self._respond(at_rest._replace(scale=scale), unknowns)
            balanced = _balance(spread, forcing, response)
            balanced = np.where(balanced > 0, balanced, scale)
            if np.allclose(balanced, scale, _SETTLED, 0):
                break
            scale = np.sqrt(scale) * np.sqrt(balanced)
        # A material's level is a constant, so it could not follow a solution in time.
        steady = all(term.role is not Role.INITIAL for term in self._terms.values())
        frame = at_rest._replace(scale=scale)
        if not steady or FLUX not in self._terms:
            return frame
        gain = self.gain(frame, unknowns)
        return frame._replace(gain=np.where(gain < 1 / _LEAST_CONTRAST, gain, 1))

    def gain(self, frame: Frame, unknowns: Values) -> Float[np.ndarray, "materials fields"]:
        """Each material carries the flux of the poorest conductor, or what drives it if more."""
        scale = np.asarray(frame.scale)
        response = self._respond(frame, unknowns)
        forcing = self._respond(frame._replace(scale=0 * scale), unknowns).value
        conduction = response.by_wave[response.term == FLUX].max(axis=0)
        least = np.min(conduction, axis=0, initial=np.inf, where=conduction > 0)
        gain = np.where(conduction > 0, least * _reciprocal(conduction), 1)
        # A boundary value that is off the offset moves a material's level, and needs no variation.
        driven = np.array([self._terms[name].role is not Role.INTERFACE for name in response.term])
        for material in range(len(gain)):
            effect = response.by_wave[:, material] * scale
            by_slope = np.abs(response.by_level[:, material]) * scale < _NEGLIGIBLE * effect
            needed = forcing[:, None] * _reciprocal(effect) * (by_slope & driven[:, None])
            spread = [_middle_and_spread(parts)[1] for parts in self._pinned(material)]
            gain[material] = np.max([gain[material], needed.max(axis=0), spread / scale], axis=0)
        return gain.clip(max=1)

    def scales(self, frame: Frame, unknowns: Values) -> Scales:
        """Weights and units with which a change of one, in any field or unknown, counts alike."""
        if not self._constraints.options.rescale:
            ones = {name: np.ones(term.groups * term.size) for name, term in self._terms.items()}
            return Scales(frame, np.ones(len(unknowns)), ones)
        response = self._respond(frame, unknowns)
        effect = response.by_wave
        if frame.gain is not None:
            effect = np.maximum(effect * frame.gain, np.abs(response.by_level) * (frame.gain < 1))
        size = np.linalg.norm(effect * np.asarray(frame.scale), axis=(1, 2))
        # A residual of the unknowns alone is sized by them, in the units that the others give them.
        felt = np.linalg.norm(
            (_reciprocal(size) * (size > 0))[:, None] * response.by_unknown, axis=0
        )
        apart = np.linalg.norm(response.by_unknown * _reciprocal(felt) * (felt > 0), axis=1)
        weights = _reciprocal(np.select([size > 0, apart > 0], [size, apart], response.value))
        units = _reciprocal(np.linalg.norm(weights[:, None] * response.by_unknown, axis=0))
        units = units[parameters.leading(self._constraints.problem).cumsum() - 1]
        return Scales(frame, units, {name: weights[response.term == name] for name in self._terms})

    def first_guess(self) -> Values:
        """The unknowns' initial values, but off zero where nothing could move them from there.

        That is so for a factor of a product of unknowns, a square, or a divisor.
        """
        problem = self._constraints.problem
        initial = parameters.initial(problem)
        leading = np.flatnonzero(parameters.leading(problem))
        if initial[leading].all():
            return initial
        response = self._respond(self.frame(initial), initial)
        for i, felt in zip(leading, response.by_unknown.T, strict=True):
            if initial[i] == 0 and not felt.any():
                low, high = parameters.bounds(problem)[:, i]
                initial[i] = 1 if high == np.inf else high / 2 or (low if low > -np.inf else -2) / 2
        return initial

    def _respond(self, frame: Frame, unknowns: Values) -> Response:
        return self._sample.response(np.asarray(frame.offset), np.asarray(frame.scale), unknowns)

    def _pinned(
        self, material: int | None = None, narrow: Narrow | None = None
    ) -> list[list[np.ndarray]]:
        """For each field, the values that each condition or set of data gives it."""
        pinned: list[list[np.ndarray]] = [[] for _ in self._constraints.problem.field_names]
        for name, term in self._terms.items():
            if term.pins is not None and term.pins[0] == ():
                columns = self._sample.pinned(name, material)
                for field, values in zip(term.pins[1], columns, strict=False):
                    pinned[field].append(values)
                if narrow and name in narrow:
                    for field, mean, deviation in zip(term.pins[1], *narrow[name], strict=True):
                        if np.isfinite(mean):
                            pinned[field][-1] = np.array([-mean - deviation, -mean + deviation])
        start = self._constraints.start
        if start is not None:
            value = jax.vmap(functools.partial(self._constraints.start_value, start))
            for field, values in enumerate(np.array(value(jnp.asarray(self._sample.inside))).T):
                pinned[field].append(values)
        return [[part for part in parts if len(part)] for parts in pinned]

    def _within_bounds(self, offset: Sizes, pinned: list[list[np.ndarray]]) -> Sizes:
        """A field that is given no value begins well inside its bounds."""
        offset = offset.copy()
        for field, (low, high) in enumerate(field_bounds(self._constraints.problem).T):
            if pinned[field] or low < offset[field] < high:
                continue
            if np.isfinite(high - low):
                offset[field] = (low + high) / 2
            elif np.isfinite(low):
                offset[field] = low + (abs(low) or 1)
            else:
                offset[field] = high - (abs(high) or 1)
        return offset

    def _levelled(self, frame: Frame, unknowns: Values, free: Bool[np.ndarray, " fields"]) -> Sizes:
        """Offsets for fields that are given no value: the constants that suit the residuals best.

        So an ambient temperature in a Robin condition does not pass for a variation.
        """
        offset = np.array(frame.offset)
        frame = frame._replace(scale=0 * offset)
        rest = self._respond(frame, unknowns)
        for field in np.flatnonzero(free):
            weights = _reciprocal(rest.by_field[:, field]) * (rest.by_field[:, field] > 0)
            slopes = weights * rest.by_level[..., field].sum(axis=1)
            if slopes @ slopes < 1e-20:
                continue
            moved = offset.copy()
            moved[field] -= slopes @ (weights * rest.mean) / (slopes @ slopes)
            there = self._respond(frame._replace(offset=moved), unknowns)
            if np.linalg.norm(weights * there.value) < np.linalg.norm(weights * rest.value) / 2:
                offset, rest = moved, there
        return offset


def _middle_and_spread(parts: list[np.ndarray]) -> tuple[float, float]:
    if not parts:
        return 0.0, 0.0
    middle = (min(map(np.min, parts)) + max(map(np.max, parts))) / 2
    return middle, max(np.sqrt(np.mean((part - middle) ** 2)) for part in parts)


def _reciprocal(sizes: np.ndarray) -> np.ndarray:
    return 1 / np.where(sizes > 0, sizes, 1)


def _balance(spread: Sizes, forcing: Float[np.ndarray, " rows"], found: Response) -> Sizes:
    """The smallest scales at which the fields can cancel what drives each residual."""
    response = found.by_field
    equations = found.term == EQUATION

    def needed(rows: np.ndarray | slice, size: np.ndarray) -> Sizes:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = size[:, None] / response[rows]
        least = np.min(ratios, axis=0, initial=np.inf, where=ratios > 0)
        return np.where(np.isfinite(least), least, 0)

    scale = np.where(spread > 0, spread, needed(slice(None), forcing))
    for row, drive in enumerate(forcing):
        terms = response[row] * scale
        if 0 < terms.sum() < drive:
            scale[terms.argmax()] *= drive / terms.sum()
    # Every field has to matter in some equation, as a pressure does through the velocity.
    for _ in scale:
        terms = response[equations] * scale
        matching = needed(equations, np.maximum(terms.max(axis=1), forcing[equations]))
        scale = np.where(scale < _NEGLIGIBLE * matching, matching, scale)
    return scale
