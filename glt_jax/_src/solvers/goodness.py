"""Whether the model fits the data: by the stated noise, or else by what the data themselves show.

With no noise stated, a misfit could be noise if it has no pattern, and if the fit does better
than the data's mean.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms import data_terms
from glt_jax._src.forms.data_terms import Measurements
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.terms import OBSERVATIONS
from glt_jax._src.problems.data import Column
from glt_jax._src.problems.problem import Problem

MOST_ROWS = 20_000
_UNLIKELY = 1e-4  # The chance of so large a misfit from noise alone.
_NOTABLE = 1.2  # Times the stated noise. No one knows theirs better than this.
_GROSS = 2.0  # Times the stated noise: a larger misfit is grave.
_PATTERN = 0.15  # The correlation of neighbouring misfits that draws a warning.
_PLAIN_PATTERN = 0.5  # A larger one is grave.
_PATTERN_ERRORS = 4.5  # It must also be so many of its standard errors.
_SLIGHT = 3e-3  # Of the data's variation: a pattern below it may be the error of a simulation.
_SOLVER_ERRORS = 3.0
_FEWEST = 6  # Fewer values show no spread.
_BY_CHANCE = 0.02  # A fit explains nothing if noise would beat the mean as well this often.
_FLAT = 0.4  # Of the misfit: a fit that varies less says only what the data's level is.
_SIZEABLE = 0.1  # Of the data's variation: a smaller oscillation may be the instrument's hum.
_ROWS_IN_SPECTRUM = 256
_OVERSAMPLING = 4


class Complaint(NamedTuple):
    """A warning. After a grave one the fit is not to be trusted."""

    text: str
    grave: bool


class _Compared(NamedTuple):
    """One column's measurements, and the fitted values less them.

    Attributes:
        scale: The size that the problem suggests for it, if that is known.
    """

    column: Column
    x: Float[np.ndarray, "n dim"]
    values: Float[np.ndarray, " n"]
    misfit: Float[np.ndarray, " n"]
    scale: float

    @property
    def size(self) -> float:
        """The root mean square of the misfit."""
        return math.sqrt(np.mean(self.misfit**2))

    @property
    def variation(self) -> float:
        """That of the data about their mean."""
        return float(self.values.std())


def scales_of(formulation: Formulation) -> Float[np.ndarray, " observed"]:
    """The size that the problem suggests for each column, which data near zero do not show."""
    return 1 / np.asarray(formulation.whole_domain[0].weights[OBSERVATIONS])


def complaints(
    problem: Problem,
    data: Measurements,
    misfit: Float[np.ndarray, "n observed"],
    error: float,
    scales: Float[np.ndarray, " observed"] | float = 0.0,
) -> Iterator[Complaint]:
    """At most one for each column. `error` is the solver's own, relative to the fields."""
    columns = data_terms.columns(problem)
    scales = np.broadcast_to(scales, len(columns))
    compared = []
    for column, values, own, scale in zip(columns, data.values.T, misfit.T, scales, strict=True):
        rows = np.isfinite(values)
        if rows.any():
            compared.append(_Compared(column, data.x[rows], values[rows], own[rows], scale))
    found = []
    for each in compared:
        if math.isnan(each.column.noise):
            found.append(_against_the_data(each, error))
        else:
            found.append(_against_the_noise(each, error))
    yield from filter(None, found)
    if not any(complaint and complaint.grave for complaint in found):
        yield from _unexplained(compared, error, len(problem.unknowns))


def _against_the_noise(each: _Compared, error: float) -> Complaint | None:
    """A χ² test of Σ misfit² / (noise² + the solver's error²), with a degree for each value."""
    from scipy import special

    column = each.column
    count = len(each.values)
    ratio = each.size / math.hypot(column.noise, _SOLVER_ERRORS * error * each.variation)
    if not (ratio > _NOTABLE and special.chdtrc(count, count * ratio**2) < _UNLIKELY):
        return None
    text = (
        f"The model does not fit {column.label} at the stated noise: the misfit is "
        f"{each.size:.2g}, or {each.size / column.noise:.2g} times {column.noise:g}. Check the "
        "equation, the conditions and the units, look for outliers in solution.plot(), "
        "or raise `noise`."
    )
    return Complaint(text, ratio > _GROSS)


def _against_the_data(each: _Compared, error: float) -> Complaint | None:
    """The gravest of the signs that the misfit is no noise."""
    if each.size <= max(_SLIGHT, _SOLVER_ERRORS * error) * each.variation:
        return None
    shared = _shared_by_neighbours(each)
    if (shared and shared.grave) or not _is_telling(each, error):
        return shared
    return _above_the_spread(each) or _oscillating(each) or shared


def _is_telling(each: _Compared, error: float) -> bool:
    """Whether there are values enough to have a spread, and a misfit above the solver's error."""
    excused = _SOLVER_ERRORS * error * max(each.variation, each.scale)
    return len(each.values) >= _FEWEST and each.size > excused


def _shared_by_neighbours(each: _Compared) -> Complaint | None:
    least = max(_PATTERN, _PATTERN_ERRORS / math.sqrt(len(each.values)))
    if least >= 1:
        return None
    alike = _correlation(each.x, each.misfit)
    if not alike > least:
        return None
    text = (
        f"The model does not fit {each.column.label}: the misfit of {each.size:.2g} is no "
        f"noise, as neighbouring measurements share it (correlation {alike:.2f}). "
        "Check the equation and the conditions. If the instrument drifts by that "
        "much, give it as `noise`."
    )
    return Complaint(text, alike > _PLAIN_PATTERN)


def _above_the_spread(each: _Compared) -> Complaint | None:
    """A true model loses to the mean by at most a χ² of two degrees: its level and its shape."""
    from scipy import special

    freedom = len(each.values) - 1
    excess = 2 * special.fdtri(2, freedom, 1 - _UNLIKELY) / freedom
    if each.size <= max(_NOTABLE, math.sqrt(1 + excess)) * each.variation:
        return None
    text = (
        f"The model does not fit {each.column.label}: the misfit of {each.size:.2g} is above the "
        f"data's own spread of {each.variation:.2g}, so their mean would do better. Check the "
        "equation, the conditions, the units and the first guess."
    )
    return Complaint(text, grave=True)


def _oscillating(each: _Compared) -> Complaint | None:
    """Neighbours do not share a wave that has only a few measurements to a period."""
    if each.size < _SIZEABLE * each.variation:
        return None
    misfit = each.misfit[:_ROWS_IN_SPECTRUM]
    axes = [x for x in each.x[:_ROWS_IN_SPECTRUM].T if np.ptp(x) > 0]
    share = max((_strongest_wave(x, misfit) for x in axes), default=0.0)
    # Fisher's test, for as many frequencies as were tried.
    tried = len(axes) * _OVERSAMPLING * len(misfit)
    if share < 2 * _PATTERN or tried * (1 - share) ** (len(misfit) / 2 - 1) > _UNLIKELY:
        return None
    text = (
        f"The model does not fit {each.column.label}: the misfit of {each.size:.2g} is no noise, "
        f"as one oscillation makes up {share:.0%} of its square. Check the equation and the first "
        "guess. If the instrument hums by that much, give it as `noise`."
    )
    return Complaint(text, grave=True)


def _unexplained(compared: list[_Compared], error: float, unknowns: int) -> Iterator[Complaint]:
    """One column that is explained, or that fits at its stated noise, vouches for the fit."""
    if not compared or not all(math.isnan(each.column.noise) for each in compared):
        return
    if any(not _is_telling(each, error) or _is_explained(each, unknowns) for each in compared):
        return
    first = compared[0]
    text = (
        f"The fit explains nothing of the data: in {first.column.label} the misfit is "
        f"{first.size:.2g}, and their own spread is {first.variation:.2g}. Check the equation and "
        "the first guess. If the data are that noisy, give it as `noise`."
    )
    yield Complaint(text, grave=True)


def _is_explained(each: _Compared, unknowns: int) -> bool:
    """Whether the fit beats the mean, or the mean is what was measured, as by repeated readings."""
    from scipy import special

    count = len(each.values)
    fitted = max(unknowns, 1)
    gain = (each.variation / each.size) ** 2 - 1
    freedom = max(count - fitted, 1)
    if gain > min(special.fdtri(fitted, freedom, 1 - _BY_CHANCE) * fitted / freedom, 1):
        return True
    flat = (each.values + each.misfit).std() < _FLAT * each.size
    return bool(flat and abs(each.values.mean()) > _PATTERN_ERRORS * each.size / math.sqrt(count))


def _correlation(x: Float[np.ndarray, "n dim"], misfit: Float[np.ndarray, " n"]) -> float:
    """Of each misfit with that of the nearest other measurement."""
    from scipy.spatial import KDTree

    x = x / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1)
    nearest = KDTree(x).query(x, 2)[1]
    other = np.where(nearest[:, 0] == np.arange(len(x)), nearest[:, 1], nearest[:, 0])
    return float(misfit @ misfit[other] / np.linalg.norm(misfit) / np.linalg.norm(misfit[other]))


def _strongest_wave(x: Float[np.ndarray, " n"], misfit: Float[np.ndarray, " n"]) -> float:
    """The largest share of the misfit's square that one sinusoid explains: Lomb's periodogram.

    Unlike his, it does not magnify a sine that is near zero at most points. That would let a few
    outliers pass for a wave.
    """
    count = len(x)
    cycles = np.arange(1, _OVERSAMPLING * count + 1) / _OVERSAMPLING
    waves = np.exp(2j * np.pi * np.outer(cycles, (x - x.min()) / np.ptp(x)))
    imbalance = np.sum(waves**2, axis=1)
    parts = waves @ misfit * np.exp(-0.5j * np.angle(imbalance))
    squares = 2 * parts.real**2 / (count + np.abs(imbalance)) + 2 * parts.imag**2 / count
    return min(float(squares.max() / (misfit @ misfit or 1)), 1.0)
