"""The ladder of network sizes and point counts that a run may climb, and what each rung costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import psutil

from glt_jax._src.models.ansatz import Ansatz
from glt_jax._src.models.network import count_weights
from glt_jax._src.objective.blocks import Block
from glt_jax._src.objective.sampling import SamplerOptions

_WEIGHTS = (600, 1400, 2600, 4400)
_FIRST_ORDER_WIDTH = 32
_FIRST_ORDER_POINTS = 987
_POINTS_PER_WEIGHT = 1.3
_LINEARIZED_WEIGHTS = 2800
_DATA_BATCH, _LINEARIZED_DATA_BATCH = 500, 4000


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
        work: Floating-point operations in a step, roughly.
        memory: Bytes that a step needs, roughly.
    """

    width: int
    weights: int
    training: Counts
    checking: Counts
    stride: int
    work: float
    memory: float


def ladder(
    ansatz: Ansatz, blocks: Sequence[Block], sampler: SamplerOptions, data: int, second_order: bool
) -> tuple[Size, ...]:
    """The rungs, smallest first. Only a second-order method climbs, and only if the width is free."""
    options, dim = ansatz.options, len(ansatz.problem.domain.axes)
    faces = sum(len(block.sides) for block in blocks)

    def weights(width: int) -> int:
        return count_weights(ansatz.inputs, width, options.depth, len(ansatz.problem.field_names))

    def points_for(count: float) -> int:
        return round(_POINTS_PER_WEIGHT * count / math.sqrt(blocks[0].size))

    def face_points(n: int) -> int:
        return math.ceil(min(2.8 * n ** (1 - 1 / dim), 0.7 * n / max(faces, 1))) if dim > 1 else 1

    def rung(width: int) -> Size:
        count = weights(width)
        n = sampler.n or (points_for(count) if second_order else _FIRST_ORDER_POINTS)
        training = Counts(n, sampler.face_n or face_points(n), min(data, _DATA_BATCH))
        stride = math.ceil(count / _LINEARIZED_WEIGHTS)
        more = points_for(2 * count / stride)
        checking = Counts(more, 2 * face_points(more), min(data, _LINEARIZED_DATA_BATCH))
        points = [n, *(len(b.sides) * training.face_n or training.data_n for b in blocks[1:])]
        rows = sum(block.size * each for block, each in zip(blocks, points, strict=True))
        passes = sum(points) * (len(blocks[0].indices or ()) or 8)
        work, memory = 12.0 * passes * count, 48.0 * passes * width * options.depth + 64 * count
        if second_order:
            side = min(rows, count)
            work = 25 * work + 1.2 * rows * count * side + 0.5 * side**3 + 400 * rows * count
            memory += 8 * (3 * rows * count + 4 * side**2)
        return Size(width, count, training, checking, stride, work, memory)

    if options.width or not second_order:
        sizes = [rung(options.width or _FIRST_ORDER_WIDTH)]
    else:
        widths = {min(range(4, 1000), key=lambda w: abs(weights(w) - goal)) for goal in _WEIGHTS}
        first, *rest = map(rung, sorted(widths))
        # More weights than twice the points would only fit the points better.
        sizes = [first, *(s for s in rest if points_for(s.weights) <= 2 * s.training.n)]
    return _that_fit(sizes)


def _that_fit(sizes: Sequence[Size]) -> tuple[Size, ...]:
    available, first = psutil.virtual_memory().total, sizes[0]
    if first.memory > available:
        raise ValueError(
            f"A step with {first.training.n:,} points and {first.weights:,} weights needs about "
            f"{first.memory / 1e9:,.0f} GB, and this machine has {available / 1e9:,.0f} GB. Lower "
            "sampler.n, sampler.face_n, model.width or model.depth."
        )
    return tuple(size for size in sizes if size.memory <= available)
