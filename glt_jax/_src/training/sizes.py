"""The ladder of network sizes and point counts that a run may climb, and what each rung costs."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax

from glt_jax._src.models.ansatz import Ansatz
from glt_jax._src.objective.bets import Discriminator
from glt_jax._src.objective.blocks import Block
from glt_jax._src.objective.sampling import SamplerOptions
from glt_jax._src.optimizers.base import Optimizer
from glt_jax._src.training import memory

# Weights, and interior points per weight. The smallest network needs many points to find the
# solution's shape. A larger one only refines it, and at first gains more from many cheap steps,
# each on a new lattice, than from fewer exact ones. From three axes up that does not hold,
# and each axis calls for more points.
_RUNGS = ((600, 1.1), (1400, 0.6), (1400, 1.3), (2600, 0.8), (4400, 0.8))
_DENSE_FROM, _DENSITY_PER_AXIS = 3, 1.1 / 3
_MOST_MATCHED = 5000
_CHECKING_POINTS_PER_WEIGHT = 1.8
_CHECKED_WEIGHTS = 2800
_FIRST_ORDER_POINTS = 987
_STEP_OVERHEAD = 1e8
_DATA_BATCH, _CHECKED_DATA_BATCH = 500, 4000


class Counts(NamedTuple):
    """How many points a batch has: in the interior, on each face, and among the data."""

    n: int
    face_n: int
    data_n: int


class Size(NamedTuple):
    """One rung.

    Attributes:
        width: Of the network.
        weights: How many the network has.
        training: The points of a step.
        checking: The points of an error estimate.
        stride: The error estimate varies every `stride`-th weight of the large kernels.
        work: What a step costs, in floating-point operations of a matrix product.
        memory: Bytes that a step needs, roughly.
        stored: Bytes that a seed needs between steps, roughly.
    """

    width: int
    weights: int
    training: Counts
    checking: Counts
    stride: int
    work: int
    memory: float
    stored: float


@dataclasses.dataclass(frozen=True)
class Ladder:
    """The sizes for a problem with `data` observations. What the user has set stays fixed."""

    ansatz: Ansatz
    blocks: Sequence[Block]
    sampler: SamplerOptions
    data: int
    optimizer: Optimizer
    discriminator: Discriminator

    def rungs(self) -> list[Size]:
        """Smallest first."""
        width, n = self.ansatz.options.width, self.sampler.n
        if not self.optimizer.second_order:
            return [self._size(width or self.optimizer.default_width, n or _FIRST_ORDER_POINTS)]
        dim, count = len(self.ansatz.problem.domain.axes), self.ansatz.count_weights
        least = _DENSITY_PER_AXIS * dim if dim >= _DENSE_FROM else 0
        sizes: list[Size] = []
        for goal, density in _RUNGS:
            goal = max(goal, count(0) + goal // 2)  # Products leave the perceptron half at least.
            wide = width or min(range(4, 1000), key=lambda w: abs(count(w) - goal))
            # With fewer points than weights, a step's cost is linear in the weights.
            wanted = self._points(max(density, least) * min(count(wide), _MOST_MATCHED))
            size = self._size(wide, n or wanted)
            # A rung has to be a real step up, and its points must be able to hold the weights.
            if not sizes or (size.work > 1.5 * sizes[-1].work and wanted <= 2 * size.training.n):
                sizes.append(size)
        return sizes

    def _points(self, scalar_points: float) -> int:
        """A system gives several residuals at each point, so it needs fewer points."""
        return max(round(scalar_points / math.sqrt(self.blocks[0].size)), 89)

    def _face_points(self, n: int) -> int:
        dim, faces = len(self.ansatz.problem.domain.axes), sum(len(b.sides) for b in self.blocks)
        return math.ceil(min(2.8 * n ** (1 - 1 / dim), 0.7 * n / max(faces, 1))) if dim > 1 else 1

    def _size(self, width: int, n: int) -> Size:
        weights, blocks = self.ansatz.count_weights(width), self.blocks
        face_n = self.sampler.face_n or self._face_points(n)
        training = Counts(n, face_n, min(self.data, _DATA_BATCH))
        stride = math.ceil(weights / _CHECKED_WEIGHTS)
        more = self._points(_CHECKING_POINTS_PER_WEIGHT * max(weights / stride, 300))
        checking = Counts(more, 2 * self._face_points(more), min(self.data, _CHECKED_DATA_BATCH))

        points = [n, *(len(block.sides) * face_n or training.data_n for block in blocks[1:])]
        rows = sum(block.size * count for block, count in zip(blocks, points, strict=True))
        passes = sum(points) * (len(blocks[0].indices or ()) or 8)
        work = 12.0 * passes * weights
        stored = 8.0 * (4 + self.optimizer.copies) * weights
        needed = 48.0 * passes * width * self.ansatz.options.depth
        if self.optimizer.competitive:
            units = self.discriminator.width * self.discriminator.depth
            stored += 16.0 * units * self.discriminator.width
            needed = 2 * needed + 48.0 * sum(points) * units
        if self.optimizer.second_order:
            side = min(rows, weights)
            work = _STEP_OVERHEAD + 16 * work + rows * weights * (1.2 * side + 400) + side**3 / 2
            needed += 8 * (3 * rows * weights + 4 * side**2)
        return Size(
            width, weights, training, checking, stride, round(work), needed + stored, stored
        )


def that_fit(sizes: Sequence[Size], seeds: int, shard: str) -> tuple[Size, ...]:
    """The sizes that there is memory for. It refuses a run that has none."""
    host, device, first = memory.of_host(), memory.of_device(), sizes[0]
    available = device * (jax.local_device_count() if shard == "points" else 1) if device else host
    if first.memory > available:
        raise ValueError(
            f"A step with {first.training.n:,} points and {first.weights:,} weights needs about "
            f"{first.memory / 1e9:,.0f} GB, and there are {available / 1e9:,.0f} GB. Lower "
            "sampler.n, sampler.face_n, or a network's width or depth."
        )
    # Saving a checkpoint holds two more copies of every seed.
    if (each := 3 * first.stored) * seeds > host:
        raise ValueError(
            f"{seeds:,} seeds of {first.weights:,} weights need about {each * seeds / 1e9:,.0f} "
            f"GB, and there are {host / 1e9:,.0f} GB. Run at most {int(host // each):,} at a time."
        )
    return tuple(s for s in sizes if s.memory <= available and 3 * s.stored * seeds <= host)
