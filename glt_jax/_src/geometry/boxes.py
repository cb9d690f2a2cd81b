"""Points, bounds and normals of a box, and of its image under a map."""

import functools
import itertools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from glt_jax._src.geometry import inversion
from glt_jax._src.geometry.domain import Domain, Mapped
from glt_jax._src.geometry.pictures import simplices
from glt_jax._src.geometry.sets import rounding_slack

_SAMPLES = 512


def to_physical(
    domain: Domain, fractions: Float[np.ndarray, "n dim"]
) -> Float[np.ndarray, "n dim"]:
    """The physical points at these fractions of the box's intervals."""
    lower, upper = np.array(domain.box.lower), np.array(domain.box.upper)
    in_box = lower + fractions * (upper - lower)
    if not isinstance(domain, Mapped):
        return in_box
    with jax.enable_x64(True):
        return np.asarray(jax.vmap(domain.physical)(in_box))


@functools.lru_cache(maxsize=32)
def bounds(domain: Domain) -> tuple[Float[np.ndarray, " dim"], Float[np.ndarray, " dim"]]:
    """The corners of a box around the domain: exact for a Box, close for a Mapped one."""
    if not isinstance(domain, Mapped):
        return np.array(domain.box.lower), np.array(domain.box.upper)
    points = to_physical(domain, probe_fractions(len(domain.axes)))
    return points.min(axis=0), points.max(axis=0)


def closes(domain: Domain, axis: int) -> bool:
    """Whether the two ends of a box axis are one physical place, as around a ring."""
    ends = np.stack([probe_fractions(len(domain.axes))] * 2)
    ends[0, :, axis] = 0
    ends[1, :, axis] = 1
    lower, upper = bounds(domain)
    gap = np.abs(to_physical(domain, ends[0]) - to_physical(domain, ends[1]))
    return bool((gap <= 1e-6 * (upper - lower)).all())


def normal(domain: Domain, q: Float[Array, " dim"], axis: int, upper: bool) -> Float[Array, " dim"]:
    """The unit outward normal, in physical space, at the box's point `q` on one face."""
    sign = 1 if upper else -1
    if not isinstance(domain, Mapped):
        return jnp.zeros_like(q).at[axis].set(sign)

    def across(q: Float[Array, " dim"]) -> Float[Array, " dim"]:
        """The axis's tangent, less its part in the face."""
        tangents = jnp.roll(jax.jacfwd(domain.physical)(q).T, -1 - axis, axis=0)
        return sign * gram_schmidt(tangents)[1]

    # Where the map is singular, as at the tip of a wedge, take the limit from inside.
    centre = (jnp.array(domain.box.lower, q.dtype) + jnp.array(domain.box.upper, q.dtype)) / 2
    inside = q + jnp.sqrt(jnp.finfo(q.dtype).eps) * (centre - q)
    on_face = across(q)
    limit = across(inside)
    return jnp.where(on_face @ limit > 0.999, on_face, limit)


def outside(domain: Domain, points: Float[np.ndarray, "n dim"]) -> Bool[np.ndarray, " n"]:
    """Which physical points are outside by more than rounding. NaN counts as outside."""
    points = np.asarray(points, np.float64)
    if isinstance(domain, Mapped):
        return ~inversion.inverse_of(domain).reaches(points)
    lower, upper = bounds(domain)
    slack = rounding_slack(lower, upper)
    return ~((points >= lower - slack) & (points <= upper + slack)).all(axis=-1)


def tessellate(
    domain: Domain, shown: Sequence[int], nodes: int, slices: int = 1
) -> simplices.Simplices:
    """As `simplices.tessellate`. On a `Mapped` domain, the axes are those of its box."""
    if not isinstance(domain, Mapped):
        return simplices.tessellate(domain, shown, nodes, slices)
    points, cells = simplices.tessellate(domain.box, shown, nodes, slices)
    low, high = bounds(domain.box)
    return simplices.Simplices(to_physical(domain, (points - low) / (high - low)), cells)


def probe_fractions(dim: int) -> Float[np.ndarray, "n dim"]:
    """Fixed points of the unit cube, a good share of them on its faces."""
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (_SAMPLES, dim)).clip(0, 1)
    corners = list(itertools.islice(itertools.product((0, 1), repeat=dim), _SAMPLES // 2))
    points[: len(corners)] = corners
    return points


def gram_schmidt(
    vectors: Float[Array, "count dim"],
) -> tuple[Float[Array, ""], Float[Array, " dim"]]:
    """The volume sqrt(det(V V^T)) between the vectors, and the last of their orthonormal basis.

    It is written out, as a batch of determinants or solves could hang XLA.
    """
    volume = jnp.ones((), vectors.dtype)
    unit = jnp.zeros(vectors.shape[1], vectors.dtype)
    for _ in range(len(vectors)):
        length = jnp.linalg.norm(vectors[0])
        unit = vectors[0] / length
        volume = volume * length
        vectors = vectors[1:] - jnp.outer(vectors[1:] @ unit, unit)
    return jnp.nan_to_num(volume, posinf=0), unit
