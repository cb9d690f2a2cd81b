"""The growth schedule: the network sizes and point counts of a run, and what each costs."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax

from glt_jax._src.forms.terms import EQUATION, Terms
from glt_jax._src.network.loss.discriminator import Discriminator
from glt_jax._src.network.loss.sampling import Counts, faces
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.network.optimizers.base import Optimizer
from glt_jax._src.run import memory
from glt_jax._src.run.options import SamplerOptions

# From three axes up, few points do not hold a network, and each axis calls for more.
_DENSE_FROM = 3
_DENSITY_PER_AXIS = 1.1 / 3
_MOST_MATCHED = 5000
_CHECKING_POINTS_PER_WEIGHT = 1.8
_CHECKED_WEIGHTS = 2800
_FIRST_ORDER_POINTS = 987
_STEP_OVERHEAD = 1e8
_DATA_BATCH = 500
_CHECKED_DATA_BATCH = 4000
_WHOLE_DATA = 3000  # Gauss–Newton fits the noise of a batch, so it takes up to so many whole.


class Size(NamedTuple):
    """One size.

    Attributes:
        width: Of the network.
        weights: How many the network has.
        training: The points of a step.
        checking: The points of an error estimate.
        thinning: The error estimate varies one in so many of the large kernels' weights.
        work: What a step costs, in floating-point operations of a matrix product.
        memory: Bytes that a step needs, roughly.
        stored: Bytes that a seed needs between steps, roughly.
    """

    width: int
    weights: int
    training: Counts
    checking: Counts
    thinning: int
    work: int
    memory: float
    stored: float


@dataclasses.dataclass(frozen=True)
class Schedule:
    """The sizes for a problem with `data` observations. What the user has set stays fixed."""

    ansatz: Ansatz
    terms: Terms
    sampler: SamplerOptions
    data: int
    optimizer: Optimizer
    discriminator: Discriminator

    def sizes(self, goals: Sequence[tuple[int, float]]) -> list[Size]:
        """Smallest first, near so many weights and interior points per weight."""
        width = self.ansatz.options.width
        n = self.sampler.n
        if not self.optimizer.second_order:
            return [self._size(width or self.optimizer.default_width, n or _FIRST_ORDER_POINTS)]
        dim = len(self.ansatz.problem.domain.axes)
        count = self.ansatz.model.count_weights
        least = _DENSITY_PER_AXIS * dim if dim >= _DENSE_FROM else 0
        sizes: list[Size] = []
        for goal, density in goals:
            goal = max(goal, count(0) + goal // 2)  # The perceptron gets half at least.
            wide = width or min(range(4, 1000), key=lambda w: abs(count(w) - goal))
            # With fewer points than weights, a step's cost is linear in the weights.
            wanted = self._points(max(density, least) * min(count(wide), _MOST_MATCHED))
            size = self._size(wide, n or wanted)
            # A size has to be a real step up, and its points must be able to hold the weights.
            if not sizes or (size.work > 1.5 * sizes[-1].work and wanted <= 2 * size.training.n):
                sizes.append(size)
        return sizes

    def _points(self, scalar_points: float) -> int:
        """A system gives several residuals at each point, so it needs fewer points."""
        return max(round(scalar_points / math.sqrt(self.terms[EQUATION].size)), 89)

    def _face_points(self, n: int) -> int:
        dim = len(self.ansatz.problem.domain.axes)
        others = (term for name, term in self.terms.items() if name != EQUATION)
        count = max(sum(faces(region) for term in others for region in term.regions), 1)
        return math.ceil(min(2.8 * n ** (1 - 1 / dim), 0.7 * n / count))

    def _size(self, width: int, n: int) -> Size:
        weights = self.ansatz.model.count_weights(width)
        terms = self.terms.values()
        face_n = self.sampler.face_n or self._face_points(n)
        whole = self.optimizer.second_order and self.data <= _WHOLE_DATA
        training = Counts(n, face_n, self.data if whole else min(self.data, _DATA_BATCH))
        thinning = math.ceil(weights / _CHECKED_WEIGHTS)
        more = self._points(_CHECKING_POINTS_PER_WEIGHT * max(weights / thinning, 300))
        checking = Counts(more, 2 * self._face_points(more), min(self.data, _CHECKED_DATA_BATCH))

        points = sum(map(training.of, terms))
        rows = sum(t.size * training.of(t) for t in terms)
        passes = points * (len(self.terms[EQUATION].indices or ()) or 8)
        work = 12.0 * passes * weights
        stored = 8.0 * (4 + self.optimizer.copies) * weights
        needed = 48.0 * passes * self.ansatz.model.count_units(width)
        if self.optimizer.competitive:
            units = self.discriminator.width * self.discriminator.depth
            stored += 16.0 * units * self.discriminator.width
            needed = 2 * needed + 48.0 * points * units
        if self.optimizer.second_order:
            side = min(rows, weights)
            work = _STEP_OVERHEAD + 16 * work + rows * weights * (1.2 * side + 400) + side**3 / 2
            needed += 8 * (3 * rows * weights + 4 * side**2)
        return Size(
            width, weights, training, checking, thinning, round(work), needed + stored, stored
        )


def that_fit(sizes: Sequence[Size], seeds: int, shard: str) -> tuple[Size, ...]:
    """The sizes that there is memory for. It refuses a run that has none."""
    host = memory.of_host()
    device = memory.of_device()
    first = sizes[0]
    available = device * (jax.local_device_count() if shard == "points" else 1) if device else host
    if first.memory > available:
        raise ValueError(
            f"A step with {first.training.n:,} points and {first.weights:,} weights needs about "
            f"{first.memory / 1e9:,.0f} GB, and there are {available / 1e9:,.0f} GB. Lower "
            "sampler.n, sampler.face_n, or a network's width or depth."
        )
    # Saving a checkpoint holds two more copies of every seed.
    each = 3 * first.stored
    if each * seeds > host:
        raise ValueError(
            f"{seeds:,} seeds of {first.weights:,} weights need about {each * seeds / 1e9:,.0f} "
            f"GB, and there are {host / 1e9:,.0f} GB. Run at most {int(host // each):,} at a time."
        )
    return tuple(s for s in sizes if s.memory <= available and 3 * s.stored * seeds <= host)
