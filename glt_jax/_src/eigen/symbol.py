"""The equation's symbol: the eigenvalue of a plane wave, with the coefficients of one point."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.forms.form import AnyForm, CollocationPoints
from glt_jax._src.spaces.patch_problem import PatchProblem

_FINITE = 1e-9  # Of the largest inverse: a smaller one belongs to a constraint, not to a wave.


class Symbol(NamedTuple):
    """A term at some points: its residual is (`partials` − (λ − `centre`) `by_value`) · jets."""

    partials: Float[np.ndarray, "n size derivatives fields"]
    by_value: Float[np.ndarray, "n size derivatives fields"]
    orders: Int[np.ndarray, "derivatives dim"]
    centre: float

    @classmethod
    def of(cls, patch_problem: PatchProblem, form: AnyForm, at: CollocationPoints) -> "Symbol":
        """About a value near the user's first guess that is unlikely to be an eigenvalue."""
        guess = patch_problem.unknowns[0]
        centre = guess + 0.3719 * (abs(guess) or 1)
        jets = np.zeros((len(at.x), 1, len(form.orders), len(patch_problem.frame.scale)))
        here, below = (
            np.nan_to_num(form(at, jets, np.r_[value]).partials[:, :, 0], posinf=0, neginf=0)
            for value in (centre, centre - abs(centre))
        )
        return cls(here, (below - here) / abs(centre), form.orders, centre)

    def at(self, points: np.ndarray) -> "Symbol":
        """At some of its points."""
        return self._replace(partials=self.partials[points], by_value=self.by_value[points])

    def nearest(self, wave: np.ndarray) -> Float[np.ndarray, " n"]:
        """The real part of the eigenvalue of exp(i wave · x) that is nearest the centre, or NaN."""
        values = self._eigenvalues(wave)
        distances = np.nan_to_num(np.abs(values - self.centre), nan=np.inf)
        return np.take_along_axis(values, distances.argmin(axis=1)[:, None], 1)[:, 0].real

    def lowest(self, wave: np.ndarray, direction: float) -> Float[np.ndarray, " n"]:
        """The least of `direction` times such eigenvalues, or infinity where there is none."""
        return np.fmin.reduce(direction * self._eigenvalues(wave).real, axis=1, initial=np.inf)

    def drift(self) -> Float[np.ndarray, "n dim"]:
        """The rate b / 2a at which modes of a u″ + b u′ decay along each axis.

        Of a system, it is the mean over the equations.
        """
        rates = np.zeros((len(self.partials), self.orders.shape[1]))
        if self.orders.sum(axis=1).max() != 2:
            return rates
        for axis, unit in enumerate(np.eye(rates.shape[1], dtype=int)):
            first, second = (
                self.partials[:, :, (self.orders == order * unit).all(axis=1)].sum(axis=2)
                for order in (1, 2)
            )
            squares = np.sum(second**2, axis=2)
            each = np.sum(first * second, axis=2) / np.where(squares, 2 * squares, np.inf)
            rates[:, axis] = each.mean(axis=1)
        return rates

    def _eigenvalues(self, wave: np.ndarray) -> np.ndarray:
        """`wave` is one vector, or one for each point."""
        factors = np.prod((1j * np.atleast_2d(wave))[:, None] ** self.orders, axis=2)
        factors = factors[:, None, :, None]
        f = np.sum(self.partials * factors, axis=2)
        b = np.sum(self.by_value * factors, axis=2)
        with np.errstate(all="ignore"):
            if f.shape[1:] == (1, 1):
                return np.where(b[:, 0] != 0, self.centre + f[:, 0] / b[:, 0], np.nan)
            inverses = np.linalg.eigvals(np.linalg.pinv(f, rcond=1e-300) @ b)
            finite = np.abs(inverses) > _FINITE * np.abs(inverses).max(axis=1, keepdims=True)
            return np.where(finite, self.centre + 1 / inverses, np.nan)
