"""Whether physical points have a preimage under a domain's map, by Newton's method."""

import functools

import jax
import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.geometry.arrays import batched
from glt_jax._src.geometry.domain import Mapped
from glt_jax._src.geometry.sets import rounding_slack

_BATCH = 512
_SAMPLES = 4096
_STARTS = 12  # The nearest sample may lie across a gap, so others get a turn.
_NEWTON_STEPS = 30
_LONGEST_STEP = 0.2  # Along one axis of the cube: well under a quarter of a full turn.
_MARGIN = 1e-13  # Searches stop just short of the faces, where a map may be singular.


class Inverse:
    """A domain's map seen from the unit cube, with samples of it to start Newton from.

    Attributes:
        linearize: From points of the unit cube to their images and Jacobians.
    """

    def __init__(self, domain: Mapped) -> None:
        from scipy.spatial import KDTree  # Slow to import, and boxes never need it.

        lower = np.array(domain.box.lower)
        width = np.array(domain.box.upper) - lower

        def from_cube(unit: Float[jax.Array, " dim"]) -> Float[jax.Array, " dim"]:
            return domain.physical(lower + width * unit)

        self.linearize = batched(
            lambda unit: (from_cube(unit), jax.jacfwd(from_cube)(unit)), _BATCH
        )
        samples = np.random.default_rng(0).random((_SAMPLES, len(lower)))
        images, _ = self.linearize(samples)
        finite = np.isfinite(images).all(axis=1)
        if not finite.any():
            raise ValueError("to_physical is NaN or infinite all over its box: check the formula.")
        self._samples = samples[finite]
        images = images[finite]
        low, high = self._bounds(images)
        self._extent = np.where(high > low, high - low, 1.0)
        self._middle = (low + high) / 2
        # Twice a box's slack: on a slanted face the errors of several coordinates add up.
        self._slack = 2 * rounding_slack(low, high)
        self._tree = KDTree(images / self._extent)
        self._wraps = np.array([self._has_seam(axis) for axis in range(len(lower))])

    def reaches(self, points: Float[np.ndarray, "n dim"]) -> Bool[np.ndarray, " n"]:
        """Which points are images of the box, up to rounding."""
        reached = np.zeros(len(points), bool)
        hopeful = (np.abs(points) < 1e100).all(axis=1)  # Neither NaN, nor about to overflow.
        near = (np.abs(points - self._middle) <= self._extent).all(axis=1)
        for rank in range(1, min(_STARTS, len(self._samples)) + 1):
            (pending,) = np.nonzero(hopeful & ~reached)
            starts = self._nearest_samples(points[pending], [rank])
            reached[pending], ends = self._newton(starts, points[pending], self._slack)
            if rank == 1:
                # A search that ends on a face may be on the wrong side of a narrow gap.
                pending, ends = pending[~reached[pending]], ends[~reached[pending]]
                starts = np.where(_on_face(ends), 1 - ends, ends)
                reached[pending], _ = self._newton(starts, points[pending], self._slack)
                hopeful &= near  # Points far off, as in the wrong units, get no more turns.
        return reached

    def candidates(self, point: Float[np.ndarray, " dim"]) -> Float[np.ndarray, "n dim"]:
        """Where in the cube the searches for one point end, each taken to full precision."""
        starts = self._nearest_samples(point[None], list(range(1, _STARTS + 1)))
        return self._newton(starts, np.tile(point, (len(starts), 1)), 1e-14 * self._extent)[1]

    def other_preimages(self, unit: Float[np.ndarray, "n dim"]) -> Float[np.ndarray, "n dim"]:
        """For each point of the cube, a different one with the same image, or NaN if none shows."""
        ranks = list(range(1, min(_STARTS, len(self._samples)) + 1))
        images, jacobians = self.linearize(unit)
        starts = self._nearest_samples(images, ranks)
        reached, found = self._newton(starts, images.repeat(len(ranks), 0), 1e-11 * self._extent)
        found = found.reshape(len(unit), len(ranks), -1)
        distinct = reached.reshape(len(unit), -1) & (np.abs(found - unit[:, None]).max(2) > 1e-2)
        # Where a map all but stands still, distant points share an image by rounding alone.
        stretches = np.linalg.svd(jacobians / self._extent[:, None], compute_uv=False)
        distinct &= stretches[:, -1:] > 1e-6
        first = found[np.arange(len(unit)), distinct.argmax(axis=1)]
        return np.where(distinct.any(axis=1, keepdims=True), first, np.nan)

    def _bounds(
        self, images: Float[np.ndarray, "n dim"]
    ) -> tuple[Float[np.ndarray, " dim"], Float[np.ndarray, " dim"]]:
        """Each coordinate's least and greatest value, by climbing from the best sample.

        Samples alone fall far short where a coordinate is a product of many sines.
        """
        dim = images.shape[1]
        rows = np.arange(2 * dim)
        axes = np.tile(np.arange(dim), 2)
        signs = np.repeat([-1, 1], dim)
        heights = signs * images[:, axes]
        unit = self._samples[heights.argmax(axis=0)]
        best = heights.max(axis=0)
        for length in np.geomspace(0.1, 1e-3, 20):
            images, jacobians = self.linearize(unit)
            best = np.fmax(best, np.nan_to_num(signs * images[rows, axes], nan=-np.inf, posinf=0))
            uphill = signs[:, None] * np.sign(np.nan_to_num(jacobians[rows, axes]))
            # Well short of the faces, at which a map may run off to infinity.
            unit = np.clip(unit + length * uphill, 1e-3, 1 - 1e-3)
        return -best[:dim], best[dim:]

    def _has_seam(self, axis: int) -> bool:
        """Whether the two faces of an axis are one place, so that a search may pass through."""
        is_axis = np.arange(self._samples.shape[1]) == axis
        faces = [self.linearize(np.where(is_axis, end, self._samples[:64]))[0] for end in (0, 1)]
        return np.allclose(faces[0], faces[1], rtol=0, atol=self._slack)

    def _nearest_samples(
        self, points: Float[np.ndarray, "n dim"], ranks: list[int]
    ) -> Float[np.ndarray, "n*ranks dim"]:
        _, nearest = self._tree.query(points / self._extent, k=ranks)
        return self._samples.take(nearest.ravel(), axis=0, mode="clip")

    def _newton(
        self,
        starts: Float[np.ndarray, "n dim"],
        targets: Float[np.ndarray, "n dim"],
        tolerance: Float[np.ndarray, " dim"],
    ) -> tuple[Bool[np.ndarray, " n"], Float[np.ndarray, "n dim"]]:
        """Which targets were reached, and where in the cube each search ended."""
        reached = np.zeros(len(targets), bool)
        ends = starts.copy()
        active = np.arange(len(targets))
        limits = np.full(starts.shape, _LONGEST_STEP)
        last = np.zeros(starts.shape)
        for _ in range(_NEWTON_STEPS):
            if not active.size:
                break
            unit = ends[active]
            images, jacobians = self.linearize(unit)
            miss = targets[active] - images
            reached[active] = (np.abs(miss) <= tolerance).all(axis=1)
            jacobians = np.nan_to_num(jacobians / self._extent[:, None], posinf=0, neginf=0)
            miss = np.nan_to_num(miss / self._extent, posinf=0, neginf=0)
            step = _step_within_cube(np.where(self._wraps, 0.5, unit), jacobians, miss)
            # Near a pole an angle barely moves the image, and its step is huge. So each axis has
            # a limit of its own, which holds no other back, and halves whenever it overshoots.
            limits = np.where(step * last < 0, np.minimum(limits, np.abs(last)) / 2, limits * 1.5)
            limits = np.minimum(limits, _LONGEST_STEP)
            moved = unit + np.clip(step, -limits, limits)
            moved = np.where(self._wraps, moved, np.clip(moved, _MARGIN, 1 - _MARGIN))
            last = moved - unit
            # In the cube or in space, whichever is more: either can be tiny at a singularity.
            progress = np.abs(last) * np.maximum(1, np.abs(jacobians).max(axis=1))
            stalled = progress.max(axis=1) < 1e-2 * np.minimum(np.abs(miss).max(axis=1), 1)
            going = ~reached[active] & ~stalled
            active = active[going]
            limits = limits[going]
            last = last[going]
            ends[active] = moved[going] % 1
        return reached, ends


@functools.lru_cache(maxsize=16)
def inverse_of(domain: Mapped) -> Inverse:
    """The inverse of a domain's map, kept so that it is compiled and sampled once."""
    return Inverse(domain)


def _step_within_cube(
    unit: Float[np.ndarray, "n dim"],
    jacobians: Float[np.ndarray, "n dim dim"],
    miss: Float[np.ndarray, "n dim"],
) -> Float[np.ndarray, "n dim"]:
    """Newton's step, argmin |J s - miss|. On a face that it would cross, s stays in the face."""
    # Columns of unit length let one small ridge serve, however the map stretches an axis.
    lengths = np.linalg.norm(jacobians, axis=1)
    lengths[lengths == 0] = 1
    ridge = 1e-14 * np.eye(unit.shape[1])

    def least_squares(
        columns: Float[np.ndarray, "m dim dim"], miss: Float[np.ndarray, "m dim"]
    ) -> Float[np.ndarray, "m dim"]:
        return np.linalg.solve(columns.mT @ columns + ridge, columns.mT @ miss[..., None])[..., 0]

    columns = jacobians / lengths[:, None, :]
    step = least_squares(columns, miss)
    blocked = _on_face(unit) & (step * (unit - 0.5) > 0)
    rows = blocked.any(axis=1)
    step[rows] = least_squares(columns[rows] * ~blocked[rows, None, :], miss[rows])
    return step / lengths


def _on_face(unit: Float[np.ndarray, "n dim"]) -> Bool[np.ndarray, "n dim"]:
    return np.minimum(unit, 1 - unit) < 10 * _MARGIN
