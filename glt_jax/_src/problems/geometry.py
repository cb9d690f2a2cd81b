"""Facts about a domain's shape that a solver needs."""

import functools
import itertools

import jax
import numpy as np
from jaxtyping import Float

from glt_jax._src.problems.domain import Box, Domain

_SAMPLES = 512


def to_physical(
    domain: Domain, fractions: Float[np.ndarray, "n dim"]
) -> Float[np.ndarray, "n dim"]:
    """The physical points at these fractions of the box's intervals."""
    lower, upper = np.array(domain.box.lower), np.array(domain.box.upper)
    in_box = lower + fractions * (upper - lower)
    if isinstance(domain, Box):
        return in_box
    with jax.enable_x64(True):
        return np.asarray(jax.vmap(domain.physical)(in_box))


@functools.lru_cache(maxsize=32)
def bounds(domain: Domain) -> tuple[Float[np.ndarray, " dim"], Float[np.ndarray, " dim"]]:
    """The corners of a box around the domain: exact for a Box, close for a curved one."""
    if isinstance(domain, Box):
        return np.array(domain.lower), np.array(domain.upper)
    points = to_physical(domain, _fractions(len(domain.axes)))
    return points.min(axis=0), points.max(axis=0)


def closes(domain: Domain, axis: int) -> bool:
    """Whether the two ends of a box axis are one physical place, as around a ring."""
    ends = np.stack([_fractions(len(domain.axes))] * 2)
    ends[0, :, axis], ends[1, :, axis] = 0, 1
    lower, upper = bounds(domain)
    gap = np.abs(to_physical(domain, ends[0]) - to_physical(domain, ends[1]))
    return bool((gap <= 1e-6 * (upper - lower)).all())


def _fractions(dim: int) -> Float[np.ndarray, "n dim"]:
    """Fixed points of the unit cube, a good share of them on its faces."""
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (_SAMPLES, dim)).clip(0, 1)
    corners = list(itertools.islice(itertools.product((0, 1), repeat=dim), _SAMPLES // 2))
    points[: len(corners)] = corners
    return points
