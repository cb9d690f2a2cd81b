"""The posterior of the unknowns, for a misfit that is linear in them.

The noise that was not stated, and the smoothness of each function, maximise the marginal likelihood
(the evidence). The covariance averages over all the smoothnesses that the data allow.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy.linalg
from jaxtyping import Float

from glt_jax._src.forms.prior import Hyperparameters, Prior
from glt_jax._src.problems.parameters import Vector

_FLAT = 1e3  # The deviation, in units, that stands in for no prior on a number.
_DRAWS, _STRIDE = 240, 0.25  # Of the hyperparameters; and the step that finds their curvature.

PerColumn = Float[np.ndarray, " observed"]
Square = Float[np.ndarray, "unknowns unknowns"]


class Misfit(NamedTuple):
    """After a change δ of `unknowns`, a column with triangle T has the squares |T (δ, 1)|².

    `granted` is the triangle of the first column's rows that are conditions on the unknowns alone.
    They are no sample of a function, so the evidence is that of the other rows, given them.
    """

    unknowns: Vector
    triangles: Float[np.ndarray, "observed unknowns+1 unknowns+1"]
    counts: PerColumn
    granted: Float[np.ndarray, "unknowns+1 unknowns+1"] | None = None

    @property
    def squares(self) -> PerColumn:
        """The sums of squares before any change."""
        return np.sum(self.triangles[:, :, -1] ** 2, axis=1)


@dataclasses.dataclass(frozen=True)
class Posterior:
    """For one noise and one smoothness."""

    misfit: Misfit
    prior: Prior
    noise: PerColumn
    hyperparameters: Hyperparameters

    def cost(self, misfit: Misfit) -> float:
        """The χ² of data and prior together, at any set of unknowns."""
        shapes = misfit.unknowns[self.prior.shaping] / self.prior.deviations(self.hyperparameters)
        return float(misfit.squares @ self.noise**-2 + shapes @ shapes)

    def step(self, damping: Vector) -> tuple[Vector, float]:
        """The change that minimises the cost plus |damping δ|², and what the cost falls by."""
        triangle = self._triangle(damping)
        change = -scipy.linalg.solve_triangular(triangle[:-1, :-1], triangle[:-1, -1])
        return change, float(np.sum(triangle[:-1, -1] ** 2) + np.sum((damping * change) ** 2))

    def covariance(self) -> Square:
        """The mean of δδᵀ, over the unknowns and over a Metropolis chain of the hyperparameters."""
        prior = self.prior
        random = np.random.default_rng(0)
        now = self
        cost, change, root = self._conditional()
        if not len(prior.centre):
            return root @ root.T
        strides = 1.7 * self._strides() / len(prior.centre) ** 0.5
        total = np.zeros_like(root)
        moment = root @ root.T + np.outer(change, change)
        for draw, luck in zip(
            random.normal(size=(_DRAWS, len(strides))), random.exponential(2, _DRAWS), strict=True
        ):
            tried = now.hyperparameters + strides @ draw
            tried = prior.upper - np.abs(prior.upper - prior.lower - np.abs(tried - prior.lower))
            other = dataclasses.replace(self, hyperparameters=tried)
            found = other._conditional()
            if found[0] < cost + luck:
                now = other
                (cost, change, root) = found
                moment = root @ root.T + np.outer(change, change)
            total += moment
        return total / _DRAWS

    def _triangle(self, damping: Vector) -> np.ndarray:
        prior = self.prior
        unknowns = self.misfit.unknowns
        held = np.zeros(len(unknowns))
        held[prior.shaping] = 1 / prior.deviations(self.hyperparameters)
        both = np.hypot(held, damping)
        own = np.c_[np.diag(both), held**2 / both * unknowns]
        data = (self.misfit.triangles / self.noise[:, None, None]).reshape(-1, len(unknowns) + 1)
        return np.asarray(np.linalg.qr(np.vstack([own, data]), mode="r"))

    def _marginal(self) -> tuple[float, Vector, Square]:
        """Minus twice the logarithm of the evidence, the best change, and the covariance's root."""
        prior, misfit = self.prior, self.misfit
        triangle = self._triangle(~prior.shaping / (_FLAT * self.units))
        root = scipy.linalg.solve_triangular(triangle[:-1, :-1], np.eye(len(triangle) - 1))
        sizes = np.r_[np.abs(triangle.diagonal()[:-1]), prior.deviations(self.hyperparameters)]
        volume = 2 * np.log(sizes).sum() + 2 * misfit.counts @ np.log(self.noise)
        return triangle[-1, -1] ** 2 + volume, -root @ triangle[:-1, -1], root

    def _conditional(self) -> tuple[float, Vector, Square]:
        """The same, given what is granted, and with the hyperparameters' own prior."""
        cost, change, root = self._marginal()
        cost -= self._granted._marginal()[0] if self._granted else 0
        return cost + self._vague @ self._vague, change, root

    def _gradient(self) -> tuple[float, Hyperparameters, PerColumn]:
        """The first of those, and its slopes by the hyperparameters and the noise's logarithm."""
        cost, partials, by_noise = self._marginal_gradient()
        less = self._granted._marginal_gradient() if self._granted else (0, 0)
        partials += 2 * self._vague / self.prior.width - less[1]
        return cost - less[0] + self._vague @ self._vague, partials, by_noise

    @property
    def _vague(self) -> Hyperparameters:
        return (self.hyperparameters - self.prior.centre) / self.prior.width

    @property
    def _granted(self) -> "Posterior | None":
        granted = self.misfit.granted
        if granted is None:
            return None
        misfit = Misfit(self.misfit.unknowns, granted[None], np.zeros(1))
        return dataclasses.replace(self, misfit=misfit, noise=self.noise[:1])

    def _marginal_gradient(self) -> tuple[float, Hyperparameters, PerColumn]:
        prior = self.prior
        misfit = self.misfit
        (cost, change, root) = self._marginal()
        squares = ((misfit.unknowns + change) ** 2 + np.sum(root**2, axis=1))[prior.shaping]
        by_weight = 2 - 2 * squares / prior.deviations(self.hyperparameters) ** 2
        expected = np.sum((misfit.triangles @ np.r_[change, 1]) ** 2, axis=1)
        expected += np.sum((misfit.triangles[:, :, :-1] @ root) ** 2, axis=(1, 2))
        return (
            cost,
            by_weight @ prior.design,
            2 * (misfit.counts - expected / self.noise**2),
        )

    def _strides(self) -> np.ndarray:
        """The root of the hyperparameters' covariance, from the curvature of the evidence."""
        prior = self.prior
        partials = self._gradient()[1]
        steps = _STRIDE / np.abs(prior.design).max(axis=0) ** 0.5
        moved = (self.hyperparameters + step for step in np.diag(steps))
        rows = [
            dataclasses.replace(self, hyperparameters=h)._gradient()[1] - partials for h in moved
        ]
        curvature = np.outer(prior.width / steps, prior.width) * rows
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 4)
        return prior.width[:, None] * vectors / np.sqrt(values.clip(1))

    @property
    def units(self) -> Vector:
        """How large a change of each unknown counts as one."""
        return np.maximum(self.prior.units, np.abs(self.misfit.unknowns) * ~self.prior.shaping)


def most_likely(misfit: Misfit, prior: Prior, stated: PerColumn, least: PerColumn) -> Posterior:
    """With the noise `stated`, or where that is NaN estimated, and in any case at `least`."""
    import scipy.optimize

    # Scaled so that the evidence curves alike along all of them.
    gains = np.r_[np.abs(prior.design).max(axis=0, initial=1) ** 0.5, np.sqrt(misfit.counts + 1)]
    seen = np.maximum(np.sqrt(misfit.squares / misfit.counts.clip(1)), least)
    lowest = np.log(np.fmax(stated, least))
    highest = np.where(np.isnan(stated), np.log(2 * seen), lowest)
    limits = np.c_[np.r_[prior.lower, lowest], np.r_[prior.upper, highest]] * gains[:, None]

    def posterior(scaled: np.ndarray) -> Posterior:
        hyperparameters, logarithms = np.split(scaled / gains, [len(prior.centre)])
        return Posterior(misfit, prior, np.exp(logarithms), hyperparameters)

    def cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        value, *partials = posterior(scaled)._gradient()
        return value - offset, np.concatenate(partials) / gains

    start = np.clip(np.r_[prior.centre, np.log(seen)] * gains, *limits.T)
    if np.array_equal(*limits.T):
        return posterior(start)
    offset = 2 * misfit.counts @ np.log(seen)
    options = {"maxiter": 60, "gtol": 1e-2}
    return posterior(
        scipy.optimize.minimize(cost, start, jac=True, bounds=limits, options=options).x
    )
